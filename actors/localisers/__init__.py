"""The localisers that we ship. They use only what a user's can."""
