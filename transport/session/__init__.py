"""Sessions between the world host and its actors: ZeroMQ sockets, keys and the virtual clock."""
