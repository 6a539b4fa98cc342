"""Ferry's planner, on places in a row."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relayscout.planning.ferry.planner import plan
from relayscout.planning.ferry.search import NONE, Round


def row_of_places(robots, jobs, reach_m=0.0, radio_m=10):
    """A place for each metre from -50 to 50, after those of the robots. The base station is at 0."""
    places, jobs = np.array([*robots, *range(-50, 51)], float), np.array(jobs, float)
    back_m = np.abs(jobs[:, None] - places)
    problem = Round(
        linked=np.abs(places[:, None] - places) <= radio_m,
        opens=np.where(np.abs(places) <= radio_m, 0.0, np.inf),
        to_place=np.abs(places[: len(robots), None] - places),
        to_job=np.abs(places[: len(robots), None] - jobs),
        back_m=np.where(back_m <= reach_m, back_m, np.inf),
        pace=np.ones(len(robots)),
        worth=np.ones(len(jobs)),
        share=np.minimum(0.15 + np.abs(jobs[:, None] - jobs) / 10, 1),
        look_s=1.0,
        length_s=18.0,
        left_s=900.0,
        needs_job=True,
    )
    return places, plan(problem, np.arange(len(robots)), np.full(len(robots), NONE))


def test_a_whole_chain_is_moved_to_the_other_side():
    places, team = row_of_places([10, 20, 30], [-30])
    assert sorted(places[team.place]) == [-30, -20, -10] and team.job.tolist().count(0) == 1


@pytest.mark.parametrize(("reach_m", "jobs"), [(0, 0), (6, 1)])
def test_a_job_past_the_chain_is_taken_only_if_the_bound_allows(reach_m, jobs):
    _, team = row_of_places([1, 2], [25], reach_m)
    assert np.count_nonzero(team.job != NONE) == jobs


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=6), st.lists(st.integers(-50, 50), max_size=5))
def test_every_robot_gets_a_chain_that_is_there_before_it_and_any_job_in_reach_is_taken(robots, jobs):
    places, team = row_of_places(robots, jobs, reach_m=3)
    for robot, parent in enumerate(team.parent):
        above = 0 if parent == NONE else places[team.place[parent]]
        assert abs(places[team.place[robot]] - above) <= 10
        assert parent == NONE or (team.is_relay[parent] and team.formed[parent] < team.formed[robot] < np.inf)
    assert (team.job != NONE).any() == any(abs(job) <= 10 * len(robots) + 3 for job in jobs)
