# Scout with one idea turned off at a time, on layouts and seeds that it was not fitted on.
name: What each of scout's ideas is worth
scenario: {strategy: scout, duration: 400, generator: {seed: 11}}
grid:
  map: [office, open, cluttered, corridors]
  team:
    - {label: "6 robots, disk", robots: 6, radio: disk}
    - {label: "12 robots, line of sight", robots: 12, radio: los}
  variant:
    - {label: scout}
    - {label: no release, planner.options.release: false}
    - {label: no relay lattice, planner.options.relay_lattice: false}
    - {label: no viewpoints, planner.options.viewpoints: false}
    - {label: no partial turns, planner.options.partial_turns: false}
    - {label: no overlap, planner.options.overlap: 0}
    - {label: no lookahead, planner.options.lookahead: 0}
    - {label: no support, planner.options.support: 0}
    - {label: no worth for spares, planner.options.spare: 0}
    - label: none of those seven
      planner.options:
        {relay_lattice: false, viewpoints: false, partial_turns: false, overlap: 0, lookahead: 0, support: 0, spare: 0}
    - {label: no price on silence, planner.options.silence: 0}
compare: variant
seeds: [11, 12, 13, 14]
