"""Robots that differ, chosen starts, fixed relays and batteries."""

import itertools
import math

import pytest
from helpers import EXAMPLES, SMALL, floor_plan

import relayscout
from relayscout import Fault, Scenario

EVERY_KIND = pytest.mark.parametrize("strategy", ["2s-apx", "1s-ilp", "scout", "utility"])


def track(result, actor):
    return [(pose["x"], pose["y"]) for pose in result.poses if pose["actor"] == actor]


def driven(result, actor):
    return sum(itertools.starmap(math.dist, itertools.pairwise(track(result, actor))))


@pytest.fixture
def corridor(tmp_path):
    return Scenario(map=floor_plan(tmp_path / "c.png", 70, 5, (1, 1, 69, 4)), base=(2, 2.5), range=8, duration=400)


@pytest.mark.parametrize("strategy", ["2s-apx", "utility"])
def test_a_list_of_equal_robots_is_the_same_mission_as_their_number(strategy):
    scenario = SMALL.replace(strategy=strategy, duration=50)
    listed = scenario.replace(robots=[{"count": 3}, {"range": 9, "robot": {"speed": 0.4}}])
    assert relayscout.run(listed).digest == relayscout.run(scenario).digest


@EVERY_KIND
def test_the_small_robot_takes_the_door_that_the_large_ones_cannot(tmp_path, strategy):
    rooms = floor_plan(tmp_path / "m.png", 26, 12, (1, 1, 11, 11), (11, 5.7, 12, 6.3), (12, 1, 25, 11))
    robots = [{"count": 2, "robot": {"radius": 0.45}}, {"robot": {"radius": 0.15}}]
    result = relayscout.run(Scenario(map=rooms, base=(4, 6), robots=robots, strategy=strategy, duration=500)).check()
    assert result.end_reason == "complete" and result.explored_pct > 97
    assert [max(track(result, name))[0] > 12 for name in ("r1", "r2", "r3")] == [False, False, True]
    assert not result.events("abort")


@pytest.mark.parametrize("strategy", ["2s-apx", "1s-ilp", "scout"])
def test_a_plan_uses_the_links_that_each_robot_really_has(corridor, strategy):
    result = relayscout.run(corridor.replace(range=16, robots=[{"range": 6}, {"count": 2}], strategy=strategy)).check()
    assert result.end_reason == "out_of_reach" and not result.events("link_failed")
    assert 34 < max(max(track(result, name))[0] for name in ("r1", "r2", "r3")) <= 2.1 + 16 + 16 + 6


def test_assignment_goes_by_time(corridor):
    result = relayscout.run(corridor.replace(robots=[{"robot": {"speed": 0.1}}, {"robot": {"speed": 2}}], duration=40))
    assert max(track(result, "r2"))[0] > 8 > max(track(result, "r1"))[0]


@pytest.mark.parametrize("strategy", ["2s-apx", "scout"])
def test_fixed_relays_lengthen_the_chain(corridor, strategy):
    alone = corridor.replace(robots=1, strategy=strategy)
    helped = relayscout.run(alone.replace(relays=[(9, 2.5), (16, 2.5)])).check()
    assert helped.explored_pct > relayscout.run(alone).explored_pct + 15 and helped.end_reason == "out_of_reach"
    assert len(set(track(helped, "relay2"))) == 1


def test_fixed_relays_carry_a_behaviours_findings_unless_they_crash(corridor):
    scenario = corridor.replace(robots=1, strategy="utility", relays=[(9, 2.5), (16, 2.5)], duration=60)
    broken = scenario.replace(faults=[Fault(kind="crash", actor="relay1", at=1)])
    assert relayscout.run(scenario).check().explored_pct > relayscout.run(broken).check().explored_pct + 10


@EVERY_KIND
def test_a_robot_starts_where_it_is_told_and_joins_the_team(corridor, strategy):
    result = relayscout.run(corridor.replace(robots=[{"count": 2}, {"start": [30, 2]}], strategy=strategy)).check()
    assert math.dist(track(result, "r3")[0], (30, 2)) < 0.1
    assert any(pose["connected"] for pose in result.poses if pose["actor"] == "r3") and result.explored_pct > 42


@pytest.mark.parametrize("strategy", ["2s-apx", "scout", "utility", "role-based", "periodic"])
def test_a_robot_comes_home_before_its_battery_is_flat(strategy):
    result = relayscout.run(SMALL.replace(robots=[{"battery_m": 16}, {}], strategy=strategy, duration=150))
    assert 6 < driven(result.check(), "r1") <= 16 and driven(result, "r2") > 3
    assert math.dist(track(result, "r1")[-1], track(result, "base")[0]) < 3 and result.events("battery", "r1")


def test_a_robot_that_ignores_its_battery_stops_where_it_runs_out(corridor):
    class Reckless(relayscout.Behaviour):
        services = relayscout.Services(saves_battery=False)

        def step(self, robot):
            robot.go_to((60, 2.5))

    restart = Fault(kind="crash", actor="r1", at=20, for_=2)
    result = relayscout.run(corridor.replace(robots=1, battery_m=12, strategy=Reckless, duration=80, faults=[restart]))
    assert result.distance_m == pytest.approx(12) and result.events("battery")[0]["detail"] == "it is flat"


@pytest.mark.long
def test_the_example_runs_the_same_in_processes_and_from_its_folder(tmp_path):
    scenario = Scenario.from_file(EXAMPLES / "mixed_team.yaml").replace(duration=40, report=False)
    result = relayscout.run(scenario, tmp_path / "run").check()
    assert relayscout.run(result.scenario.replace(launch="processes")).digest == result.digest


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("{cuont: 2}", "count"),
        ("{count: 0}", "count"),
        ("{robot: {speed: -1}}", "speed"),
        ("{start: [500, 1]}", "outside"),
        ("{start: [0.2, 0.2]}", "start"),
        ("{count: 1000}", "limit"),
        ("fast", "robots"),
    ],
)
def test_a_bad_team_list_is_refused_with_its_line(tmp_path, entry, words):
    (tmp_path / "team.yaml").write_text(f"map: open\nrobots:\n  - {{count: 2}}\n  - {entry}\n")
    with pytest.raises(
        relayscout.InputError, match=rf"(?s)team\.yaml\D+{'[23]' if words == 'limit' else 4}\b.*{words}"
    ):
        relayscout.run(Scenario.from_file(tmp_path / "team.yaml"))
