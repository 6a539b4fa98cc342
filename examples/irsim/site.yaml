name: IR-SIM's rooms
base: [9.5, 7]
robots: 3
range: 8
duration: 150
robot: {radius: 0.16, speed: 0.3}
sensor: {range: 3.5, fov: 360, step: 1.5, noise: 0.01}
field:
  extent: [-1, -1, 21, 15]
  use_sim_time: true
  pose_topic: "/{name}/pose"
  lidar: {x: -0.06, y: 0.02, yaw: 90}
