"""Starts the actors of a mission and runs it: in one process, in many, or across a LAN."""
