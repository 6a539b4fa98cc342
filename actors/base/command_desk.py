"""The base station's part in the operator's commands, whoever decides: it takes them in, and says when each is over.

A zone, a pause, a resume and a deadline are done when every robot that they are for has them. A recall is done when
each of its robots says that it is home, and an errand when its robot or the base station's planner says so.
"""

import math
from collections.abc import Iterator

from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.roster import WAIT_FOR_LOST_S
from relayscout.actors.commands.courier import Courier
from relayscout.actors.messages.briefing import Briefing, name_of
from relayscout.actors.messages.commands import UNNUMBERED, Instruction
from relayscout.actors.messages.notes import Finished, Note
from relayscout.actors.messages.turns import Command

LONGEST_TROUBLE = 2000  # characters, which is all that a note's `Words` may have


class CommandDesk:
    """Appends the operator's commands to the log, and says when each is over.

    A *verdict* is the decider's `Finished` note, which ends the mission. It is kept back while commands are at work.
    """

    def __init__(self, briefing: Briefing, courier: Courier, map_store: MapStore) -> None:
        self.log = courier.log
        self._courier = courier
        self._map_store = map_store
        self._robots = range(1, briefing.robots + 1)
        self._withheld: Finished | None = None
        self._has_given_a_verdict = False
        self._resumed_at = -math.inf
        if any(zone.keeps_out for zone in self.log.zones):
            map_store.keep_out_of(self.log.zones)

    def take(self, given: list[Instruction]) -> None:
        """Take what the operator has given. After a restart it is given all again, and skips those that it has."""
        last_number = max((each.number for each in self.log.instructions), default=0)
        if new := [each for each in given if each.number > last_number]:
            self._courier.publish(new)
        if any(each.kind == "resume" for each in new):
            self._resumed_at = self._courier.now
        if any(each.zone and each.zone.keeps_out for each in new):
            self._map_store.keep_out_of(self.log.zones)

    def review(self) -> None:
        """End the commands that are done or have failed. Call it each second."""
        for index, instruction in enumerate(self.log.instructions):
            if instruction.number != UNNUMBERED and not self.log.is_over(instruction):
                trouble = self._outcome_of(index, instruction)
                if trouble is not None:
                    self.log.settle(instruction, trouble)

    def with_verdict_in_its_time(self, notes: list[Note]) -> list[Note]:
        """The decider's notes, less a verdict that must wait, or with one that has waited long enough.

        A verdict waits while a robot is paused or on an errand, or the whole team is recalled. With `home_by`, the team
        is called home when the verdict is given.
        """
        if self.log.instructions or self.log.home_by is not None:
            return list(self._screen(notes))
        return notes

    def _screen(self, notes: list[Note]) -> Iterator[Note]:
        verdict = self._withheld
        for note in notes:
            if isinstance(note, Finished) and note.reason != "invalid_plan":
                verdict = note
            else:
                yield note
        self._withheld = None
        if verdict is None or self._has_given_a_verdict:
            return
        stances = {self.log.stance_of(robot) for robot in self._robots}
        has_errands = any(map(self.log.errands_of, self._robots))
        may_be_rejoining = self._courier.now - self._resumed_at < WAIT_FOR_LOST_S
        if verdict.reason == "out_of_reach" and (has_errands or stances != {Command.GO} or may_be_rejoining):
            return  # what a part of the team cannot reach, the whole may
        if has_errands or Command.PAUSE in stances or stances == {Command.RECALL}:
            self._withheld = verdict  # the operator may not have finished with the team
            return
        self._has_given_a_verdict = True
        if self.log.home_by is not None:
            self._courier.publish([Instruction(UNNUMBERED, "recall")])
        yield verdict

    def _outcome_of(self, index: int, instruction: Instruction) -> str | None:
        """Why a command has failed. It is the empty string if it is done, and None if it is still at work."""
        log = self.log
        if instruction.kind not in ("send", "recall"):
            return None if log.yet_to_hear(index) else ""
        layers = self._map_store.layers
        if instruction.point and layers.keep_out and layers.keep_out.cells[layers.grid.cell_at(instruction.point)]:
            return "the point lies in a keep-out zone"
        troubles = []
        for robot in instruction.addressees(len(self._robots)):
            trouble = log.outcomes.get((instruction.number, robot))
            if trouble is None:
                trouble = self._why_overtaken(index, instruction, robot)
            if trouble is None:
                return None
            if trouble:
                troubles.append(f"{name_of(robot)}: {trouble}")
        return "; ".join(troubles)[:LONGEST_TROUBLE]

    def _why_overtaken(self, index: int, instruction: Instruction, robot: int) -> str | None:
        """Which later command has ended a robot's part in this one, or None.

        A recall ends an errand. A resume, a pause or an errand ends a recall.
        """
        enders = ("recall",) if instruction.kind == "send" else ("resume", "pause", "send")
        for later in self.log.instructions[index + 1 :]:
            if later.kind in enders and later.is_for(robot):
                return f"command {later.number} ({later.kind}) came first"
        return None
