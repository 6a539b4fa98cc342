"""Between an actor's one-second steps and a real lidar and wheels. No ROS and no I/O; all in the grid's frame."""
