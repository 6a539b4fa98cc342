"""Strategies and radio models by name. A built-in is an entry like a user's."""
