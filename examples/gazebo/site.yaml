# The robots of world.sdf. They have no SLAM, so their poses are the wheels' odometry alone.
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
  map_frame: odom
