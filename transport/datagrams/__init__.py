"""Messages between real machines: sealed, cut to size, and sent over UDP to whoever is in range."""
