"""A robot: one navigation stack, with its goals picked by the base station or by a behaviour."""
