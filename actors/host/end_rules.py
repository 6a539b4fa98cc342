"""When a mission stops. The referee finds an ending, which may then have to wait for robots or for their reports."""

from relayscout.actors.host.actor_notes import NoteHandler
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.host.faults import FaultInjector
from relayscout.actors.host.obedience import Obedience
from relayscout.actors.host.operator import Operator
from relayscout.actors.host.referee import VERDICTS, Ending, Referee
from relayscout.actors.host.search import TargetLedger

DELIVERED_AFTER_S = 5  # with nothing new at the base station, robots that are home have no more to give
HOME_IN_TIME = "the team has come home for home_by"


class EndRules:
    """Is asked at each whole second whether the mission is over."""

    def __init__(
        self,
        duration: float,
        referee: Referee,
        notes: NoteHandler,
        operator: Operator,
        obedience: Obedience,
        targets: TargetLedger,
        faults: FaultInjector,
        base_disk: BaseDisk,
    ) -> None:
        self._duration = duration
        self._referee = referee
        self._notes = notes
        self._operator = operator
        self._obedience = obedience
        self._targets = targets
        self._faults = faults
        self._base_disk = base_disk
        self._found: Ending | None = None
        self._known_cells = 0  # at the base station
        self._settled_since = 0  # the second since which that has not changed, with all the robots at home

    def ending_at(self, second: int, alive: list[bool]) -> Ending | None:
        """The ending with which the mission stops now, if it does."""
        if self._found is None:
            self._found = self._find(second, alive)
        found = self._found
        if second >= self._duration:
            return found or Ending("time_limit")
        if found and found.reason == "invalid_plan":
            return found
        if self._operator.home_by is not None:
            return self._once_home(second, alive, self._operator.home_by)
        if found and found.reason in VERDICTS and self._targets.awaits_reports(second, alive):
            return None
        return found

    def _find(self, second: int, alive: list[bool]) -> Ending | None:
        verdict = self._notes.verdict
        found = Ending(verdict.reason, verdict.detail) if verdict else self._referee.watch(second, alive)
        if found and found.reason == "out_of_reach" and self._notes.homeward:
            return None  # it is only because robots have left for home
        return found

    def _once_home(self, second: int, alive: list[bool], home_by: float) -> Ending | None:
        if not self._are_all_home(second, alive):
            return None
        if self._found:
            return None if self._operator.has_errands(alive) else self._found
        return Ending("time_limit", HOME_IN_TIME) if second >= home_by else None

    def _are_all_home(self, second: int, alive: list[bool]) -> bool:
        """Whether every running robot is home, and has had its time to deliver."""
        if self._base_disk.known != self._known_cells or self._faults.will_heal or self._obedience.away(alive):
            self._known_cells = self._base_disk.known
            self._settled_since = second
        return second - self._settled_since >= DELIVERED_AFTER_S
