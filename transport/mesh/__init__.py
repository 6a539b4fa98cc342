"""The robots' own network: routing, and end-to-end delivery."""
