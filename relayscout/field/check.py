"""`field --check`: listens to a robot for some seconds, and lists what it finds and what it lacks. It sends nothing."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from relayscout.field.body.body import Body
from relayscout.field.ros.loop import TICK_S, RosLoop
from relayscout.field.ros.messages import POSE_TYPES, SCAN_TYPE, TF_TYPE, TWIST_TYPES
from relayscout.field.ros.node import RosNode
from relayscout.field.ros.sensor_topics import NO_LOCALISER_CURE, STEADY_CURE, SensorTopics
from relayscout.field.ros.wheels import command_type
from relayscout.field.site import Site
from relayscout.scenario.field import FieldSettings
from relayscout.transport.datagrams.port import Port
from relayscout.transport.datagrams.team_key import read_team_key
from relayscout.transport.errors import SessionError

DISCOVERY_S = 10.0  # the longest wait for ROS to find the robot
LISTEN_S = 3.0  # how long it listens after that
MOST_HINDERED = 0.25  # the share of that time for which a sound robot may be unable to move
MOST_TOPICS_LISTED = 8
MOST_FRAMES_LISTED = 32
DISCOVERY_CURE = "start its driver, and check ROS_DOMAIN_ID and ROS_AUTOMATIC_DISCOVERY_RANGE"


class Finding(NamedTuple):
    """One line of the check's report."""

    is_fine: bool
    text: str  # what was found, or else what is missing and the cure


def check_machine(site: Site, interface: str | None, keys: Path | None) -> Iterator[Finding]:
    """Check the keys and the network interface, if they are given."""
    try:
        if keys:
            read_team_key(keys)
            yield Finding(True, f"a team key in {keys}")
    except SessionError as error:
        yield Finding(False, str(error))
    try:
        if interface:
            Port(interface, site.scenario.field.port).close()
            yield Finding(True, f"the interface {interface}")
    except SessionError as error:
        yield Finding(False, str(error))


def check_robot(site: Site, address: int, ros_arguments: Sequence[str]) -> Iterator[Finding]:
    """Check a robot's clock, sensors and wheels, and whether its actor would be able to drive it."""
    name = site.names[address]
    with contextlib.closing(RosNode(f"{name}_check", ros_arguments)) as node:
        settings = node.overrule(site.scenario.field)
        site = site.with_field(settings)
        loop = RosLoop(node, settings.use_sim_time)
        body = site.body_of(address)
        sensors = SensorTopics(name, settings, loop, body)
        hindrances = _listen(loop, sensors, body)
        if loop.is_frozen:
            yield Finding(False, "no /clock is running; turn use_sim_time off")
        elif settings.use_sim_time:
            yield Finding(True, "/clock")
        findings = [
            *_check_sensors(node, sensors, body.gives_poses),
            _check_wheels(node, settings.topic(settings.cmd_topic, name), settings),
        ]
        yield from findings
        if all(finding.is_fine for finding in findings):
            yield Finding(True, _who_localises(site, sensors))
            yield from _describe_body(name, body, site)
            yield from _check_hindrances(hindrances)


def _listen(loop: RosLoop, sensors: SensorTopics, body: Body) -> list[str | None]:
    """Return what keeps the robot from moving at each tick, from when ROS has had time to find it."""
    starts_at = time.monotonic() + DISCOVERY_S
    hindrances = []
    while (now := time.monotonic()) < starts_at + LISTEN_S:
        loop.node.spin(TICK_S)
        sensors.find_pose_type()
        if (hindrance := body.hindrance(loop.now())) is None:
            starts_at = min(starts_at, now)
        if now >= starts_at:
            hindrances.append(hindrance)
    return hindrances


