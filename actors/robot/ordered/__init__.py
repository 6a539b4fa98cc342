"""A robot under the base station's orders."""
