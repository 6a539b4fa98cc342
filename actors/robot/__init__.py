"""A robot: how it drives, and how it behaves under the base station's orders."""
