"""The Behaviour API, as a user meets it."""

import gc
import math

import numpy as np
import pytest
from helpers import EXAMPLES, SMALL, SMALL_FLAGS, floor_plan

import relayscout
from relayscout import Behaviour, Fault, Scenario, Services
from relayscout.chaos import judging
from relayscout.world.clearance import passable_cells
from relayscout.world.physics import Physics

CLAIMS = f"{EXAMPLES}/my_behaviour.py:Claims"
SHORT = SMALL.replace(duration=60)


def doing(step, **services):
    return type("Idea", (Behaviour,), {"step": lambda self, robot: step(robot), "services": Services(**services)})


def explore(robot):
    if robot.idle and (frontiers := robot.frontiers()):
        robot.go_to(robot.random.choice(frontiers).position)


def place_of(result, actor, t=-1):
    pose = [pose for pose in result.poses if pose["actor"] == actor][t]
    return pose["x"], pose["y"]


def test_the_example_is_short_and_keeps_one_digest_in_processes_with_loss():
    assert len((EXAMPLES / "my_behaviour.py").read_text().splitlines()) < 40
    scenario = SMALL.replace(strategy=CLAIMS, robots=2, loss=0.2, duration=80)
    inline = relayscout.run(scenario).check()
    assert inline.explored_pct > 15 and inline.events("log", "r2")
    assert relayscout.run(scenario.replace(launch="processes")).digest == inline.digest


@pytest.mark.long
def test_the_example_passes_chaos(cli):
    assert "3 of 3 schedules hold" in cli("chaos", "--schedules=3", "--jobs=1", f"--strategy={CLAIMS}")


def test_messages_reach_only_those_in_range_and_come_back_as_they_were_sent():
    heard, message = [], {"text": "é", 1: [2.5, None, b"\0"]}

    class Shout(Behaviour):
        def step(self, robot):
            if robot.name == "r1" and robot.now in (5, 6):
                robot.send(message, to="r3" if robot.now == 6 else None)

        def on_message(self, robot, sender, received):
            heard.append((int(robot.now), robot.name, sender, received))

    robots = [{"count": 3}, {"start": [34, 25]}]
    relayscout.run(SHORT.replace(map="open", base=(8, 10), robots=robots, strategy=Shout, duration=8))
    assert heard == [(5, "r2", "r1", message), (5, "r3", "r1", message), (6, "r3", "r1", message)]


def test_a_robot_has_a_scan_only_when_it_starts_or_moves():
    scanned_at = []

    def turn_once(robot):
        if robot.scan is not None:
            scanned_at.append(robot.now)
        if robot.now == 3:
            robot.turn(1)

    relayscout.run(SHORT.replace(strategy=doing(turn_once, looks_first=False), robots=1, duration=7))
    assert scanned_at == [0, 4]


def test_positions_are_in_the_maps_frame(tmp_path):
    floor_plan(tmp_path / "m.png", 20, 10, (1, 1, 19, 9))
    (tmp_path / "m.yaml").write_text(
        f"image: m.png\nresolution: 0.1\norigin: [100, -50, {math.pi / 2}]\n"
        "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.25"
    )
    base, goal, seen = (95, -47), (96, -35), {}

    def step(robot):
        robot.go_to(goal)
        seen.update(base=robot.base, at=robot.position, heading=robot.heading, under=robot.map.state_at(goal))

    scenario = Scenario(map=tmp_path / "m.yaml", base=base, robots=1, duration=50, strategy=doing(step))
    result = relayscout.run(scenario).check()
    assert math.dist(seen["base"], base) < 0.1 and seen["under"] == relayscout.FREE
    assert math.dist(seen["at"], goal) < 0.1 and math.dist(place_of(result, "r1"), goal) < 0.1
    assert seen["heading"] == pytest.approx(result.poses[-1]["heading"], abs=0.01)


