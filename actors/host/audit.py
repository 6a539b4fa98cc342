"""The invariants, checked against the truth during every mission. None of the planners' code is used here."""

import math
import struct
from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterator, Sequence

import numpy as np

from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.briefing import BASE, Point, name_of
from relayscout.actors.messages.notes import MapMoved, PlanIssued
from relayscout.actors.messages.turns import Journal, Scan, Status
from relayscout.world.air import Air
from relayscout.world.grid import FREE, UNKNOWN, Floats, Indices, Mask, squared_distances
from relayscout.world.physics import STEP_S, Physics

_FIRST_RANGE = struct.Struct("<f")


class Auditor:
    """Checks the invariants. `report` is called with the name of one that is broken, and the details."""

    def __init__(
        self,
        truth: GroundTruth,
        physics: Physics,
        air: Air,
        base_disk: BaseDisk,
        carried: Container[int],
        report: Callable[[str, str], None],
    ) -> None:
        self.paths: dict[int, list[int]] = {}  # forming paths in force
        self.waived: dict[str, int] = {}  # for each constraint that is waived, the plans that have broken it
        self._truth = truth
        self._physics = physics
        self._air = air
        self._base_disk = base_disk
        self._report = report
        self._names = truth.names
        range_of_model = np.array([radio.range for radio in air.radios.models])
        self._ranges = range_of_model[air.radios.rank]  # by address
        exact = not truth.is_noisy
        # Under orders robots forward every scan, so the base station's numbers for them are the world's.
        self._probes_scans = exact and truth.centralised
        self._carried = carried  # the breadcrumbs that have not been left
        self._sure_links = truth.sure_links
        self._roughly_there = 1.5 + 6 * max(hardware.drift for hardware in truth.team)
        arrives_exactly = exact and truth.sure_links and not any(hardware.blocking for hardware in truth.team)
        self._near_goal = 1e-6 if arrives_exactly else self._roughly_there
        self._positions = [body.position for body in physics.bodies]
        self._goals: dict[int, Point] = {}
        self._moved_m: dict[Point, float] = {}  # how far each goal has moved with the map since it was chosen
        self._relays_moved_m: dict[int, float] = {}  # and how far each breadcrumb may have, since it was left
        self._scans_on_arrival: dict[int, int] = {}  # for each robot that has arrived, how many it had taken by then
        self._boot_on_arrival: dict[int, int] = {}
        self._declared_ready: set[int] = set()
        self._boot: dict[int, int] = {}  # the second of each robot's last start
        self._scans: dict[int, int] = {}  # how many it has taken since
        self._accepted: dict[int, int] = {}  # the latest epoch that it has acknowledged
        self._started_at: dict[int, float] = {}
        # The earliest that each capped link can have finished with its frames, and with its beacons.
        self._link_free_at: dict[tuple[tuple[int, int], bool], float] = {}
        self._link_busy_s: defaultdict[tuple[int, int], float] = defaultdict(float)
        self._audited_links: set[tuple[int, int]] = set()  # at these places, and under these faults
        self._audited_places = b""
        self._audited_faults: object = None
        # By (robot, boot), a probe for each scan that is not yet stored: its number, and one cell that it saw.
        self._unmerged: dict[tuple[int, int], deque[tuple[int, tuple[int, int]]]] = {}

    def allow_for(self, fault_kinds: set[str]) -> None:
        """After debris or a pose jump the base station's map may be wrong, through no fault of its own."""
        if "obstacle" in fault_kinds or "pose_jump" in fault_kinds:
            self._sure_links = False
            self._near_goal = self._roughly_there
        if "pose_jump" in fault_kinds:
            self._probes_scans = False

    def booted(self, robot: int, now: float) -> None:
        self._boot[robot] = round(now)
        self._started_at[robot] = now
        self._scans[robot] = 0

    def scanned(self, robot: int, scan: Scan) -> None:
        """Count a scan, and remember one cell that it saw."""
        if self._probes_scans and (cell := self._cell_on_first_ray(robot, scan)):
            probes = self._unmerged.setdefault((robot, self._boot[robot]), deque())
            probes.append((self._scans[robot], cell))
        self._scans[robot] += 1

    def _cell_on_first_ray(self, robot: int, scan: Scan) -> tuple[int, int] | None:
        """A cell that any map with this scan in it must know, if there is a sure one."""
        sensor_range = self._truth.team[robot - 1].sensor_range
        resolution = self._physics.grid.resolution
        (first_range,) = _FIRST_RANGE.unpack_from(scan.ranges)
        # Short of the end by a tenth of a cell at least, since the radio rounds a range.
        reach = min(first_range, sensor_range) * 0.9 - 0.1 * resolution
        seen = scan.x + reach * math.cos(scan.first_angle), scan.y + reach * math.sin(scan.first_angle)
        cell = self._physics.grid.cell_at(seen)
        if reach > 0 and self._physics.seen[cell] and _is_well_inside(seen, resolution):
            return cell
        return None

    def moved(self) -> None:
        """Check that no robot is in a wall or over speed."""
        physics = self._physics
        for robot, hardware in enumerate(self._truth.team, 1):
            position = physics.bodies[robot].position
            if position != self._positions[robot]:
                step = math.dist(position, self._positions[robot])
                if step > hardware.speed * STEP_S + 1e-6:
                    self._report("speed", f"{name_of(robot)} moved {step:.2f} m in one step")
                if not (physics.grid.contains(position) and physics.grid.cells[physics.grid.cell_at(position)] == FREE):
                    self._report("wall", f"{name_of(robot)} is inside a wall")
                self._positions[robot] = position
            self._note_arrival(robot)

    def carried(self, pairs: set[tuple[int, int]], positions: Floats) -> None:
        """Check that each pair that carried a frame had a true link. While all stays as it is, once is enough."""
        places = positions.tobytes()
        if places != self._audited_places or self._air.disturbances is not self._audited_faults:
            self._audited_places = places
            self._audited_faults = self._air.disturbances
            self._audited_links = set()
        listed = sorted(pairs - self._audited_links)
        if not listed:
            return
        senders, receivers = np.array(listed).T
        a = positions[senders]
        b = positions[receivers]
        radios = self._air.radios
        offsets = a - b
        shorter_range = np.minimum(self._ranges[senders], self._ranges[receivers])
        holds = np.hypot(offsets[:, 0], offsets[:, 1]) <= shorter_range + 1e-7
        holds &= radios.links(self._physics.grid, a, b, senders, receivers) > 0
        for trouble in self._air.disturbances:
            if trouble.loss == 1 and not trouble.burst_s:
                holds &= ~trouble.affected(positions)[senders, receivers]
        if holds.all():
            self._audited_links.update(listed)
            return
        for index in np.flatnonzero(~holds).tolist():
            sender, receiver = listed[index]
            self._report("link", f"a frame went from {self._names[sender]} to {self._names[receiver]} with no link")

    def crossed(
        self, queued_at: float, now: float, link: tuple[int, int], size: int, is_beacon: bool, is_sender_alive: bool
    ) -> None:
        """Check that a capped link has taken its time over a frame, and that the frame's sender has lasted."""
        sender, receiver = link
        what = f"the link from {self._names[sender]} to {self._names[receiver]}"
        if not is_sender_alive or queued_at < self._started_at.get(sender, 0):
            self._report("link", f"{what} has carried a frame that a crash should have lost")
        seconds = 8 * size / (self._truth.bandwidth or math.inf)
        # Frames cross one after another, and so do beacons. Together they cannot have had more time than there was.
        earliest = max(self._link_free_at.get((link, is_beacon), 0.0), queued_at) + seconds
        self._link_free_at[link, is_beacon] = earliest
        self._link_busy_s[link] += seconds
        if max(earliest, self._link_busy_s[link]) > now + 1e-5:
            self._report("capacity", f"{what} has carried more than its capacity")

    def left_breadcrumbs(self, robot: int, count: int) -> None:
        """The news of each takes the number of a scan."""
        self._scans[robot] += count

    def heard_status(self, robot: int, status: Status) -> None:
        """Check that a robot lets go only of scans that are on the base station's disk."""
        self._accepted[robot] = max(status.accepted, self._accepted.get(robot, 0))
        stored = self._base_disk.stored.get((robot, self._boot[robot]), 0)
        if status.released > stored:
            self._report(
                "acknowledged", f"{name_of(robot)} let go of {status.released} scans, and the base stored {stored}"
            )

    def journalled(self, journal: Journal) -> None:
        """Check that acknowledged scans are in the map, and that the map would survive a restart."""
        if journal.known != self._base_disk.known:
            self._report(
                "acknowledged", f"the base knows {journal.known} cells, and its journal holds {self._base_disk.known}"
            )
        for robot, boot, count in journal.stored:
            probes = self._unmerged.get((robot, boot))
            while probes and probes[0][0] < count:
                number, cell = probes.popleft()
                if self._base_disk.grid.cells[cell] == UNKNOWN:
                    self._report(
                        "acknowledged", f"scan {number} of {name_of(robot)} is acknowledged, and not in the map"
                    )

    def released(self, robot: int) -> None:
        for record in (self._goals, self.paths, self._scans_on_arrival):
            record.pop(robot, None)

    def map_moved(self, note: MapMoved) -> None:
        """Follow the pending goals that have moved with the map. Constraint III then holds of their new places."""
        for relays in self._truth.breadcrumbs.values():
            for relay in relays:
                if relay not in self._carried:  # the note does not say where each goes
                    self._relays_moved_m[relay] = self._relays_moved_m.get(relay, 0.0) + note.metres
        new_places = dict(note.goals)
        for robot, goal in self._goals.items():
            if goal in new_places:
                self._goals[robot] = new_places[goal]
                self._moved_m[new_places[goal]] = self._moved_m.get(goal, 0.0) + math.dist(goal, new_places[goal])
            self._note_arrival(robot)

    def declared_ready(self, robot: int) -> None:
        """Check that a robot which is declared ready really is (Section 6)."""
        self._declared_ready.add(robot)
        for member in self._sharing_a_path_with(robot):
            if member not in self._scans_on_arrival:
                self._report("ready", f"{name_of(robot)} is called ready before {name_of(member)} has arrived")
                return
            stored = self._base_disk.stored.get((member, self._boot_on_arrival[member]), 0)
            if stored < self._scans_on_arrival[member]:
                self._report("ready", f"{name_of(robot)} is called ready before the data of {name_of(member)} is in")
                return

    def _sharing_a_path_with(self, robot: int) -> list[int]:
        """The robots on each forming path that this one owns or lies on, with that path's owner."""
        members = []
        for owner, path in self.paths.items():
            if robot == owner or robot in path:
                members += [owner, *path]
        return members

    def planned(self, plan: PlanIssued) -> None:
        """Check the constraints. A breach of one that the plan waives is counted, and is no violation."""
        breaches = list(self._breaches_of(plan))
        for waiver in plan.waives:
            is_broken = any(constraint == waiver for constraint, _ in breaches)
            self.waived[waiver] = self.waived.get(waiver, 0) + is_broken
        for constraint, detail in breaches:
            if constraint not in plan.waives:
                self._report(f"constraint {constraint}", detail)
        for robot, state, goal, path in zip(plan.robots, plan.states, plan.goals, plan.paths, strict=True):
            self.paths[robot] = path
            if goal != self._goals.get(robot):
                # Whatever is waived, a robot that is not offline must have accepted its new goal.
                if state != "offline" and self._accepted.get(robot, 0) < plan.epoch:
                    self._report("constraint IV", _unheard_goal(robot))
                self._goals[robot] = goal
                self._declared_ready.discard(robot)
                self._scans_on_arrival.pop(robot, None)
                self._note_arrival(robot)
        self._moved_m = {goal: metres for goal, metres in self._moved_m.items() if goal in plan.goals}

    def _breaches_of(self, plan: PlanIssued) -> Iterator[tuple[str, str]]:
        """Each constraint that a plan breaks, with the details."""
        points = [self._positions[BASE], *plan.goals]
        if len(set(points)) < len(points) or not all(map(self._truth.grid.contains, points)):
            yield "V", "a robot has no place of its own"
        elif not self._is_connected(plan.robots, points):
            yield "I", "the goals are not connected to the base station"
        if plan.frontiers and set(plan.frontiers).isdisjoint(plan.goals):
            yield "II", "no goal is a frontier"
        states = dict(zip(plan.robots, plan.states, strict=True))
        for robot, goal in self._goals.items():
            was_ready = states.get(robot) == "ready" and robot in self._declared_ready
            if not was_ready and goal not in plan.goals:
                yield "III", f"the pending goal of {name_of(robot)} was dropped"
        for robot, goal in zip(plan.robots, plan.goals, strict=True):
            if states[robot] == "offline" and goal != self._goals.get(robot):
                yield "IV", _unheard_goal(robot)

    def _note_arrival(self, robot: int) -> None:
        """A robot has arrived if it is at its goal, or would be but for a jump of its pose.

        One that finds its own poses can do no better than to believe that it is there.
        """
        goal = self._goals.get(robot)
        if not goal or robot in self._scans_on_arrival:
            return
        x, y = self._positions[robot]
        body = self._physics.bodies[robot]
        if self._truth.gives_poses:
            metres = min(math.dist((x, y), goal), math.dist((x + body.jump[0], y + body.jump[1]), goal))
        else:
            metres = math.dist(body.believed_position, goal)
        if metres <= self._near_goal:
            self._scans_on_arrival[robot] = self._scans[robot]
            self._boot_on_arrival[robot] = self._boot[robot]

    def _is_connected(self, robots: Sequence[int], points: Sequence[Point]) -> bool:
        """Constraint I, for the base station and the goals. Where predictions may be wrong, only range is checked."""
        truth = self._truth
        relays = [relay for relay in truth.relays if relay not in self._carried]
        bodies = [self._physics.bodies[relay] for relay in relays]
        nodes = np.array([BASE, *robots, *relays])
        relays_as_believed = [body.believed_position for body in bodies]
        places = np.array([*points, *relays_as_believed])
        radios = truth.radios if self._sure_links else truth.planned_radios
        linked = radios.in_range(places, nodes.tolist())
        if self._moved_m or self._relays_moved_m:
            linked |= self._were_in_range(places, nodes)
        if truth.learns_links:
            linked |= truth.radios.in_range(places, nodes.tolist())
        if self._sure_links:
            a, b = np.nonzero(linked)
            linked[a, b] = truth.radios.links(self._physics.grid, places[a], places[b], nodes[a], nodes[b]) > 0
        return bool(_reached_from_the_base(linked)[: len(points)].all())

    def _were_in_range(self, places: Floats, nodes: Indices) -> Mask:
        """Which pairs may have been in range when they were chosen, before they moved with the map."""
        radios = self._truth.planned_radios
        reach = np.array([radios.of(node).range for node in nodes.tolist()])
        moved = np.array([self._moved_m.get((x, y), 0.0) for x, y in places.tolist()])
        moved += [self._relays_moved_m.get(node, 0.0) for node in nodes.tolist()]
        apart = np.sqrt(squared_distances(places, places))
        return np.asarray(apart <= np.minimum.outer(reach, reach) + np.add.outer(moved, moved))


def _unheard_goal(robot: int) -> str:
    return f"{name_of(robot)} was given a goal that it could not have heard of"


def _reached_from_the_base(linked: Mask) -> Mask:
    """Breadth-first search on an adjacency matrix, in which each node is linked to itself."""
    reached = linked[BASE]
    while True:
        wider = linked[reached].any(axis=0)
        if wider.sum() <= reached.sum():
            return reached
        reached = wider


def _is_well_inside(point: Point, resolution: float) -> bool:
    """Near a cell's edge, rounding could name the cell beside the one that the ray crossed."""
    across, up = (point[0] / resolution) % 1, (point[1] / resolution) % 1  # as shares of its cell
    return 0.01 < across < 0.99 and 0.01 < up < 0.99