def _check_sensors(node: RosNode, sensors: SensorTopics, gives_poses: bool) -> Iterator[Finding]:
    def check_topic(topic: str, what: str, setting: str, kinds: Sequence[str]) -> Finding:
        if count := sensors.heard[topic]:
            return Finding(True, f"{count} {what} on {node.resolved(topic)}")
        return Finding(False, f"no {what} on {node.resolved(topic)}; {_cure(node, topic, kinds, setting)}")

    yield check_topic(sensors.scan_topic, "scans", "scan_topic", [SCAN_TYPE])
    if sensors.dropped_scans:
        yield Finding(False, sensors.dropped_scans)
    elif gives_poses and len(sensors.ray_counts) > 1:
        counts = f"scans of {min(sensors.ray_counts)} to {max(sensors.ray_counts)} rays"
        yield Finding(True, f"{counts}; slam_toolbox needs a fixed number, so if you use it, {STEADY_CURE}")
    if sensors.tf:
        yield check_topic(sensors.pose_topic, "transforms", "tf_topic", [TF_TYPE])
    else:
        yield check_topic(
            sensors.pose_topic, "poses" if gives_poses else "poses of its odometry", "pose_topic", POSE_TYPES
        )
    if sensors.tf and sensors.heard[sensors.pose_topic]:
        frames = ", ".join(sensors.tf.tree.frames[:MOST_FRAMES_LISTED])
        settings = "field.map_frame, odom_frame or base_frame" if gives_poses else "field.odom_frame or base_frame"
        for outer, inner in sensors.tf.missing_links():
            text = (
                f"no transform from {outer} to {inner}; start what publishes it, or set {settings} (there are {frames})"
            )
            is_the_localisers = (outer, inner) == sensors.tf.tree.localisers_link
            yield Finding(False, f"{text}; {NO_LOCALISER_CURE}" if is_the_localisers else text)


def _who_localises(site: Site, sensors: SensorTopics) -> str:
    scenario = site.scenario
    if not scenario.gives_poses:
        localiser = scenario.localisation.rpartition(":")[2]
        return f"no need of a localiser on the robot: `{localiser}` finds its poses from its odometry and its scans"
    if sensors.tf and scenario.field.map_frame != scenario.field.odom_frame:
        return "a localiser on the robot, whose poses are taken as they are"
    return f"poses that are taken as they are; {NO_LOCALISER_CURE}"


def _check_wheels(node: RosNode, topic: str, settings: FieldSettings) -> Finding:
    kind = command_type(node, topic, settings)
    wanted = node.subscribed_types(topic)
    if kind in wanted:
        return Finding(True, f"wheels that take {kind} on {node.resolved(topic)}")
    if wanted:
        return Finding(
            False, f"{node.resolved(topic)} takes {wanted[0]}; set field.cmd_type or field.cmd_topic to match"
        )
    cure = _cure(node, topic, [*TWIST_TYPES.values()], "cmd_topic")
    return Finding(False, f"nothing subscribes to {node.resolved(topic)}; {cure}")


def _describe_body(name: str, body: Body, site: Site) -> Iterator[Finding]:
    """Say where the robot and its lidar seem to be, for the operator to compare with what is so."""
    pose = body.pose
    if pose is None:
        return
    x, y = site.grid.to_map(pose.position)
    heading = math.degrees(math.remainder(pose.heading, math.tau))
    yield Finding(True, f"{name} at {x:.2f}, {y:.2f} in the team's frame, facing {heading:.0f} degrees")
    lidar = body.mount.pose
    place = f"{lidar.x:.2f} m ahead, {lidar.y:.2f} m to the left"
    turn = f"turned by {math.degrees(lidar.heading):.0f} degrees"
    if body.mount.upside_down:
        turn += ", upside down"
    yield Finding(True, f"its lidar {place}, {turn}")


def _check_hindrances(hindrances: Sequence[str | None]) -> Iterator[Finding]:
    reasons = [reason for reason in hindrances if reason]
    if len(reasons) > MOST_HINDERED * len(hindrances):
        text = f"it would stand still, since {reasons[-1]}"
        if "stale" in reasons[-1]:
            text += "; raise field.stale_s, or publish more often"
        yield Finding(False, text)


def _cure(node: RosNode, topic: str, kinds: Sequence[str], setting: str) -> str:
    """What to do about a topic with nothing on it. Other topics of its type may be the one that was meant."""
    others = [other for other in node.topics_of(kinds) if other != node.resolved(topic)]
    if setting != "cmd_topic":  # a sensor's topic is of use only if something publishes on it
        others = [other for other in others if node.published_types(other)]
    if not others:
        return DISCOVERY_CURE
    return f"set field.namespace or field.{setting} (there are {', '.join(others[:MOST_TOPICS_LISTED])})"
