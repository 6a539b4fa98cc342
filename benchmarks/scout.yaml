# Scout against the paper's strategies. docs/results/scout.md gives the command, with the maps that it is judged on.
name: Scout against the paper's strategies
grid:
  map: [office, open, cluttered, corridors]
  team:
    - {label: "6 robots, disk", robots: 6, radio: disk}
    - {label: "12 robots, line of sight", robots: 12, radio: los}
  strategy: [1s-ilp, 2s-ilp, 2s-apx, scout]
seeds: [101, 102, 103, 104, 105]
