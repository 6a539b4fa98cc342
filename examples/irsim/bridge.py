"""IR-SIM behind a thin ROS 2 node, with robots unlike our own: python bridge.py world.yaml [SPEED]

As on a TurtleBot3, a scan has 0 where nothing was hit, and the wheels take TwistStamped. It prints the collisions.
"""

import math
import sys
import time
from functools import partial

import irsim
import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan


def scan_of(robot, stamp) -> LaserScan:
    data = robot.get_lidar_scan()
    scan = LaserScan(ranges=np.where(data["valid"], data["ranges"], 0.0).tolist())
    for name in ("angle_min", "angle_max", "angle_increment", "range_min", "range_max"):
        setattr(scan, name, float(data[name]))
    scan.header.stamp = stamp
    return scan


def pose_of(robot, stamp) -> PoseStamped:
    message, (x, y, heading) = PoseStamped(), robot.state[:3, 0].tolist()
    message.header.stamp, message.pose.position.x, message.pose.position.y = stamp, x, y
    message.pose.orientation.z, message.pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def main(world: str, speed: str = "1") -> None:
    env = irsim.make(world, display=False, disable_all_plot=True, log_level="ERROR")
    rclpy.init()
    node, robots = rclpy.create_node("irsim"), env.robot_list
    commands, publishers, collided = [np.zeros((2, 1)) for _ in robots], [], set()

    def obey(index: int, message: TwistStamped) -> None:
        commands[index] = np.array([[message.twist.linear.x], [message.twist.angular.z]])

    for index in range(len(robots)):
        name = f"/r{index + 1}"
        node.create_subscription(TwistStamped, f"{name}/cmd_vel", partial(obey, index), 1)
        scans = node.create_publisher(LaserScan, f"{name}/scan", qos_profile_sensor_data)
        publishers.append((node.create_publisher(PoseStamped, f"{name}/pose", 1), scans))
    clock = node.create_publisher(Clock, "/clock", 1)
    while rclpy.ok():
        due = time.monotonic() + env.step_time / float(speed)
        env.step(list(commands), action_id=[robot.id for robot in robots])
        stamp = Time(seconds=env.time).to_msg()
        for robot, (poses, scans) in zip(robots, publishers, strict=True):
            poses.publish(pose_of(robot, stamp))
            scans.publish(scan_of(robot, stamp))
            if robot.collision and robot.id not in collided:
                collided.add(robot.id)
                print(f"collision of robot {robot.id} at {env.time:.1f} s", flush=True)
        clock.publish(Clock(clock=stamp))
        for _ in robots:
            rclpy.spin_once(node, timeout_sec=0.02)
        while (left := due - time.monotonic()) > 0:
            rclpy.spin_once(node, timeout_sec=left)


if __name__ == "__main__":
    main(*sys.argv[1:])
