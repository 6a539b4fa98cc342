# IR-SIM's own format: five rooms, and three robots whose lidars sit off centre and askew.
world: {width: 20, height: 14, step_time: 0.1, collision_mode: stop}
robot:
  - number: 3
    distribution: {name: manual}
    kinematics: {name: diff}
    shape: {name: circle, radius: 0.16}
    state: [[9, 6, 0], [10.2, 7.2, 2], [9, 8, -1]]
    goal: [[-9, -9, 0], [-9, -9, 0], [-9, -9, 0]]
    vel_min: [-0.3, -1.8]
    vel_max: [0.3, 1.8]
    acce: [1.0, 6.0]
    sensors:
      - {type: lidar2d, range_min: 0.12, range_max: 3.5, angle_range: 6.27, number: 240, noise: true, std: 0.01,
         offset: [-0.06, 0.02, 1.5708]}
obstacle:
  - {shape: {name: rectangle, length: 20, width: 0.26}, state: [10, 0.13, 0]}
  - {shape: {name: rectangle, length: 20, width: 0.26}, state: [10, 13.87, 0]}
  - {shape: {name: rectangle, length: 0.26, width: 14}, state: [0.13, 7, 0]}
  - {shape: {name: rectangle, length: 0.26, width: 14}, state: [19.87, 7, 0]}
  - {shape: {name: rectangle, length: 0.22, width: 5.2}, state: [6.53, 2.6, 0]}
  - {shape: {name: rectangle, length: 0.22, width: 7.4}, state: [6.53, 10.3, 0]}
  - {shape: {name: rectangle, length: 0.22, width: 8.8}, state: [13.07, 4.4, 0]}
  - {shape: {name: rectangle, length: 0.22, width: 3.8}, state: [13.07, 12.1, 0]}
  - {shape: {name: rectangle, length: 4.4, width: 0.22}, state: [2.2, 8.04, 0]}
  - {shape: {name: rectangle, length: 5.6, width: 0.22}, state: [17.2, 6.06, 0]}
  - {shape: {name: rectangle, length: 1.6, width: 0.8}, state: [10.1, 2.9, 0.6]}
  - {shape: {name: circle, radius: 0.45}, state: [9.4, 10.8, 0]}
  - {shape: {name: circle, radius: 0.1}, state: [3.3, 4.2, 0]}
