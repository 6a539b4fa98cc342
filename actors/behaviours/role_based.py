"""Role-based exploration (de Hoog, Cameron and Visser, 2009).

Robots pair up: r1 explores and r2 is its relay, and so on. They meet at an agreed place and time. There the explorer
hands over its findings and names the next meeting: at its next frontier, when the relay can be back from the base.
A robot with no partner, or whose partner fails to come, does both jobs until they meet again.
"""

from typing import Any, NamedTuple

from relayscout.actors.behaviours.greedy import GreedyExplorer, best_frontier, wait_at_home
from relayscout.actors.robot.autonomous.api import Behaviour, Point, Robot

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
    async def run(self, robot: Robot) -> None:
        index = robot.peers.index(robot.name)
        partner = robot.peers[index ^ 1] if index ^ 1 < len(robot.peers) else ""
        meeting = None
        while True:
            meeting = await (_relay if index % 2 else _explore)(robot, partner, meeting)


async def _explore(robot: Robot, relay: str, meeting: Meeting | None) -> Meeting | None:
    """The explorer's part, up to its next hand-over. Returns the meeting after that."""

    def has_handed_over() -> bool:
        if _says(robot, relay) == "empty" and robot.now > (meeting.agreed_at + LEAST_WORK_S if meeting else started):
            robot.hand_over(relay)
            return _age_of_cargo(robot) < JUST_SEEN_S
        return False

    started = robot.now
    robot.announce(meeting)
    work = _attend(robot, relay, meeting, may_explore=True) if meeting else _work_alone(robot)
    is_alone, _ = await robot.race(robot.until(has_handed_over), work)
    if is_alone or not (mate := robot.teammate(relay)) or not (frontier := best_frontier(robot)):
        return None
    places = robot.places()
    linked = places[robot.predicts_link(places, robot.base)]
    round_trip = float(robot.travel_times([mate.position, frontier.position], linked).sum())
    time = robot.now + min(max(round_trip, robot.seconds_to(frontier.position) + LEAST_WORK_S), robot.duration)
    robot.log("met {}; next meeting at {:.1f}, {:.1f} at {:.0f} s".format(relay, *frontier.position, time))
    return Meeting(robot.now, frontier.position, time)


async def _relay(robot: Robot, explorer: str, meeting: Meeting | None) -> Meeting | None:
    """The relay's part: deliver, and then wait until the explorer names another meeting, which it returns."""

    def named() -> Meeting | None:
        said = _says(robot, explorer)
        return Meeting(*said) if said and robot.now <= Meeting(*said).time + PATIENCE_S else None

    robot.announce("loaded")
    await _deliver(robot)
    robot.announce("empty")
    has_news = robot.until(lambda: _says(robot, explorer) != "" and named() != meeting)
    await robot.race(has_news, _attend(robot, explorer, meeting) if meeting else _work_alone(robot))
    return named()


async def _attend(robot: Robot, partner: str, meeting: Meeting, may_explore: bool = False) -> None:
    """Be at a meeting in time. Returns only if the partner does not come."""
    explorer = GreedyExplorer()
    while robot.now <= meeting.time + PATIENCE_S:
        may_explore = may_explore and robot.now + robot.seconds_to(meeting.place) < meeting.time
        if not (may_explore and explorer.explore(robot)):
            robot.go_to(meeting.place, look=False)
        await robot.sleep(1)
    robot.log(f"{partner} did not come, so it goes on alone")


async def _work_alone(robot: Robot) -> None:
    explorer = GreedyExplorer()
    while True:
        if _age_of_cargo(robot, SCRAP_M2) > LONE_WORK_S:
            await _deliver(robot)
        if not explorer.explore(robot):
            wait_at_home(robot)
        await robot.sleep(1)


async def _deliver(robot: Robot) -> None:
    """Drive home until it has no findings but those for which word from the base station may be on its way."""
    while _age_of_cargo(robot) > (2 * JUST_SEEN_S if robot.connected else 0.0):
        robot.go_to(robot.base)
        await robot.sleep(1)


def _says(robot: Robot, partner: str) -> Any:
    """What the partner announces, or "" if it is out of range."""
    return mate.announcement if partner in robot.neighbours and (mate := robot.teammate(partner)) else ""


def _age_of_cargo(robot: Robot, ignoring_m2: float = 0.0) -> float:
    since = robot.cargo_since(ignoring_m2)
    return 0.0 if since is None else robot.now - since
