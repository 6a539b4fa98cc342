# The robots of world.sdf. They give only their scans and their wheels' odometry, and RelayScout finds their poses.
name: Gazebo's rooms
base: [1, 3]
robots: [{start: [2, 2], heading: 0}, {start: [2, 4], heading: 90}]
strategy: scout
range: 12
duration: 120
field:
  preset: turtlebot3
  extent: [-1, -1, 11, 8]
  use_sim_time: true
  pose_from: slam
