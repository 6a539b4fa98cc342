"""The replay page: as one file, or served on loopback."""
