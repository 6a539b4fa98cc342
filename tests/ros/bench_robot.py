"""A robot in an empty hall, to which one trouble after another happens: python bench_robot.py PID TROUBLE...

For each it prints the ROS time until the wheels were told to stop for good. The robot's clock is hours from anyone
else's, its scan runs clockwise with NaN for no hit, and its wheels take TwistStamped and have no time-out.
"""

import json
import math
import os
import signal
import sys
import time
import urllib.request
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

TICK_S, WATCH_S, PATIENCE_S = 0.05, 1.2, 60
PAGE = "http://127.0.0.1:8800/control"


class Bench:
    def __init__(self):
        self.node = rclpy.create_node("bench")
        self.clock = self.node.create_publisher(Clock, "/clock", 1)
        self.poses = self.node.create_publisher(PoseWithCovarianceStamped, "/r1/odom", qos_profile_sensor_data)
        self.scans = self.node.create_publisher(LaserScan, "/r1/scan", qos_profile_sensor_data)
        self.node.create_subscription(TwistStamped, "/r1/cmd_vel", self.obey, 10)
        self.ticks, self.x, self.y, self.heading = 0, 0.0, 1.0, 0.0
        self.trouble, self.scanned_at, self.commands = None, 0.0, [(0.0, 0.0, 0.0)]
        self.heard_at = [0.0]

    @property
    def now(self):
        return 20_000 + self.ticks * TICK_S

    def obey(self, message):
        self.heard_at.append(time.monotonic())
        self.commands.append((self.now, message.twist.linear.x, message.twist.angular.z))

    def tick(self):
        """The clock waits a little for each answer, so a busy machine does not count against the robot."""
        self.ticks, answers, started = self.ticks + 1, len(self.commands), time.monotonic()
        _, forward, turning = self.commands[-1]
        self.x += forward * TICK_S * math.cos(self.heading)
        self.y += forward * TICK_S * math.sin(self.heading)
        self.heading += turning * TICK_S
        if self.trouble != "no poses":
            self.publish_pose()
        if self.trouble != "no scans" and self.ticks % 2:
            self.publish_scan()
        self.clock.publish(Clock(clock=Time(seconds=self.now).to_msg()))
        while (left := started + TICK_S * (1 if len(self.commands) > answers else 3) - time.monotonic()) > 0:
            rclpy.spin_once(self.node, timeout_sec=left)

    def publish_pose(self):
        message = PoseWithCovarianceStamped()
        message.header.stamp, pose = Time(seconds=self.now).to_msg(), message.pose.pose
        pose.position.x, pose.position.y = math.nan if self.trouble == "lost" else self.x, self.y
        pose.orientation.z, pose.orientation.w = math.sin(self.heading / 2), math.cos(self.heading / 2)
        self.poses.publish(message)

    def publish_scan(self):
        ahead = {"obstacle": 0.28, "too near to measure": -math.inf}.get(self.trouble, math.nan)
        ranges = [ahead if abs(ray - 180) < 30 else math.nan for ray in range(360)]
        scan = LaserScan(
            angle_min=math.pi, angle_increment=-math.tau / 360, range_min=0.12, range_max=8.0, ranges=ranges
        )
        self.scanned_at = self.scanned_at if self.trouble == "repeated scans" else self.now
        scan.header.stamp = Time(seconds=self.scanned_at).to_msg()
        self.scans.publish(scan)

    def run_until(self, condition):
        deadline = self.now + PATIENCE_S
        while not condition():
            assert self.now < deadline, "waited in vain"
            self.tick()

    def suffer(self, trouble, pid):
        self.run_until(lambda: self.commands[-1][1] > 0.3)
        if trouble == "pause":
            command_the_team("pause")
        elif trouble.startswith("SIG"):
            os.kill(pid, getattr(signal, trouble))
        elif trouble in ("raise", "hang"):
            Path(trouble).touch()
            self.run_until(Path(f"{trouble}-begun").exists)
        self.trouble, start, wall_start = trouble, self.now, time.monotonic()
        self.run_until(lambda: self.now > start + WATCH_S + 3 * (trouble == "hang"))
        parts = slice(1, 2 if trouble in ("obstacle", "too near to measure") else 3)  # a round robot may still turn
        last_moving = max(index for index, command in enumerate(self.commands) if any(command[parts]))
        stop = self.commands[last_moving + 1 :][:1]
        seconds = stop[0][0] - start if stop else None
        if stop and trouble in ("SIGKILL", "SIGSTOP"):  # with no answers, its clock runs slow
            seconds = self.heard_at[last_moving + 1] - wall_start
        print(json.dumps([trouble, seconds and round(seconds, 2)]), flush=True)
        if trouble == "SIGSTOP":
            os.kill(pid, signal.SIGCONT)
        self.trouble = None
        if trouble == "pause":
            command_the_team("resume")


def command_the_team(word):
    body, headers = json.dumps({"command": word}).encode(), {"Content-Type": "application/json"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(urllib.request.Request(PAGE, body, headers), timeout=10).close()


if __name__ == "__main__":
    rclpy.init()
    bench = Bench()
    for each in sys.argv[2:]:
        bench.suffer(each, int(sys.argv[1]))
    if not sys.argv[2:]:
        bench.run_until(lambda: any(bench.commands[-1][1:]))
        print("moved", flush=True)
        bench.run_until(lambda: False)
