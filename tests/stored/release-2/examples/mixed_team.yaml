# relayscout run examples/mixed_team.yaml --strategy scout
map: office
base: [40, 30]
range: 20
robots:
  - {count: 2, range: 12}                  # the scenario's robot, with a weaker radio
  - {count: 2, robot: {radius: 0.3}}
  - {start: [30, 30], robot: {speed: 1.2}, sensor: {fov: 360, range: 8}, battery_m: 400}
relays: [[55, 30]]
