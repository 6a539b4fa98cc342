"""Role-based exploration (de Hoog, Cameron and Visser, 2009).

Robots pair up: r1 explores and r2 is its relay, and so on. They meet at an agreed place and time. There the explorer
hands over its findings and names the next meeting: at its next frontier, when the relay can be back from the base.
A robot with no partner, or whose partner fails to come, does both jobs until they meet again.
"""

from typing import NamedTuple

from relayscout.actors.behaviours.greedy import GreedyExplorer, best_frontier, wait_at_home
from relayscout.actors.robot.autonomous.api import Behaviour, Point, Robot, Teammate

PATIENCE_S = 30.0  # after the agreed time
LEAST_WORK_S = 30.0  # of exploring between two meetings
LONE_WORK_S = 90.0  # how old a robot with no partner lets its findings get before it turns for home
JUST_SEEN_S = 3.0
SCRAP_M2 = 1.0


class Meeting(NamedTuple):
    agreed_at: float
    place: Point
    time: float


class RoleBased(Behaviour):
    def __init__(self) -> None:
        self._explorer = GreedyExplorer()
        self._meeting: Meeting | None = None
        self._last_agreed_at = -1.0
        self._is_delivering = self._is_due = False

    def step(self, robot: Robot) -> None:
        index = robot.team.index(robot.name)
        name = robot.team[index ^ 1] if index ^ 1 < len(robot.team) else None
        partner = robot.teammates.get(name) if name in robot.neighbours else None
        if self._meeting and robot.now > self._meeting.time + PATIENCE_S:
            robot.log(f"{name} did not come, so it goes on alone")
            self._meeting, self._is_delivering = None, True
        if index % 2:
            self._relay(robot, partner)
        else:
            self._explore(robot, partner)

    def _explore(self, robot: Robot, relay: Teammate | None) -> None:
        meeting = self._meeting
        self._is_due = bool(meeting and (self._is_due or robot.now + robot.seconds_to(meeting.place) >= meeting.time))
        is_relay_back = (
            relay and relay.announcement == "empty" and (not meeting or robot.now > meeting.agreed_at + LEAST_WORK_S)
        )
        if relay and is_relay_back:
            robot.hand_over(relay.name)
            if _age_of_cargo(robot) < JUST_SEEN_S:
                self._agree(robot, relay)
        robot.announce(self._meeting)
        if self._meeting is None:
            self._work_alone(robot)
        elif self._is_due or not self._explorer.explore(robot):
            robot.go_to(self._meeting.place, look=False)

    def _agree(self, robot: Robot, relay: Teammate) -> None:
        if (frontier := best_frontier(robot)) is None:
            self._meeting = None
            return
        places = robot.places()
        linked = places[robot.predicts_link(places, robot.base)]
        round_trip = float(robot.travel_times([relay.position, frontier.position], linked).sum())
        wait = max(round_trip, robot.seconds_to(frontier.position) + LEAST_WORK_S)
        self._meeting = Meeting(robot.now, frontier.position, robot.now + min(wait, robot.duration))
        self._is_due = self._is_delivering = False
        x, y = frontier.position
        robot.log(f"met {relay.name}; next meeting at {x:.1f}, {y:.1f} at {self._meeting.time:.0f} s")

    def _relay(self, robot: Robot, explorer: Teammate | None) -> None:
        if (
            explorer
            and explorer.announcement
            and (named := Meeting(*explorer.announcement)).agreed_at > self._last_agreed_at
        ):
            self._meeting, self._last_agreed_at, self._is_delivering = named, named.agreed_at, True
        elif explorer and explorer.announcement is None and self._meeting:
            self._meeting = None
        self._is_delivering &= _carries_findings(robot)
        robot.announce("loaded" if self._is_delivering else "empty")
        if self._is_delivering:
            robot.go_to(robot.base)
        elif self._meeting:
            robot.go_to(self._meeting.place, look=False)
        else:
            self._work_alone(robot)

    def _work_alone(self, robot: Robot) -> None:
        is_old = _age_of_cargo(robot, SCRAP_M2) > LONE_WORK_S
        self._is_delivering = (self._is_delivering or is_old) and _carries_findings(robot)
        if self._is_delivering:
            robot.go_to(robot.base)
        elif not self._explorer.explore(robot):
            wait_at_home(robot)


def _age_of_cargo(robot: Robot, ignoring_m2: float = 0.0) -> float:
    since = robot.cargo_since(ignoring_m2)
    return 0.0 if since is None else robot.now - since


def _carries_findings(robot: Robot) -> bool:
    """Beyond those of the last few seconds, for which word from the base station may still be on its way."""
    return _age_of_cargo(robot) > (2 * JUST_SEEN_S if robot.connected else 0.0)
