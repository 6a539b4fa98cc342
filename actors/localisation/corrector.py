"""The base station's side of finding the robots' poses: it runs the team's localiser, and decides when the map moves.

Theory of operation: the localiser may change its mind with every scan, and mostly by millimetres. A move costs every
actor a redrawing, and the radio a flood of anchors. So the corrector keeps what the localiser *wants* apart from the
anchors in force, and makes new ones only when some scan is drawn well off its wanted place.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

from relayscout.actors.localisation.hooks import Hooks, lidar_scan
from relayscout.actors.localisation.localiser import Correction, ScanId, TrackedScan
from relayscout.actors.localisation.placement import Placement
from relayscout.actors.maps import ranges_of
from relayscout.actors.messages.briefing import Briefing, Point, name_of
from relayscout.actors.messages.corrections import Anchor
from relayscout.actors.messages.findings import Memo
from relayscout.actors.messages.notes import LoopClosed, Note
from relayscout.actors.messages.scans import SentScan, quantum_of
from relayscout.actors.parts import Start
from relayscout.actors.sharing.versions import origin_of
from relayscout.world.poses import SAME_FRAME, Pose

LEVER_M = 4.0  # an error of heading counts as the error of position that it makes at this distance
MOVE_M = 0.12  # the map moves when a scan is so far off
LEFT_M = 0.05  # and a scan that is less far off then stays where it is
GATHER_S = 2.0  # a move waits so long for the rest of the scans that a returning robot brings
MOVE_PERIOD_S = 20.0  # the least time between moves
URGENT_M = 0.4  # but for those of this size
MOST_LOOPS_NOTED = 100  # of one correction

Key = tuple[int, int]  # a scan's stream and number


class Corrector:
    """Gives the localiser each scan, and publishes its corrections through `courier`."""

    def __init__(self, briefing: Briefing, start: Start, hooks: Hooks) -> None:
        assert start.corrections
        self.courier = start.corrections
        self._hooks = hooks
        self._team = briefing.team_hardware()
        self._resolution = briefing.resolution
        self._streams: dict[str, int] = {}  # by the name of each track
        self._track_poses: dict[ScanId, Pose] = {}  # of each scan that the localiser has
        self._first_scans: dict[str, int] = {}  # by track
        self._wanted: dict[ScanId, Pose] = {}  # the correction that the localiser last gave each scan
        self._lost: set[str] = set()
        self._has_new_scans = False
        self._farthest_off_m = 0.0  # of the scans, from where the localiser wants them
        self._moved_at = -math.inf
        self._move_at = math.inf

    def collect(self, stream: int, number: int, sent: SentScan) -> None:
        """Give the localiser a scan, if it is one that a robot's localiser has placed."""
        memo = next((finding for finding in sent.findings if isinstance(finding, Memo)), None)
        if memo is None:
            return
        robot, boot = origin_of(stream)
        hardware = self._team[robot]
        track = f"{name_of(robot)}@{boot}" if boot else name_of(robot)
        ranges = ranges_of(sent, quantum_of(hardware, self._resolution))
        pose = Pose(sent.x, sent.y, sent.first_angle - memo.first_bearing)
        self._streams[track] = stream
        self._track_poses[track, number] = pose
        self._first_scans.setdefault(track, number)
        self._has_new_scans = True
        scan = lidar_scan(memo.first_bearing, ranges, hardware)
        self._hooks.collect(TrackedScan(track, number, scan, pose, memo.body, is_start_known=boot == 0))

    def catch_up(self, placement: Placement) -> None:
        """After a restart, take what the localiser makes of the journal's scans. Their loops have been told before."""
        self._ask(placement)

    def review(self, now: float, placement: Placement) -> list[Note]:
        """Ask the localiser for news, and publish new anchors if a move is due. Returns the loops that have closed."""
        loops = self._ask(placement)[:MOST_LOOPS_NOTED]
        notes: list[Note] = [self._loop_between(one, other, placement) for one, other in loops]
        if not self._is_move_called_for(now):
            self._move_at = math.inf
        elif self._move_at == math.inf:
            self._move_at = now + GATHER_S
        elif now >= self._move_at:
            self._farthest_off_m = 0.0
            self._move_at = math.inf
            self._moved_at = now
            if anchors := self._new_anchors(now, placement):
                self.courier.publish(anchors)
        return notes

    def _is_move_called_for(self, now: float) -> bool:
        if now - self._moved_at < MOVE_PERIOD_S:
            return self._farthest_off_m > URGENT_M
        return self._farthest_off_m > MOVE_M

    def _ask(self, placement: Placement) -> Sequence[tuple[ScanId, ScanId]]:
        """Take the localiser's correction, if it has had new scans. Returns the loops."""
        if not self._has_new_scans:
            return []
        self._has_new_scans = False
        correction = self._hooks.correct(self._track_poses, self._streams)
        if correction is None:
            return []
        self._take(correction, placement)
        return correction.loops

    def _take(self, correction: Correction, placement: Placement) -> None:
        for scan, pose in sorted(correction.poses.items()):
            track, _ = scan
            wanted = pose.then(self._track_poses[scan].inverse())
            self._wanted[scan] = wanted
            if track in self._lost:  # all that was wanted of it before is void
                self._lost.remove(track)
                self._wanted |= {other: wanted for other in self._wanted if other[0] == track}
        for track in correction.lost:
            self._lost.add(track)
            self._wanted.setdefault((track, self._first_scans[track]), SAME_FRAME)
        if correction.poses or correction.lost:
            offsets = (self._metres_off(scan, placement.anchor_of(*self._key_of(scan))) for scan in self._wanted)
            self._farthest_off_m = max(offsets)

    def _metres_off(self, scan: ScanId, in_force: Anchor | None) -> float:
        """How far an anchor puts a scan from its wanted place. Infinite if they disagree on whether it is lost."""
        track, _ = scan
        is_lost = track in self._lost
        if is_lost != (in_force is not None and in_force.is_lost):
            return math.inf
        if is_lost:
            return 0.0
        correction = Pose(*in_force.correction) if in_force else SAME_FRAME
        wanted = self._wanted[scan]
        position = self._track_poses[scan].position
        return math.dist(wanted.place(position), correction.place(position)) + LEVER_M * wanted.turn_to(correction)

    def _new_anchors(self, now: float, placement: Placement) -> list[Anchor]:
        """An anchor for each scan that must move, and for each that has none yet. The latter only mark places."""
        scans_by_track: defaultdict[str, list[ScanId]] = defaultdict(list)
        for scan in sorted(self._wanted):
            scans_by_track[scan[0]].append(scan)
        anchors: list[Anchor] = []
        first_version = max(round(now * 1e6), self.courier.version + 1)
        for track, scans in scans_by_track.items():
            for scan in scans:
                stream, number = self._key_of(scan)
                in_force = placement.anchor_of(stream, number)
                must_move = self._metres_off(scan, in_force) > LEFT_M
                if must_move or (stream, number) not in self.courier.anchors:
                    is_lost = track in self._lost
                    takes_wanted = must_move and not is_lost
                    correction = self._wanted[scan] if takes_wanted else placement.correction_of(stream, number)
                    version = first_version + len(anchors)
                    position = self._track_poses[scan].position
                    anchors.append(Anchor(version, stream, number, position, correction, is_lost))
        return anchors

    def _loop_between(self, one: ScanId, other: ScanId, placement: Placement) -> LoopClosed:
        one_robot, _ = origin_of(self._streams[one[0]])
        other_robot, _ = origin_of(self._streams[other[0]])
        ends = self._position_of(one, placement), self._position_of(other, placement)
        return LoopClosed((one_robot, other_robot), ends)

    def _position_of(self, scan: ScanId, placement: Placement) -> Point:
        correction = self._wanted.get(scan) or placement.correction_of(*self._key_of(scan))
        return correction.place(self._track_poses[scan].position)

    def _key_of(self, scan: ScanId) -> Key:
        track, number = scan
        return self._streams[track], number
