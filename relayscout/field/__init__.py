"""The same actors on real robots: one to a machine, with ROS 2 for a body and UDP for a radio."""
