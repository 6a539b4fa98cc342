"""A robot whose goals a `Behaviour` picks."""
