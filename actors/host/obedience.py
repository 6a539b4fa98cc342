"""The operator's invariants, checked against the truth each second.

- *keep out*: no robot enters a zone that it knows of, and none stays standing in one.
- *pause*: no robot moves after it has heard a pause, except to be home in time.
- *home by*: every running robot is home by the deadline.

A robot that finds its own poses can obey only by what it believes, so it is judged by that. Where it truly fails
through the error of its pose alone, the run warns of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relayscout.actors.commands.log import STANCE_AFTER
from relayscout.actors.commands.zones import cells_of
from relayscout.actors.host.actor_notes import NoteHandler
from relayscout.actors.host.beliefs import Beliefs
from relayscout.actors.host.event_log import EventLog
from relayscout.actors.host.faults import FaultInjector
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.briefing import BASE, Area, Point
from relayscout.actors.messages.commands import HOME_WITHIN_M, Instruction
from relayscout.actors.messages.turns import Command
from relayscout.planning.mapping.keep_out import margin_of
from relayscout.world.grid import Mask
from relayscout.world.physics import Physics

LINGERING_S = 30  # that a robot may stand in a zone, while it looks round and searches for a way out
CLEAR_BY_CELLS = 2  # beyond its margin, for a robot to count as having left a zone
UPSETTING_FAULTS = {"obstacle", "pose_jump"}  # they may close or falsify any robot's way


@dataclass
class Conduct:
    """What one robot has heard, and how it has behaved since."""

    position: Point
    judged_at: Point  # the same, or where it believes itself to be if it finds its own poses
    keep_outs: list[Mask]
    home_by: float | None
    stance: Command = Command.GO
    is_clear: bool = False  # it has been well outside all those zones since it heard of the last
    standing_s: int = 0  # inside one
    is_hindered: bool = False  # by a crash, which loses its map, or by a fault on its way home
    has_strayed: bool = False  # into a zone, while it believed itself outside


class Obedience:
    """Checks that the robots obey.

    Call `heard` for each command that a robot has, and `check` each second after the robots have moved.
    """

    def __init__(
        self,
        truth: GroundTruth,
        physics: Physics,
        faults: FaultInjector,
        notes: NoteHandler,
        events: EventLog,
        beliefs: Beliefs | None,
    ) -> None:
        self._truth = truth
        self._physics = physics
        self._faults = faults
        self._notes = notes
        self._events = events
        self._beliefs = beliefs
        self._can_block = len(truth.team) > 1 and any(hardware.blocking for hardware in truth.team)
        self._has_late_zone = False
        self._conduct = {
            robot: Conduct(truth.starts[robot], truth.starts[robot], [], truth.home_by) for robot in truth.robots
        }
        for zone in truth.zones:
            for robot in truth.robots:
                self._learn_of(robot, zone)

    def heard(self, robot: int, instruction: Instruction) -> None:
        conduct = self._conduct[robot]
        conduct.position = self._physics.bodies[robot].position
        conduct.judged_at = self._place_to_judge(robot)
        conduct.stance = STANCE_AFTER.get(instruction.kind, conduct.stance)
        if instruction.home_by not in (None, conduct.home_by):
            conduct.home_by = instruction.home_by
            self._notes.homeward.discard(robot)
        if instruction.zone:
            self._has_late_zone |= instruction.zone.keeps_out
            self._learn_of(robot, instruction.zone)

    def check(self, now: int, alive: Sequence[bool], home_by: float | None) -> None:
        for robot, conduct in self._conduct.items():
            position = self._physics.bodies[robot].position
            has_moved = position != conduct.position
            conduct.position = position
            if self._beliefs and conduct.keep_outs:
                self._allow_for_pose_errors(robot, conduct, self._beliefs.of[robot].set_off_from)
            conduct.judged_at = self._place_to_judge(robot)
            is_out_of_action = not alive[robot] or self._is_disabled(robot)
            if not alive[robot] or (is_out_of_action and robot in self._notes.homeward):
                conduct.is_hindered = True
            if has_moved and conduct.stance is Command.PAUSE and robot not in self._notes.homeward:
                self._events.violation("pause", f"{self._truth.names[robot]} has moved after it heard a pause")
            if conduct.keep_outs and "pose_jump" not in self._faults.kinds_started:
                self._check_zones(robot, conduct, is_standing=not (has_moved or is_out_of_action))
        if home_by is not None and now == math.floor(home_by):
            self._check_home(alive, home_by)

    def away(self, alive: Sequence[bool]) -> list[int]:
        """The running robots that are not home, and that do not believe it if they find their own poses."""
        base = self._truth.starts[BASE]
        return [
            robot for robot in self._truly_away(alive) if math.dist(self._place_to_judge(robot), base) > HOME_WITHIN_M
        ]

    def _truly_away(self, alive: Sequence[bool]) -> list[int]:
        return [robot for robot in self._truth.robots if alive[robot] and self._metres_out(robot) > HOME_WITHIN_M]

    def _place_to_judge(self, robot: int) -> Point:
        body = self._physics.bodies[robot]
        return body.believed_position if self._beliefs else body.position

    def _allow_for_pose_errors(self, robot: int, conduct: Conduct, set_off_from: Point) -> None:
        """A correction may put a robot in a zone. And it may stray into one that it believes it avoids."""
        is_corrected = math.dist(set_off_from, conduct.judged_at) > self._truth.grid.resolution
        if is_corrected:
            conduct.judged_at = set_off_from
            conduct.is_clear = self._is_clear(robot, conduct)
        body = self._physics.bodies[robot]
        is_astray = self._is_inside(conduct, body.position) and not self._is_inside(conduct, body.believed_position)
        if is_astray and conduct.is_clear and not conduct.has_strayed:
            conduct.has_strayed = True
            cause = f"since its pose is wrong by {math.hypot(*body.error):.2f} m"
            self._events.warn("keep out", f"{self._truth.names[robot]} has strayed into a keep-out zone, {cause}")

    def _is_inside(self, conduct: Conduct, point: Point) -> bool:
        cell = self._truth.grid.cell_at(point)
        return any(cells[cell] for cells in conduct.keep_outs)

    def _cannot_trust_its_map(self, robot: int) -> bool:
        beliefs = self._beliefs
        return beliefs is not None and (beliefs.may_have_spoilt_maps or beliefs.of[robot].is_lost)

    def _learn_of(self, robot: int, zone: Area) -> None:
        if zone.keeps_out:
            conduct = self._conduct[robot]
            conduct.keep_outs.append(cells_of(zone, self._truth.grid))
            conduct.is_clear = self._is_clear(robot, conduct)

    def _is_clear(self, robot: int, conduct: Conduct) -> bool:
        grid = self._truth.grid
        reach = margin_of(self._truth.team[robot - 1]) + CLEAR_BY_CELLS * grid.resolution
        around = grid.disc(conduct.judged_at, reach)
        return not any(np.any(cells[around]) for cells in conduct.keep_outs)

    def _check_zones(self, robot: int, conduct: Conduct, is_standing: bool) -> None:
        name = self._truth.names[robot]
        is_inside = self._is_inside(conduct, conduct.judged_at)
        if is_inside and conduct.is_clear:
            self._events.violation("keep out", f"{name} has entered a keep-out zone that it knows of")
        conduct.is_clear = not is_inside and (conduct.is_clear or self._is_clear(robot, conduct))
        could_leave = conduct.stance is not Command.PAUSE and "obstacle" not in self._faults.kinds_started
        conduct.standing_s = conduct.standing_s + 1 if is_inside and is_standing and could_leave else 0
        if conduct.standing_s == LINGERING_S:
            is_excused = self._can_block or self._cannot_trust_its_map(robot)
            tell = self._events.warn if is_excused else self._events.violation
            tell("keep out", f"{name} has stood for {LINGERING_S} s in a keep-out zone that it knows of")

    def _check_home(self, alive: Sequence[bool], home_by: float) -> None:
        for robot in self._truly_away(alive):
            detail = (
                f"{self._truth.names[robot]} is {self._metres_out(robot):.1f} m from the base station at {home_by:g} s"
            )
            if excuse := self._excuse_for(robot, home_by):
                self._events.warn("home by", f"{detail}: {excuse}")
            else:
                self._events.violation("home by", detail)

    def _excuse_for(self, robot: int, home_by: float) -> str | None:
        """What the robot could not have allowed for. No fault of the radio is an excuse."""
        hindered = [each for each, conduct in self._conduct.items() if conduct.is_hindered]
        if robot in hindered or self._is_disabled(robot):
            return "a crash, a fault or its battery has held it up"
        if self._beliefs and (excuse := self._excuse_of_its_pose(robot, self._beliefs)):
            return excuse
        if self._faults.kinds_started & UPSETTING_FAULTS:
            return "debris or a jump of a pose may have spoilt its way"
        if self._can_block and (hindered or robot in self._notes.jammed_at):
            return "other robots have stood in its way"
        if self._has_late_zone:
            return "a keep-out zone that came during the mission may have closed its way"
        if home_by != self._truth.home_by:
            return "the deadline came during the mission, and may have reached it too late"
        if robot in self._truth.starts_apart:
            return "it started apart, and did not know the way"
        return None

    def _excuse_of_its_pose(self, robot: int, beliefs: Beliefs) -> str | None:
        body = self._physics.bodies[robot]
        if math.dist(body.believed_position, self._truth.starts[BASE]) <= HOME_WITHIN_M:
            return f"it believes that it is home, since its pose is wrong by {math.hypot(*body.error):.2f} m"
        if beliefs.of[robot].is_lost:
            return "it has lost its pose"
        if beliefs.may_have_spoilt_maps:
            return f"{beliefs.errors_in_words}, which may have spoilt its way"
        return None

    def _is_disabled(self, robot: int) -> bool:
        return robot in self._faults.stalled or robot in self._faults.blind or self._physics.bodies[robot].is_flat

    def _metres_out(self, robot: int) -> float:
        return math.dist(self._physics.bodies[robot].position, self._truth.starts[BASE])
