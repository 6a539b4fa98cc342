"""Ferry keeps its bound, builds chains when the bound is tight, and brings everything home."""

import pytest
from helpers import floor_plan

import relayscout
from relayscout import Fault, Scenario

FLOOR = Scenario(
    map="long-office", generator={"width": 60, "height": 20}, base=(2, 18), robots=3, range=8, strategy="ferry"
)


def bounded(scenario, seconds):
    return scenario.replace(planner={"options": {"max_delay_s": seconds}})


@pytest.fixture
def corridor(tmp_path):
    plan = floor_plan(tmp_path / "c.png", 90, 5, (1, 1, 89, 4))
    return Scenario(map=plan, base=(2, 2.5), robots=3, range=8, strategy="ferry", duration=330)


def test_a_tight_bound_keeps_a_chain_standing_and_a_looser_one_reaches_past_it(corridor):
    tight, loose = (relayscout.run(bounded(corridor, seconds)).check() for seconds in (10, 60))
    assert tight.delay_p95_s <= 10 < loose.delay_p95_s <= 60
    assert len(tight.link_graph().edges) == 3 and 28 < tight.explored_pct < loose.explored_pct - 10
    assert any("stands as a relay" in event["detail"] for event in tight.events("log"))


def test_with_no_bound_it_is_back_for_the_deadline_with_more_than_periodic():
    scenario = FLOOR.replace(duration=300)
    result = relayscout.run(scenario).check()
    assert result.explored_pct == pytest.approx(result.team_explored_pct, abs=0.5) and result.delay_p95_s > 120
    assert result.explored_pct > relayscout.run(scenario.replace(strategy="periodic")).explored_pct


def test_a_lost_robot_takes_no_more_with_it_than_it_alone_carried():
    result = relayscout.run(FLOOR.replace(duration=300, faults=[Fault(kind="crash", actor="r2", at=120)])).check()
    undelivered = result.metrics["team_explored_pct"][120] - result.metrics["explored_pct"][120]
    assert result.team_explored_pct - result.explored_pct < undelivered / 2


def test_explorers_deliver_when_the_relay_that_they_counted_on_is_gone(corridor):
    scenario = bounded(corridor, 40)
    first = relayscout.run(scenario.replace(duration=150)).events("log")[0]
    crash = Fault(kind="crash", actor=first["actor"], at=first["t"] + 25)
    result = relayscout.run(scenario.replace(faults=[crash])).check()
    assert result.explored_pct == pytest.approx(result.team_explored_pct, abs=0.5)


@pytest.mark.parametrize("bound", [-1, "soon", True])
def test_a_bad_bound_is_refused(bound):
    with pytest.raises(relayscout.InputError, match="max_delay_s"):
        relayscout.run(bounded(FLOOR, bound))


def test_the_long_office_is_long_unless_it_is_told_otherwise_also_in_a_study(tmp_path):
    scenario = Scenario(map="long-office", duration=1, robots=1)
    assert relayscout.run(scenario).scenario.generator.width == 110
    assert scenario.replace(generator={"width": 80}).unlike_defaults()["generator"] == {"width": 80}
