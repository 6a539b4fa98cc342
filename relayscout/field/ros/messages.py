"""ROS messages as nested dicts, from which rclpy's and rosbags' own are filled. Positions are in the map's frame."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from PIL import ImageColor

from relayscout.pictures import palette
from relayscout.world.grid import Grid, Point
from relayscout.world.lidar import Reading
from relayscout.world.transforms import Transform

Fields = dict[str, Any]
Pose = tuple[float, float, float]

MAP_TOPIC = "/relayscout/map"
MARKERS_TOPIC = "/relayscout/markers"
BELIEF_TOPIC = "/{name}/believed_pose"
BELIEF_TYPE = "geometry_msgs/msg/PoseStamped"
SCAN_TYPE = "sensor_msgs/msg/LaserScan"
TF_TYPE = "tf2_msgs/msg/TFMessage"
MAP_TYPE = "nav_msgs/msg/OccupancyGrid"
MARKERS_TYPE = "visualization_msgs/msg/MarkerArray"
ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
POSE_TYPES = (ODOMETRY_TYPE, "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TWIST_TYPES = {"twist": "geometry_msgs/msg/Twist", "twist_stamped": "geometry_msgs/msg/TwistStamped"}
OCCUPANCY = np.array([-1, 0, 100], np.int8)  # of UNKNOWN, FREE and SOLID
# The values of a Marker's `type`.
LINE_LIST = 5
SPHERE_LIST = 7
TEXT = 9


def time_of(t: float) -> Fields:
    seconds, nanoseconds = divmod(round(t * 1e9), 10**9)
    return {"sec": seconds, "nanosec": nanoseconds}


def header(t: float, frame: str) -> Fields:
    return {"stamp": time_of(t), "frame_id": frame}


def pose(x: float, y: float, heading: float) -> Fields:
    return {"position": _point((x, y)), "orientation": {"z": math.sin(heading / 2), "w": math.cos(heading / 2)}}


def stamped_pose(t: float, frame: str, where: Pose) -> Fields:
    return {"header": header(t, frame), "pose": pose(*where)}


def twist(forward: float, turning: float) -> Fields:
    return {"linear": {"x": float(forward)}, "angular": {"z": float(turning)}}


def odometry(t: float, frame: str, robot: str, where: Pose, velocity: tuple[float, float]) -> Fields:
    return {
        "header": header(t, frame),
        "child_frame_id": body_frame(robot),
        "pose": {"pose": pose(*where)},
        "twist": {"twist": twist(*velocity)},
    }


def velocity(kind: str, t: float, robot: str, forward: float, turning: float) -> Fields:
    """A command to the wheels, as one of the TWIST_TYPES."""
    bare = twist(forward, turning)
    return bare if kind == TWIST_TYPES["twist"] else {"header": header(t, body_frame(robot)), "twist": bare}


def transforms(t: float, links: Iterable[Transform]) -> Fields:
    def stamped(link: Transform) -> Fields:
        translation = dict(zip("xyz", map(float, link.translation), strict=True))
        rotation = dict(zip("xyzw", map(float, link.rotation), strict=True))
        placed = {"translation": translation, "rotation": rotation}
        return {"header": header(t, link.parent), "child_frame_id": link.child, "transform": placed}

    return {"transforms": list(map(stamped, links))}


def body_frame(actor: str) -> str:
    return f"{actor}/base_link"


def laser_scan(reading: Reading) -> Fields:
    return {
        "header": header(reading.stamp, reading.frame),
        "angle_min": reading.angle_min,
        "angle_max": reading.angle_min + (len(reading.ranges) - 1) * reading.angle_increment,
        "angle_increment": reading.angle_increment,
        "time_increment": reading.time_increment,
        "scan_time": reading.scan_time,
        "range_min": reading.range_min,
        "range_max": float(reading.range_max),
        "ranges": reading.ranges.astype(np.float32),
    }


def occupancy_grid(t: float, frame: str, grid: Grid) -> Fields:
    info = {
        "map_load_time": time_of(t),
        "resolution": float(grid.resolution),
        "width": grid.width,
        "height": grid.height,
        "origin": pose(*grid.origin),
    }
    return {"header": header(t, frame), "info": info, "data": OCCUPANCY[grid.cells].ravel()}


def markers(
    t: float, frame: str, places: Mapping[str, Point], links: Iterable[tuple[str, str]], goals: Mapping[str, Point]
) -> Fields:
    """What rviz shows of a team: its links, its goals, and each actor with its name."""

    def marker(name: str, kind: int, colour: str, size: float, **more: Any) -> Fields:
        return {
            "header": header(t, frame),
            "ns": name,
            "type": kind,
            "scale": {"x": size, "y": size, "z": size},
            "color": _colour(colour),
            "pose": pose(0, 0, 0),
            **more,
        }

    # A LINE_LIST takes its points two by two.
    link_ends = [_point(places[end]) for link in links for end in link]
    way_ends = [_point(end) for name, goal in goals.items() for end in (places[name], goal)]
    shapes = [
        marker("links", LINE_LIST, palette.LINK, 0.06, points=link_ends),
        marker("goals", SPHERE_LIST, palette.PLAN, 0.3, points=[_point(goal) for goal in goals.values()]),
        marker("to goals", LINE_LIST, palette.PLAN, 0.02, points=way_ends),
        marker("actors", SPHERE_LIST, palette.SERIES[0], 0.4, points=[_point(place) for place in places.values()]),
    ]
    labels = [
        marker("names", TEXT, palette.INK, 0.5, id=index, text=name, pose=pose(x + 0.5, y + 0.5, 0))
        for index, (name, (x, y)) in enumerate(places.items())
    ]
    return {"markers": shapes + labels}


def _colour(colour: str) -> Fields:
    red, green, blue = ImageColor.getrgb(colour)[:3]
    return {"r": red / 255, "g": green / 255, "b": blue / 255, "a": 1.0}


def _point(point: Point) -> Fields:
    return {"x": float(point[0]), "y": float(point[1])}
