"""The base station's one last look, count of failures and verdict, as a user's program gets them through `Base`."""

import itertools
import math

import pytest
from helpers import Stands, floor_plan

import relayscout
from relayscout import Behaviour, BehaviourError, Scenario
from relayscout.actors.behaviours.ferry.job_board import SEARCH_PERIOD_S, JobBoard

BASE = (2, 2.5)


@pytest.fixture
def corridor(tmp_path):
    plan = floor_plan(tmp_path / "corridor.png", 90, 5, (1, 1, 89, 4))
    return Scenario(map=plan, base=BASE, robots=2, range=8, duration=500)


def asked_at_base(scenario, ask):
    """What `ask(base)` returns, once r1 has driven 22 m down the corridor, come back and delivered."""
    answers = []

    class Asks(Behaviour):
        async def run(self, robot):
            if robot.name == "r1":
                await robot.drive_to((24, 2.5))
                await robot.drive_to((4, 2.5))
                robot.deliver()
                await robot.sleep(3)
                robot.send("home", to="base")

        async def run_at_base(self, base):
            await base.receive()
            answers.append(ask(base))

    relayscout.run(scenario.replace(strategy=Asks, duration=90, robot={"speed": 1}))
    [answer] = answers
    return answer


def test_the_last_look_offers_only_what_a_chain_of_the_named_robots_reaches(corridor):
    def ask(base):
        return base.look_further(["r1"]), base.look_further(), base.look_further(["r1"], beyond_m=30)

    alone, whole_team, with_a_trip = asked_at_base(corridor.replace(robots=4), ask)
    assert alone == ({}, [])
    for outlook in (whole_team, with_a_trip):
        assert outlook.viewpoints and all(x > 24 and gain > 0 for (x, _), gain in outlook.viewpoints.items())
    stops = sorted(x for x, _ in [BASE, *whole_team.relay_places, *whole_team.viewpoints])
    assert max(farther - nearer for nearer, farther in itertools.pairwise(stops)) <= 8
    assert all(math.dist(place, BASE) <= 8 for place in with_a_trip.relay_places)


def test_a_place_that_is_set_aside_is_not_offered_until_it_is_reopened(corridor):
    def ask(base):
        viewpoint = next(iter(base.look_further(beyond_m=30).viewpoints))
        base.set_aside(viewpoint)
        while_closed = (
            base.are_open({viewpoint: 1.0, BASE: 0.0}).tolist(),
            viewpoint in base.look_further(beyond_m=30).viewpoints,
        )
        reopened = base.reopen(), base.reopen()
        return while_closed, reopened, viewpoint in base.look_further(beyond_m=30).viewpoints

    assert asked_at_base(corridor, ask) == (([False, True], False), (True, False), True)


def test_a_place_is_given_up_at_the_last_failure_that_is_allowed(corridor):
    def ask(base):
        frontier = tuple(base.frontier_table().positions[0])
        given_up = [base.count_failure(frontier, most=3) for _ in range(3)]
        left = [point for point in base.frontier_table().positions.tolist() if math.dist(point, frontier) < 0.5]
        return given_up, base.are_open([frontier]).tolist(), left

    assert asked_at_base(corridor, ask) == ([False, False, True], [False], [])


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda base: base.look_further(["r9"]), "none of its robots is called 'r9'"),
        (lambda base: base.look_further("r1"), "a list of one or more names"),
        (lambda base: base.look_further([]), "a list of one or more names"),
        (lambda base: base.look_further(beyond_m=math.nan), "beyond_m is metres"),
        (lambda base: base.count_failure(BASE, most=0), "most is a number of failures"),
        (lambda base: base.are_open(BASE), "takes a list of points"),
        (lambda base: base.set_aside("there"), "a point is two finite numbers"),
    ],
)
def test_a_bad_question_is_refused(corridor, ask, complaint):
    class Asks(Stands):
        async def run_at_base(self, base):
            ask(base)

    with pytest.raises(BehaviourError, match=complaint):
        relayscout.run(corridor.replace(strategy=Asks, duration=2))


@pytest.mark.parametrize(
    "teammate",
    [{"strategy": "ferry", "options": {"max_delay_s": 20}}, {"strategy": "utility", "battery_m": 15}],
    ids=["another bound", "a spent battery"],
)
def test_a_bounded_ferry_in_a_mixed_team_ends_out_of_reach(corridor, teammate):
    team = [{"count": 2, "strategy": "ferry", "options": {"max_delay_s": 10}}, teammate]
    result = relayscout.run(corridor.replace(robots=team, expect={"strict": True})).check()
    assert result.end_reason == "out_of_reach" and not result.events("warning")
    assert 15 < result.explored_pct < 50
    assert result.end_detail.startswith("r1, r2") and "has called end_mission" in result.end_detail


def test_a_mixed_team_waits_for_each_program_but_not_for_a_robot_that_only_stands(corridor):
    class Waits(Stands):
        async def run_at_base(self, base):
            await base.sleep(1000)

    def ending(teammate):
        team = [{"strategy": "ferry", "options": {"max_delay_s": 10}}, {"strategy": teammate}]
        result = relayscout.run(corridor.replace(robots=team, duration=260)).check()
        return result.end_reason, "r2: standing with no goal" in result.end_detail

    assert ending(Stands) == ("out_of_reach", True)
    assert ending(Waits) == ("time_limit", False)


def test_an_empty_map_is_not_complete(corridor):
    class GivesUpAtOnce(Stands):
        async def run_at_base(self, base):
            base.end_mission()

    assert relayscout.run(corridor.replace(strategy=GivesUpAtOnce)).end_reason == "out_of_reach"


def test_a_program_that_is_spent_does_not_end_the_mission_of_its_teammates(corridor):
    team = [{"strategy": "ferry", "options": {"max_delay_s": 10}}, {"strategy": "utility", "robot": {"speed": 2}}]
    result = relayscout.run(corridor.replace(robots=team, duration=900)).check()
    assert result.end_reason == "complete" and result.explored_pct > 97


def test_ferry_sets_aside_the_last_looks_for_which_its_planner_gives_no_job(corridor):
    def ask(base):
        board = JobBoard(base)
        times = [base.now + SEARCH_PERIOD_S * search for search in range(10)]
        return [board.look_further(["r1", "r2"], 30, now) for now in times]

    has_found = asked_at_base(corridor, ask)
    assert has_found[0] and not has_found[-1]