def test_nothing_that_a_robot_holds_leads_to_the_truth():
    held = {}
    relayscout.run(SHORT.replace(duration=3, strategy=doing(lambda robot: held.update(robot=robot))))
    met, queue = {}, [held["robot"]]
    while queue:
        thing = queue.pop()
        if id(thing) not in met and not isinstance(thing, type | type(math) | type(doing)):
            met[id(thing)] = thing
            queue += gc.get_referents(thing)
    grids = [thing for thing in met.values() if isinstance(thing, relayscout.Grid)]
    assert grids and all((grid.cells == relayscout.UNKNOWN).mean() > 0.5 for grid in grids)
    assert not any(isinstance(thing, Physics) for thing in met.values())
    with pytest.raises(ValueError, match="read-only"):
        held["robot"].map.cells[0, 0] = 1


@pytest.mark.long
@pytest.mark.parametrize("launch", ["inline", "processes"])
def test_an_exception_ends_the_run_with_the_users_traceback_the_robot_and_the_time(start, tmp_path, launch):
    (tmp_path / "bad.py").write_text(
        "import relayscout\nclass Bad(relayscout.Behaviour):\n  def step(self, robot):\n"
        "    return robot.name == 'r2' and 1 / (robot.now - 7)"
    )
    process = start("run", *SMALL_FLAGS, "--robots=2", "--strategy=bad.py:Bad", f"--launch={launch}", "--out=run")
    _, said = process.communicate(timeout=100)
    assert process.returncode == 1
    assert all(part in said for part in ("r2 failed at 7 s", 'bad.py", line 4', "ZeroDivisionError"))
    assert "asyncio" not in said and relayscout.Result(tmp_path / "run").end_reason == "failed"


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda robot: robot.go_to((math.nan, 1)), "two finite numbers"),
        (lambda robot: robot.go_to(None), "two finite numbers"),
        (lambda robot: robot.send({1, 2}), "a set cannot be sent"),
        (lambda robot: robot.send(b"x" * 10**6), "the limit is"),
        (lambda robot: robot.send(1, to="r9"), "nobody is called 'r9'"),
    ],
)
def test_a_slip_in_a_command_is_explained(slip, words):
    with pytest.raises(relayscout.BehaviourError, match=words):
        relayscout.run(SHORT.replace(strategy=doing(slip)))


def test_options_build_the_behaviour_and_wrong_ones_are_refused_before_the_mission():
    with pytest.raises(relayscout.InputError, match="it takes load_m2"):
        relayscout.run(SHORT.replace(strategy=CLAIMS, planner={"options": {"lode": 1}}))
    timid = relayscout.run(SHORT.replace(strategy=CLAIMS, range=4, planner={"options": {"load_m2": 1}}))
    assert timid.delay_s < relayscout.run(SHORT.replace(strategy=CLAIMS, range=4)).delay_s


def test_services_can_be_turned_off():
    def run(step, **services):
        return relayscout.run(SHORT.replace(robots=2, duration=30, strategy=doing(step, **services))).check()

    assert run(explore, sharing="none").explored_pct == 0 < run(explore).explored_pct
    assert run(lambda robot: robot.hand_over("base"), sharing="none").explored_pct > 0
    known = []
    assert run(lambda robot: known.append(np.asarray(robot.map).max()), mapping=False).explored_pct > 0
    assert set(known) == {relayscout.UNKNOWN}
    assert run(lambda robot: None, looks_first=False).explored_pct < run(lambda robot: None).explored_pct / 2


def test_a_robot_that_restarts_gets_a_new_behaviour_and_the_teams_map_back():
    steps = []

    class Counting(Behaviour):
        count = 0

        def step(self, robot):
            self.count += 1
            steps.append((robot.name, self.count, robot.known_m2))

    relayscout.run(
        SHORT.replace(duration=30, strategy=Counting, faults=[Fault(kind="crash", actor="r1", at=15, for_=5)])
    )
    last = {name: (count, known) for name, count, known in steps}
    assert (last["r1"][0], last["r2"][0]) == (10, 30) and last["r1"][1] == pytest.approx(last["r2"][1], rel=0.01)


