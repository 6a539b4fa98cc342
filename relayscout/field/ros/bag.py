"""A run as a rosbag2 of standard messages. It needs the `ros` extra, and no ROS."""

import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from relayscout.field.ros import messages
from relayscout.field.ros.messages import Fields
from relayscout.runs.files import writing
from relayscout.runs.replay import Replay
from relayscout.runs.scans import Rescanner
from relayscout.world.errors import InputError
from relayscout.world.grid import Grid

MAP_PERIOD_S = 10
FRAME = "map"
_TYPES: Any = get_typestore(Stores.ROS2_JAZZY)


def write_bag(replay: Replay, folder: Path) -> None:
    replay.index_at(None)
    if os.path.lexists(folder) and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not empty, and a bag needs a folder of its own; pick another --rosbag")
    with writing(folder):
        folder.absolute().parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder.absolute().parent) as drafts:
            draft, topics = Path(drafts, folder.absolute().name), {}
            with Writer(draft, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
                for t, topic, kind, fields in _messages(replay):
                    if topic not in topics:
                        topics[topic] = writer.add_connection(topic, kind, typestore=_TYPES)
                    writer.write(topics[topic], t * 10**9, _TYPES.serialize_cdr(_built(kind, fields), kind))
            draft.replace(folder)


def _messages(replay: Replay) -> Iterator[tuple[int, str, str, Fields]]:
    grid, last = replay.truth, len(replay.seconds) - 1
    known, seen = replay.blank_maps()
    rescanner = None if replay.is_field else Rescanner(replay)
    for t in range(last + 1):
        poses = [(*grid.to_map((x, y)), heading + grid.origin[2]) for x, y, heading in replay.poses(t).tolist()]
        named = {replay.names[actor]: poses[actor] for actor in replay.placed(t)}
        yield t, "/tf", "tf2_msgs/msg/TFMessage", {"transforms": [_transform(t, *each) for each in named.items()]}
        for robot, name in enumerate(replay.names[1 : replay.robots + 1], 1):
            step = replay.poses(t)[robot] - replay.poses(max(t - 1, 0))[robot]
            velocity = math.hypot(step[0], step[1]), math.remainder(step[2], math.tau)
            yield t, f"/{name}/odom", "nav_msgs/msg/Odometry", messages.odometry(t, FRAME, name, named[name], velocity)
            if rescanner:
                scan = messages.laser_scan(t, name, rescanner.team[robot - 1], rescanner.ranges(robot, t))
                yield t, f"/{name}/scan", "sensor_msgs/msg/LaserScan", scan
        links = [(replay.names[a], replay.names[b]) for a, b in replay.links(t)]
        places, goals = {name: pose[:2] for name, pose in named.items()}, (replay.plan_at(t) or {}).get("goals", {})
        markers = messages.markers(t, FRAME, places, links, goals)
        yield t, messages.MARKERS_TOPIC, "visualization_msgs/msg/MarkerArray", markers
        replay.paint(known, seen, t, t + 1)
        if t % MAP_PERIOD_S == 0 or t == last:
            occupancy = messages.occupancy_grid(t, FRAME, Grid(known, grid.resolution, grid.origin))
            yield t, messages.MAP_TOPIC, "nav_msgs/msg/OccupancyGrid", occupancy


def _transform(t: int, actor: str, where: messages.Pose) -> Fields:
    pose = messages.pose(*where)
    placed = {"translation": pose["position"], "rotation": pose["orientation"]}
    return {"header": messages.header(t, FRAME), "child_frame_id": messages.body_frame(actor), "transform": placed}


def _built(kind: str, fields: Fields) -> Any:
    """rosbags wants every field, so those that are not given are zero or empty."""
    return _TYPES.types[kind](**{name: _value(layout, fields.get(name)) for name, layout in _TYPES.fielddefs[kind][1]})


def _value(layout: tuple[Nodetype, Any], given: Any) -> Any:
    shape, detail = layout
    if shape == Nodetype.NAME:
        return _built(detail, given or {})
    if shape == Nodetype.BASE:
        return given if given is not None else "" if detail[0] == "string" else 0
    (inner_shape, inner), length = detail
    if inner_shape == Nodetype.NAME:
        return [_built(inner, each) for each in given or ()]
    return given if given is not None else np.zeros(length if shape == Nodetype.ARRAY else 0, inner[0])
