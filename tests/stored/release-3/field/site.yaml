name: open, 2s-apx
resolution: 0.2
base: [6.9, 10.9]
robots:
- start: [6.9, 11.7]
  heading: 110.7521
delta: 1
duration: 25
report: false
robot: {radius: 0.11, speed: 0.2, turn_rate: 60.0}
sensor: {range: 3.5, fov: 360.0, noise: 0.015}
field:
  extent: [0.0, 0.0, 24.0, 16.0]
  pose_from: tf
  pose_origin: start
  lidar: {x: -0.032, stamp: last_ray, gap: true}
  stale_s: 0.5
  use_sim_time: true
