"""What changes when there are very many robots: quiet crowds, plans for part of the team, and maps of what is near."""

import math

import numpy as np
import pytest
from helpers import ROOT, SMALL

import relayscout
from relayscout import Fault, Scenario, size_rules
from relayscout.actors.base import cycle, large_team, plan_search, problem_builder
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.planning.mapping import deferred_scans
from relayscout.size_rules import CROWD

OPEN = Scenario(map="open", generator={"width": 70, "height": 70}, base=(35, 35), report=False)


def test_a_crowd_sends_few_beacons_and_still_relays_for_whoever_needs_it():
    quiet_ones = [f"r{number}" for number in range(CROWD + 10, 41)]
    deaf_to_the_rest = [
        Fault(kind="cut", actors=["r40", name], at=12) for name in ("base", *(f"r{n}" for n in range(1, CROWD + 10)))
    ]
    scenario = OPEN.replace(
        robots=40, duration=30, link={"log_frames": True}, faults=deaf_to_the_rest, robot={"speed": 0.05}
    )
    result = relayscout.run(scenario).check()
    frames = result.to_frame("frames")
    beaconing = frames[(frames.kind == "beacon") & frames.t.between(8, 12)].sender.unique()
    assert CROWD // 2 <= len(beaconing) <= CROWD + 2
    assert set(frames[(frames.sender == "r40") & (frames.t > 20) & (frames.kind == "frame")].receiver) & set(quiet_ones)
    assert not result.events("lost") and not result.events("fallback")


@pytest.mark.parametrize("strategy", ["2s-apx", "scout"])
@pytest.mark.long
def test_a_team_that_is_planned_in_parts_keeps_the_invariants_and_comes_to_an_end(monkeypatch, strategy):
    monkeypatch.setattr(cycle, "LARGE_TEAM", 6)
    monkeypatch.setattr(plan_search, "LARGE_TEAM", 6)
    monkeypatch.setattr(large_team, "MOST_READY", 4)
    monkeypatch.setattr(large_team, "MOST_BUSY", 2)
    faults = [
        Fault(kind="crash", actor="busiest_relay", at=50, for_=20),
        Fault(kind="crash", actor="base", at=90, for_=9),
    ]
    result = relayscout.run(SMALL.replace(robots=12, strategy=strategy, duration=900, faults=faults, loss=0.1)).check()
    assert (result.end_reason, result.warnings) == ("complete", [])
    plans = result.events("plan")
    assert len(plans[0]["goals"]) < 12 == len(plans[-1]["goals"])


@pytest.mark.long
def test_a_team_of_two_hundred_spreads_out():
    result = relayscout.run(
        OPEN.replace(robots=200, duration=200, generator={"width": 120, "height": 120}, base=(60, 59))
    )
    away = [math.dist((pose["x"], pose["y"]), (60, 59)) for pose in result.check().poses[-200:]]
    assert np.median(away) > 15


@pytest.mark.parametrize("strategy", ["utility", "ferry"])
@pytest.mark.long
def test_robots_that_map_only_what_is_near_still_finish_the_map(monkeypatch, strategy):
    scenario = SMALL.replace(strategy=strategy, range=100, duration=900, sensor={"fov": 360, "range": 4, "step": 2})
    whole = relayscout.run(scenario)
    monkeypatch.setattr(deferred_scans, "MOST_CELLS_MAPPED", 0)
    near = relayscout.run(scenario).check()
    assert near.end_reason == "complete" and near.digest != whole.digest
    assert near.mean_explored_pct > 0.95 * whole.mean_explored_pct


def test_the_summary_names_the_size_rules_in_force(monkeypatch):
    def rules(**settings):
        return relayscout.run(OPEN.replace(duration=8, **settings)).size_rules

    assert rules(robots=12) == rules(robots=12, strategy="utility") == []
    assert rules(robots=16, strategy="utility") == ["quiet_crowds", "sampled_beacons", "earlier_returns"]
    monkeypatch.setattr(size_rules, "MOST_CELLS_MAPPED", 100)
    assert rules(robots=2, strategy="utility") == ["local_maps"]
    assert rules(robots=2, strategy="utility", localisation="odometry") == []
    monkeypatch.setattr(problem_builder, "MOST_FIELD_NODES", 100)
    assert rules(robots=6) == ["estimated_distances"]


def test_the_manual_lists_every_size_rule():
    rules = {size_rules.ESTIMATED_DISTANCES}
    for strategy, is_behaviour in [("utility", True), ("ferry", True), ("scout", False)]:
        own_rules = STRATEGIES[strategy].size_rules
        rules.update(size_rules.rules_in_force(own_rules, is_behaviour, "tree", 1000, 0, 10**6, gives_poses=True))
    page = (ROOT / "docs/reference/size-rules.md").read_text()
    assert len(rules) == 7 and all(f"| `{rule}` |" in page for rule in rules)
