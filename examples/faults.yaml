# relayscout run --map open --faults examples/faults.yaml
faults:
  - {at: 120, kind: crash, actor: r2}                  # for good
  - {at: 200, kind: crash, actor: base, for: 30}       # then restarts
  - {at: 300, kind: partition, actors: [r3, r4], for: 60}
  - {at: 400, kind: loss, rate: 0.5, for: 100}
  - {when: {event: plan, nth: 3}, kind: stall, actor: busiest_relay, for: 20}
expect:
  strict: true                                         # a fault that never fires fails the run
  explored_pct: {min: 40}
  events:
    - {type: lost, actor: r2, after: 120}