def test_a_frontier_that_cannot_be_reached_is_not_offered_again_even_if_no_look_was_asked(tmp_path, monkeypatch):
    def with_glass(free, radius, resolution):
        passable = passable_cells(free, radius, resolution)
        passable[:, 25:29] = False
        return passable

    def step(robot):
        if robot.idle and robot.frontiers():
            goals.append(robot.frontiers()[0].position)
            robot.go_to(goals[-1], look=False)

    goals, plan = [], floor_plan(tmp_path / "c.png", 20, 3, (1, 1, 19, 2))
    monkeypatch.setattr("relayscout.world.physics.passable_cells", with_glass)
    assert relayscout.run(Scenario(map=plan, base=(1.5, 1.5), robots=1, strategy=doing(step), duration=80)).events(
        "abort"
    )
    assert max(map(goals.count, goals)) <= 2, "once more, as a last look"


def test_chaos_reports_a_behaviours_exception():
    assert "ZeroDivisionError" in judging.failure_of(SHORT.replace(strategy=doing(lambda robot: 1 / 0)))


class TestBuiltIn:
    FAR = Scenario(map="open", robots=2, range=8, duration=360, seed=2)

    def test_role_based_pairs_meet_and_deliver_sooner_than_utility(self):
        result = relayscout.run(self.FAR.replace(strategy="role-based")).check()
        meetings = [event["t"] for event in result.events("log", "r1") if event["detail"].startswith("met r2")]
        assert len(meetings) >= 3
        assert all(math.dist(place_of(result, "r1", int(t)), place_of(result, "r2", int(t))) <= 8.5 for t in meetings)
        assert result.delay_s < relayscout.run(self.FAR.replace(strategy="utility")).delay_s

    @pytest.mark.parametrize(("lost", "left"), [("r1", "r2"), ("r2", "r1")])
    def test_role_based_goes_on_without_a_partner(self, lost, left):
        crash = Fault(kind="crash", actor=lost, at=60)
        result = relayscout.run(self.FAR.replace(strategy="role-based", faults=[crash])).check()
        [alone] = [event["t"] for event in result.events("log", left) if "did not come" in event["detail"]]
        assert result.explored_pct > result.metrics["explored_pct"][int(alone)] + 3

    @pytest.mark.parametrize("strategy", ["periodic", "role-based", "ferry"])
    def test_a_robot_that_knows_no_way_home_yet_still_sets_out(self, strategy):
        body = {"robot": {"radius": 0.24}, "sensor": {"range": 29, "fov": 90, "step": 0.5}}
        scenario = Scenario(map="open", resolution=0.29, robots=1, duration=40, seed=553086036, **body)
        assert relayscout.run(scenario.replace(strategy=strategy)).distance_m > 4

    def test_periodic_goes_home_each_period_and_for_the_deadline(self):
        scenario = self.FAR.replace(strategy="periodic", robots=1, range=3, planner={"options": {"period_s": 120}})
        result = relayscout.run(scenario).check()
        linked = [pose["connected"] for pose in result.poses if pose["actor"] == "r1"]
        assert not linked[119] and any(linked[120:200]) and any(linked[240:320]) and linked[-1]
        assert result.explored_pct == pytest.approx(result.team_explored_pct, abs=0.2)


def test_the_quick_forms_give_what_the_plain_ones_do():
    class Compares(relayscout.Behaviour):
        def step(self, robot):
            table, frontiers, mates = robot.frontier_table(), robot.frontiers(), robot.teammates
            assert [list(each.position) for each in frontiers] == table.positions.tolist()
            assert [each.gain for each in frontiers] == pytest.approx(robot.gains_at(table.positions))
            assert sorted(table.distances) == [each.distance for each in frontiers] and not table.gains.flags.writeable
            nearest = sorted(mates.values(), key=lambda mate: math.dist(mate.position, robot.position))
            assert list(robot.nearest_teammates()) == nearest
            assert [robot.teammate(name) for name in (*robot.team, "base", "nobody")] == [
                *map(mates.get, robot.team),
                None,
                None,
            ]
            if frontiers and robot.idle:
                robot.go_to(table.positions[robot.team.index(robot.name) % len(frontiers)])
                robot.log(len(mates))

    assert "2" in [
        event["detail"]
        for event in relayscout.run(SMALL.replace(robots=3, duration=30, strategy=Compares)).events("log")
    ]
