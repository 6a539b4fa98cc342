# Two TurtleBot3 Burgers, on a floor that fits in 60 x 40 m. Every machine gets a copy.
base: [0, 0]
robots:  # where each stands when its actor starts, in metres from the base station and in degrees
  - {start: [1, 0], heading: 0}
  - {start: [0, 1], heading: 90}
strategy: scout
radio: los
range: 12
duration: 1800
field:
  preset: turtlebot3
  pose_from: slam  # RelayScout finds the poses; with slam_toolbox on each robot, make this tf
  extent: [-30, -20, 30, 20]
  namespace: ""  # as the robots come: /scan, /tf and /cmd_vel, each robot with a ROS_DOMAIN_ID of its own
