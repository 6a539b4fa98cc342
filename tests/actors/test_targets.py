"""What a mission must achieve on the paper's own map. Slow: `make test-slow`."""

import statistics

import pytest

import relayscout
from relayscout import Fault

pytestmark = pytest.mark.slow
TWELVE = {"robots": 12, "radio": "los", "delta": 4}


@pytest.fixture
def explored(shared):
    def mean_of_three_seeds(**changes):
        scenario = relayscout.Scenario(map=shared / "maps/cluttered.png", base=(5, 30)).replace(**changes)
        return statistics.mean(relayscout.run(scenario.replace(seed=seed)).check().explored_pct for seed in (1, 2, 3))

    return mean_of_three_seeds


def test_both_teams_explore_most_of_the_map(explored):
    assert explored() >= 60 and explored(**TWELVE) >= 60


def test_a_fifth_of_frames_lost_costs_under_a_tenth(explored):
    assert explored(loss=0.2) >= 0.9 * explored()


def test_measured_planning_time_costs_1s_ilp_next_to_nothing(explored):
    assert explored(**TWELVE, strategy="1s-ilp", planning_time="measured") >= 0.97 * explored(
        **TWELVE, strategy="1s-ilp"
    )


def test_losing_any_one_robot_leaves_a_team_of_five(explored):
    five = explored(robots=5)
    for number in range(1, 7):
        assert explored(faults=[Fault(kind="crash", actor=f"r{number}", at=120)]) >= 0.85 * five


def test_the_team_makes_up_for_a_partition_and_for_a_crash_of_the_base(explored):
    healthy = explored()
    assert explored(faults=[Fault(kind="partition", actors=["r3", "r4"], at=300, for_=60)]) >= 0.85 * healthy
    assert explored(faults=[Fault(kind="crash", actor="base", at=200, for_=30)]) >= 0.85 * healthy
