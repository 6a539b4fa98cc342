"""All that speaks ROS 2. rclpy is imported only once it is needed, and `bag` does without it."""
