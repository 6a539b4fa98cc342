"""Fault tests as a user writes them. Run them with pytest."""

import relayscout
from relayscout import Fault, Scenario

TEAM = Scenario(map="open", robots=5, duration=300, seed=2, expect={"strict": True})


def test_the_team_carries_on_without_its_busiest_relay():
    crash = Fault(kind="crash", actor="busiest_relay", when={"event": "plan", "nth": 12})

    result = relayscout.run(TEAM.replace(faults=[crash])).check()

    [crashed] = result.events("crash")
    [noticed] = result.events("lost", actor=crashed["actor"])
    assert crashed["actor"] not in result.events("plan")[-1]["goals"]
    assert result.explored_pct > result.metrics["explored_pct"][int(noticed["t"])] + 5


def test_robots_cut_off_for_a_minute_are_taken_back():
    partition = Fault(kind="partition", actors=["r1", "r2"], at=60, for_=60)
    returned = {"type": "returned", "actor": "r1", "after": 120}
    expect = {"events": [returned], "progress_after": 200, "strict": True}

    relayscout.run(TEAM.replace(faults=[partition], expect=expect)).check()
