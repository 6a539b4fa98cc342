format: 1
name: open, ferry
map: world.yaml
resolution: 0.2
base: [4.1, 8.1]
robots:
- count: 1
  robot: {stream_kbps: 8.0}
- count: 1
  start: [8.0, 8.0]
  sensor: {fov: 360.0}
  battery_m: 100.0
relays:
- [11.0, 8.0]
battery_m: null
strategy: ferry
theta: 1
delta: 1
radio: disk
range: 9.0
loss: 0.0
duration: 20
seed: 0
planning_time: instant
launch: inline
pace: null
report: false
generator: {width: 24.0, height: 16.0, seed: 0}
image: {free_above: null, negate: false}
robot: {radius: 0.18, speed: 0.4, turn_rate: 90.0, drift: 0.0, blocking: false, bump_drift: 0.0,
  stream_kbps: 0.0}
sensor: {range: 5.0, fov: 60.0, step: 1.0, noise: 0.0}
link:
  latency: 0.005
  bandwidth: null
  options: {}
  routing: olsr
  routing_options: {}
  medium: shared
  rate_mbps: 6
  queue: 1000
  stream_fps: 1
  log_frames: true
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
  options: {max_delay_s: 60}
  save_problems: false
network: {join_timeout: 120.0, silence: 30.0}
field:
  extent: null
  use_sim_time: false
  frame: map
  scan_topic: /{name}/scan
  pose_topic: /{name}/odom
  cmd_topic: /{name}/cmd_vel
  cmd_type: auto
  lidar: {x: 0.0, y: 0.0, yaw: 0.0, upside_down: false}
  stale_s: 0.35
  stop_m: 0.1
  port: 5758
  end_at_home: false
faults:
- {kind: crash, at: 8.0, for: 4.0, actor: r1}
expect:
  delay_p95_s: {max: 60.0}
