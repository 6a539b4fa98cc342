name: open, 2s-apx
resolution: 0.2
base: [6.1, 10.9]
robots: 1
delta: 1
duration: 100000
report: false
field:
  extent: [0.0, 0.0, 24.0, 16.0]
  use_sim_time: true
