# Three small robots that publish their poses in one shared frame, on a floor that fits in 60 x 40 m. Every machine gets a copy.
base: [0, 0]
robots: 3
strategy: scout
radio: los
range: 12
duration: 1800
robot: {radius: 0.11, speed: 0.2, turn_rate: 60}
sensor: {range: 3.5, fov: 360, noise: 0.015}
field:
  extent: [-30, -20, 30, 20]
  pose_topic: "/{name}/pose"
  lidar: {x: -0.032}
