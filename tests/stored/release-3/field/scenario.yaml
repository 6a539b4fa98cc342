format: 1
name: open, 2s-apx
map: office
resolution: 0.2
base: [6.9, 10.9]
robots:
- count: 1
  start: [6.9, 11.7]
  robot: {drift: 0.04, blocking: true}
  heading: 110.7521
relays: []
battery_m: null
breadcrumbs: 0
targets: 0
strategy: 2s-apx
theta: 1
delta: 1
radio: disk
range: 15.0
loss: 0.0
duration: 25
seed: 0
planning_time: instant
launch: inline
workers: null
hosts: []
pace: null
report: false
generator: {width: 80.0, height: 60.0, seed: 0}
image: {free_above: null, negate: false}
robot: {radius: 0.11, speed: 0.2, turn_rate: 60.0, drift: 0.04, blocking: true, bump_drift: 0.0,
  stream_kbps: 0.0}
sensor: {range: 3.5, fov: 360.0, step: 1.0, noise: 0.015}
link:
  latency: 0.005
  bandwidth: null
  options: {}
  routing: tree
  routing_options: {}
  medium: ideal
  rate_mbps: 6
  queue: 1000
  stream_fps: 5
  log_frames: false
planner:
  alpha: 0.5
  budget: 100
  exact: false
  return_ratio: 0.5
  least_gain: 1.0
  radio: null
  range: null
  radio_options: null
  least_delivery: 0.9
  learn_links: false
  options: {}
  save_problems: false
network: {join_timeout: 120.0, silence: 30.0, python: null}
field:
  extent: [0.0, 0.0, 24.0, 16.0]
  preset: null
  use_sim_time: true
  frame: map
  namespace: /{name}
  pose_from: tf
  pose_origin: start
  tf_topic: /{name}/tf
  tf_static_topic: /{name}/tf_static
  map_frame: map
  odom_frame: odom
  base_frame: null
  scan_topic: /{name}/scan
  pose_topic: /{name}/odom
  cmd_topic: /{name}/cmd_vel
  cmd_type: auto
  lidar: {x: -0.032, y: 0.0, yaw: 0.0, upside_down: false, stamp: last_ray, nan: no_return,
    gap: true}
  stale_s: 0.5
  stop_m: 0.1
  port: 5758
  end_at_home: false
faults: []
expect: {}
