"""The robots, the base station and the world host. Each is a state machine: events in, commands out."""
