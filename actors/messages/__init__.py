"""What actors are told, and what they say to the world host and to one another."""
