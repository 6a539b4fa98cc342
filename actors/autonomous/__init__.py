"""A robot that decides for itself: the `Behaviour` API, and all that comes with the robot."""
