"""The base station's corrections to the poses of scans, as they cross the radio.

A robot that finds its own poses sends each scan with its pose on the robot's *track*, which never changes. An *anchor*
says where one scan of a track lies on the map. The scans after it, up to the next anchor, lie beside it as they do on
the track.
"""

from relayscout.transport.codec import Count, Finite, Record, Tagged


class Anchor(Record):
    """Where one scan lies on the map. A later version replaces it."""

    version: Count  # the microsecond of its making, so that versions rise across a restart; no two are equal
    stream: Count  # names the track, by its robot and that robot's boot
    scan: Count  # its number in the stream
    on_track: tuple[Finite, Finite]  # the scan's position
    correction: tuple[Finite, Finite, Finite]  # the pose that the track's frame has in the map's, at this scan
    is_lost: bool = False  # the base station cannot tell where these scans lie, and keeps them off the map


class Corrections(Tagged):
    """What a node tells its neighbours of its table of anchors. With no anchors, it only says how new that table is."""

    held: Count  # the latest version that the sender has
    since: Count  # `anchors` are the next ones after this version
    anchors: list[Anchor]
