# The world of the paper's Section 8: a smeared map, a fickle radio, and robots in one another's way.
name: six robots in real corridors
map: corridors
radio: signal
range: 25
robot: {drift: 0.03, blocking: true}
sensor: {noise: 0.02}
