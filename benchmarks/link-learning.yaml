# What learning the links is worth where the planner's radio model is wrong. docs/results/network.md gives the figures.
name: Learning the links
scenario: {radio: signal, range: 20, duration: 600}
grid:
  map: [office, cluttered]
  model:
    - {label: half the range, planner.range: 10}
    - {label: twice the range, planner.range: 40}
    - {label: blind to walls, planner.radio: disk}
    - {label: right}
  planner.learn_links: [false, true]
compare: planner.learn_links
seeds: 5
