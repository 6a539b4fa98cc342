"""A run as MCAP, in Foxglove's standard schemas. It needs the `mcap` extra."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from foxglove_schemas_protobuf.FrameTransform_pb2 import FrameTransform
from foxglove_schemas_protobuf.Grid_pb2 import Grid
from foxglove_schemas_protobuf.PosesInFrame_pb2 import PosesInFrame
from foxglove_schemas_protobuf.SceneUpdate_pb2 import SceneUpdate
from mcap_protobuf.writer import Writer
from PIL import ImageColor

from relayscout.pictures import palette
from relayscout.pictures.commands import Commands, commands_at
from relayscout.runs.files import replacing
from relayscout.runs.replay import Replay
from relayscout.world.grid import Cells, Floats, Point

MAP_PERIOD_S = 10
# A cell has a colour, which Foxglove uses when it finds these four names, and ROS's occupancy.
FIELDS = {"red": "UINT8", "green": "UINT8", "blue": "UINT8", "alpha": "UINT8", "occupancy": "INT8"}
# The bytes of those fields for UNKNOWN, FREE and SOLID.
CELL_BYTES = np.array(
    [
        [*ImageColor.getrgb(palette.MAP_COLOURS[area]), 255, occupancy % 256]
        for area, occupancy in (("unseen wall", -1), ("known at the base", 0), ("wall", 100))
    ],
    np.uint8,
)
FRAME = "map"
LINE_M = 0.1  # the thickness of a line
RING_M = 1.2  # across the mark of a robot that has yet to hear a command

Fields = dict[str, Any]


def write_mcap(replay: Replay, path: Path) -> None:
    last = replay.index_at(None)
    known, seen = replay.blank_maps()
    with replacing(path) as draft, draft.open("wb") as file, Writer(file) as writer:

        def publish(topic: str, t: int, kind: Any, fields: Fields) -> None:
            writer.write_message(topic, kind(**fields), log_time=t * 10**9, publish_time=t * 10**9)

        zones_published = 0
        for t in range(last + 1):
            poses = _poses_in_map(replay, replay.poses(t))
            publish("/poses", t, PosesInFrame, {"timestamp": _stamp(t), "frame_id": FRAME, "poses": poses})
            if (believed := replay.believed(t)) is not None:
                beliefs = _poses_in_map(replay, believed)
                publish(
                    "/believed_poses", t, PosesInFrame, {"timestamp": _stamp(t), "frame_id": FRAME, "poses": beliefs}
                )
            for actor in replay.placed(t):
                publish("/tf", t, FrameTransform, _transform(t, replay.names[actor], poses[actor]))
            ends = [poses[actor]["position"] for link in replay.links(t) for actor in link]
            publish("/links", t, SceneUpdate, _links(t, ends))
            if replay.command_events:
                commands = commands_at(replay, t)
                places = {name: pose["position"] for name, pose in zip(replay.names, poses, strict=True)}
                publish("/commands", t, SceneUpdate, _commands(t, commands, places))
                if len(commands.zones) > zones_published:
                    publish("/zones", t, SceneUpdate, _zones(t, commands))
                    zones_published = len(commands.zones)
            replay.paint(known, seen, t, t + 1)
            if t % MAP_PERIOD_S == 0 or t == last:
                publish("/map", t, Grid, _map(t, replay, known))


def _poses_in_map(replay: Replay, in_the_grid: Floats) -> list[Fields]:
    grid = replay.truth
    poses = []
    for x, y, heading in in_the_grid.tolist():
        x, y = grid.to_map((x, y))
        poses.append(_pose(x, y, heading + grid.origin[2]))
    return poses


def _transform(t: int, name: str, pose: Fields) -> Fields:
    return {
        "timestamp": _stamp(t),
        "parent_frame_id": FRAME,
        "child_frame_id": name,
        "translation": pose["position"],
        "rotation": pose["orientation"],
    }


def _links(t: int, ends: list[Fields]) -> Fields:
    """The radio links as lines, whose ends come two by two."""
    return _scene(t, "links", lines=[_lines("LINE_LIST", ends, palette.LINK)])


def _zones(t: int, commands: Commands) -> Fields:
    """The outline of each polygon, and of each rectangle of a mask."""
    outlines = [
        _lines("LINE_LOOP", [_point(corner) for corner in corners], zone.colour)
        for zone in commands.zones
        for corners in zone.polygons
    ]
    return _scene(t, "zones", lines=outlines)


def _commands(t: int, commands: Commands, places: dict[str, Fields]) -> Fields:
    """A line from each robot to its errand, and a ball round each that has yet to hear a command."""
    ends = [end for errand in commands.errands for end in (places[errand.robot], _point(errand.goal))]
    size = dict.fromkeys("xyz", RING_M)
    balls = [
        {"pose": _pose(places[name]["x"], places[name]["y"], 0), "size": size, "color": _colour(palette.COMMAND, 0.4)}
        for name in commands.unaware
    ]
    return _scene(t, "commands", lines=[_lines("LINE_LIST", ends, palette.COMMAND)], spheres=balls)


def _scene(t: int, name: str, **shapes: list[Fields]) -> Fields:
    """One entity, which takes the place of the last of that name."""
    return {"entities": [{"timestamp": _stamp(t), "frame_id": FRAME, "id": name, **shapes}]}


def _lines(kind: str, points: list[Fields], colour: str) -> Fields:
    return {"type": kind, "pose": _pose(0, 0, 0), "thickness": LINE_M, "points": points, "color": _colour(colour)}


def _colour(colour: str, opacity: float = 1) -> Fields:
    red, green, blue = ImageColor.getrgb(colour)[:3]
    return {"r": red / 255, "g": green / 255, "b": blue / 255, "a": opacity}


def _point(point: Point) -> Fields:
    return {"x": point[0], "y": point[1]}


def _map(t: int, replay: Replay, known: Cells) -> Fields:
    grid = replay.truth
    return {
        "timestamp": _stamp(t),
        "frame_id": FRAME,
        "pose": _pose(*grid.origin),
        "column_count": grid.width,
        "cell_size": {"x": grid.resolution, "y": grid.resolution},
        "row_stride": grid.width * len(FIELDS),
        "cell_stride": len(FIELDS),
        "fields": [{"name": name, "offset": offset, "type": FIELDS[name]} for offset, name in enumerate(FIELDS)],
        "data": CELL_BYTES[known].tobytes(),
    }


def _stamp(t: int) -> Fields:
    return {"seconds": t}


def _pose(x: float, y: float, heading: float) -> Fields:
    return {"position": {"x": x, "y": y}, "orientation": {"z": math.sin(heading / 2), "w": math.cos(heading / 2)}}
