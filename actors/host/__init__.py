"""The world host: the only holder of the truth. It moves the bodies, is the air, and keeps the score."""
