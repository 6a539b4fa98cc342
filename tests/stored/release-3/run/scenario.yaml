format: 1
name: open, ferry and utility
map: world.yaml
resolution: 0.2
base: [6.1, 10.9]
robots:
- count: 2
  breadcrumbs: 1
  options: {max_delay_s: 20}
- {count: 1, strategy: utility}
relays: []
battery_m: null
breadcrumbs: 0
targets:
- [15.7, 7.7]
- [9.9, 4.5]
- [5.9, 1.1]
- [6.3, 4.5]
- [20.7, 5.5]
- [20.3, 8.9]
strategy: ferry
theta: 1
delta: 1
radio: disk
range: 5.0
loss: 0.0
duration: 40
seed: 0
planning_time: instant
launch: inline
workers: null
hosts: []
pace: null
report: false
generator: {width: 24.0, height: 16.0, seed: 0}
image: {free_above: null, negate: false}
robot: {radius: 0.18, speed: 1.0, turn_rate: 90.0, drift: 0.0, blocking: false, bump_drift: 0.0,
  stream_kbps: 0.0}
sensor: {range: 5.0, fov: 60.0, step: 1.0, noise: 0.0}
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
  extent: null
  preset: null
  use_sim_time: false
  frame: map
  namespace: /{name}
  pose_from: topic
  pose_origin: shared
  tf_topic: /{name}/tf
  tf_static_topic: /{name}/tf_static
  map_frame: map
  odom_frame: odom
  base_frame: null
  scan_topic: /{name}/scan
  pose_topic: /{name}/odom
  cmd_topic: /{name}/cmd_vel
  cmd_type: auto
  lidar: {x: 0.0, y: 0.0, yaw: 0.0, upside_down: false, stamp: auto, nan: no_return,
    gap: null}
  stale_s: 0.35
  stop_m: 0.1
  port: 5758
  end_at_home: false
faults:
- {kind: drop, at: 4.0, message: want, count: 1}
- {kind: clock, at: 5.0, for: 5.0, actor: r1, seconds: 3.0}
- {kind: blind, at: 9.0, for: 2.0, actor: r3}
- {kind: crash, at: 12.0, for: 3.0, actor: r3, injected_at: 12}
expect: {strict: true}
