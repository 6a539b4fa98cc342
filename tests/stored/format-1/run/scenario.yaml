format: 1
name: open, 2s-apx
map: world.yaml
resolution: 0.2
base: [2.9, 7.1]
robots: 2
strategy: 2s-apx
theta: 1
delta: 1
radio: disk
range: 15.0
loss: 0.0
duration: 20
seed: 0
planning_time: instant
launch: inline
pace: null
report: false
generator: {width: 14.0, height: 12.0, seed: 0}
image: {free_above: null, negate: false}
robot: {radius: 0.18, speed: 0.4, turn_rate: 90.0, drift: 0.0, blocking: false}
sensor: {range: 5.0, fov: 60.0, step: 1.0, noise: 0.0}
link:
  latency: 0.005
  bandwidth: null
  options: {}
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
  options: {}
  save_problems: false
network: {join_timeout: 120.0, silence: 30.0}
faults:
- {kind: crash, at: 12.0, actor: r2}
expect: {}
