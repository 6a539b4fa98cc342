"""What every robot has, whoever picks its goals and however its scans travel. Positions are in the grid's frame."""

from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.findings import DroppedRelay
from relayscout.actors.messages.notes import Happened, Happening, Measured, Note
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Activity, Sense, Wake
from relayscout.actors.parts import Start
from relayscout.actors.programming.notebook import Notebook
from relayscout.actors.robot.navigation.navigator import Navigator
from relayscout.actors.robot.services import Services

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Tracker
    from relayscout.planning.mapping.robot_map import RobotMap


class Onboard:
    """A robot's clock, radio, navigator and breadcrumbs, and the notes that wait for its next reply."""

    def __init__(self, briefing: Briefing, start: Start, services: Services, tracker: "Tracker | None") -> None:
        self.address = briefing.address
        self.boot = round(start.now)  # the second of this start, which numbers it
        self.now = start.now
        self.clock = start.clock
        self.sense = Sense(*start.position, 0.0)  # of the last whole second
        self.last_step = Wake(start.now, [])  # the wake of that second
        self.mesh = start.mesh
        self.courier = start.courier
        self.services = services
        self.tracker = tracker  # None if it is given its poses
        self.navigator = Navigator(
            briefing, start.now, start.position, start.journal.odometer, self.blank_map, services
        )
        self.breadcrumbs = range(0)  # the addresses of those that it still carries
        if briefing.hardware.breadcrumbs:
            self.breadcrumbs = briefing.breadcrumbs()[briefing.address][start.journal.dropped :]
        self.journal = start.journal
        self.notebook = Notebook()
        self.measures: dict[str, float] = {}  # that a behaviour has set since the last reply
        self.shown_as: Activity | None = None  # its colour in the replay, if a behaviour has chosen one
        self._briefing = briefing
        self.drops = 0  # the breadcrumbs that it has left since the last reply

    @property
    def goal(self) -> Point | None:
        return self.navigator.goal.point if self.navigator.goal else None

    def blank_map(self) -> "RobotMap":
        # It is imported late, since a robot that only follows its orders needs neither numpy nor numba.
        from relayscout.planning.mapping.robot_map import RobotMap

        briefing = self._briefing
        least_gain = self.services.least_gain or briefing.strategy.least_gain
        return RobotMap(briefing.shape, briefing.resolution, briefing.hardware, least_gain)

    def as_sent(self, number: int, scan: SentScan) -> SentScan:
        """The robot's next scan as it goes on the air. With poses that may move, that is in the frame of its track."""
        return self.tracker.for_the_radio(number, scan) if self.tracker else scan

    def drop_breadcrumb(self) -> DroppedRelay | None:
        """Leave the next breadcrumb where the robot stands. Returns None if it has none."""
        if not self.breadcrumbs:
            return None
        relay = DroppedRelay(self.breadcrumbs[0], self.navigator.follower.position)
        self.breadcrumbs = self.breadcrumbs[1:]
        self.drops += 1
        return relay

    def take_drops(self) -> int:
        drops = self.drops
        self.drops = 0
        return drops

    def note(self, happening: Happening, detail: str = "") -> None:
        """Add an event to the run's log."""
        self.notebook.add(Happened(happening, self.address, detail))

    def note_measures(self) -> None:
        for name, value in self.measures.items():
            self.notebook.add(Measured(name, value))
        self.measures.clear()

    def take_notes(self) -> list[Note]:
        if self.measures:
            self.note_measures()
        if self.tracker:
            for note in self.tracker.take_notes():
                self.notebook.add(note)
        return self.notebook.take()
