"""Behaviours that await, and teams with several behaviours."""

import asyncio
import math

import pytest
from helpers import TINY, Stands, floor_plan

import relayscout
from relayscout import Behaviour, BehaviourError, Fault, InputError, Scenario, Services
from relayscout.actors.programming.program import Program, Waits


@pytest.fixture
def rooms(tmp_path):
    """The second room has no door."""
    plan = floor_plan(tmp_path / "rooms.png", 16, 6, (0.5, 0.5, 10, 5.5), (11, 0.5, 15.5, 5.5))
    return Scenario(map=plan, resolution=0.1, base=(2, 3), robots=1, range=8, duration=40)


def program(run, **services):
    async def method(self, robot):
        await run(robot)

    return type("Idea", (Behaviour,), {"run": method, "services": Services(**services)})


def logs_of(result, actor="r1"):
    return [(event["t"], event["detail"]) for event in result.events("log", actor)]


def test_a_race_ends_with_its_first_wait_and_closes_the_others():
    now, closed, results = 0.0, [], []
    waits = Waits(lambda: now)

    async def sleep(seconds):
        try:
            await waits.until(lambda: False, seconds)
            return seconds
        finally:
            closed.append((now, seconds))

    async def run():
        results.append(await waits.first(1, [sleep(5), sleep(2)]))
        results.append(await waits.first(2, [sleep(3), sleep(1)]))

    running = Program(run(), waits)
    running.resume()
    while (now := running.wakes_at) < math.inf:
        running.resume()
    assert results == [{1: 2}, {0: 3, 1: 1}]
    assert closed == [(2, 2), (2, 5), (3, 1), (5, 3)]


def test_waits_take_mission_time(rooms):
    async def run(robot):
        await robot.sleep(2.25)
        robot.log("slept")
        robot.log(await robot.until(lambda: robot.now >= 5))
        robot.log(await robot.until(lambda: False, timeout=1.5))
        robot.log(await robot.receive(timeout=0.5))
        robot.log(await robot.gather(robot.sleep(1), robot.until(lambda: True)))

    assert logs_of(relayscout.run(rooms.replace(strategy=program(run), duration=10))) == [
        (2.25, "slept"),
        (5, "True"),
        (6.5, "False"),
        (7, "None"),
        (8, "[None, True]"),
    ]


def test_drive_to_says_whether_it_arrived_and_a_lost_race_stops_it(rooms):
    async def run(robot):
        robot.log((await robot.drive_to((5, 3)), math.dist(robot.position, (5, 3)) < 0.2))
        robot.log(await robot.race(robot.drive_to((1, 1)), robot.sleep(3)))
        await robot.sleep(1)
        robot.log(robot.idle and math.dist(robot.position, (1, 1)) > 2)
        robot.log(await robot.drive_to((13, 3)))

    result = relayscout.run(rooms.replace(strategy=program(run), duration=200))
    assert [text for _, text in logs_of(result)] == ["(True, True)", "(1, None)", "True", "False"]


class Rally(Behaviour):
    async def run(self, robot):
        await robot.sleep(3)
        if robot.name == "r1":
            robot.send(0, to="r2")
        while heard := await robot.receive(timeout=5):
            sender, count = heard
            await robot.sleep(robot.random.random())
            robot.log(count)
            robot.send(count + 1, to=sender)


def test_a_program_keeps_one_digest_in_every_launch_mode(rooms):
    scenario = rooms.replace(strategy=Rally, robots=2, duration=12)
    result = relayscout.run(scenario).check()
    assert [text for _, text in logs_of(result, "r2")][:3] == ["0", "2", "4"]
    for launch in ({"launch": "processes"}, {"workers": 2}):
        other = relayscout.run(scenario.replace(**launch))
        assert (other.digest, logs_of(other)) == (result.digest, logs_of(result))


def test_a_restart_starts_it_afresh_and_one_that_has_returned_still_relays(rooms):
    async def run(robot):
        robot.log("starts")

    robots = [{"start": [5, 3]}, {"start": [8, 3]}]
    faults = [Fault(kind="crash", actor="r1", at=5, for_=3)]
    scenario = rooms.replace(strategy=program(run), robots=robots, range=3.5, faults=faults, targets=[(9.5, 3)])
    result = relayscout.run(scenario.replace(sensor={"range": 2}, duration=20)).check()
    assert logs_of(result) == [(0, "starts"), (8, "starts")]
    assert [event["actor"] for event in result.events("target_reported")] == ["r2"]


async def sleeps_on_the_wall_clock(robot):
    await asyncio.sleep(30)  # here


async def gathers_with_asyncio(robot):
    await asyncio.gather(robot.sleep(1), robot.sleep(2))  # here


async def never_awaits(robot):
    while True:
        robot.random.random()  # here


async def lets_no_time_pass(robot):
    while True:
        await robot.until(lambda: True)  # here


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (sleeps_on_the_wall_clock, "wall clock"),
        (gathers_with_asyncio, "wall clock"),
        (never_awaits, "no await"),
        (lets_no_time_pass, "no mission time passes"),
    ],
)
def test_what_mission_time_cannot_do_is_an_error_with_the_users_line(rooms, run, words):
    with pytest.raises(BehaviourError, match=words) as error:
        relayscout.run(rooms.replace(strategy=program(run, longest_turn_s=0.5 if run is never_awaits else 60)))
    assert f", in {run.__name__}" in str(error.value) and "test_programs.py" in str(error.value)


def test_a_method_called_run_beside_step_is_the_users_own(rooms):
    class Old(Behaviour):
        def run(self, robot, word):
            robot.log(word)

        def step(self, robot):
            self.run(robot, "mine")

    assert logs_of(relayscout.run(rooms.replace(strategy=Old, duration=2))) == [(0, "mine"), (1, "mine")]


class Says(Behaviour):
    def __init__(self, word="nothing"):
        self.word = word

    async def run(self, robot):
        robot.log(f"{self.word} {' '.join(robot.peers)}")


def test_each_group_has_its_own_behaviour_and_options():
    robots = [{"count": 2}, {"strategy": Says}, {"strategy": Says, "options": {"word": "own"}}]
    scenario = TINY.replace(strategy="ferry", robots=robots, planner={"options": {"max_delay_s": 60, "word": "shared"}})
    result = relayscout.run(scenario).check()
    assert logs_of(result, "r3") + logs_of(result, "r4") == [(0, "shared r3 r4"), (0, "own r3 r4")]
    assert result.explored_pct > 15
    assert relayscout.run(scenario.replace(workers=2)).digest == result.digest


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"robots": [{}, {"strategy": Stands}]}, "2s-apx gives orders .* cannot be mixed"),
        ({"strategy": Stands, "robots": [{}, {"strategy": "scout"}]}, r"robots\[1\].strategy: scout"),
        ({"robots": [{"options": {"a": 1}}]}, "put them in planner.options"),
        ({"strategy": Stands, "robots": [{}, {"strategy": Says}], "planner.options.odd": 1}, "no group's behaviour"),
    ],
)
def test_a_mix_that_cannot_work_is_refused_with_its_cause(changes, words):
    with pytest.raises(InputError, match=words):
        relayscout.run(TINY.replace(**changes))


def test_role_based_passes_over_a_meeting_that_its_clock_says_is_long_past():
    faults = [Fault(kind="clock", actor="r2", at=20, for_=5, seconds=500)]
    result = relayscout.run(TINY.replace(strategy="role-based", robots=2, range=30, faults=faults)).check()
    assert result.sim_s == 40 and result.events("log", "r1")[0]["t"] < 20


class Commands(Behaviour):
    """The base station sends each robot that asks to the farthest frontier that it has a link to."""

    def __init__(self, word="go"):
        self.word = word

    async def run(self, robot):
        await robot.sleep(6)
        robot.deliver()
        robot.send("where to?", to="base")
        _, (word, place) = await robot.receive()
        robot.log((word, await robot.drive_to(place)))

    async def run_at_base(self, base):
        base.log(" ".join(base.team))
        for _ in base.team:
            name, _ = await base.receive()
            places = base.frontier_table().positions
            metres = base.distances([base.position], places, name)[0] * base.predicts_links([base.position], places)[0]
            base.send((self.word, places[metres.argmax()]), to=name)
        await base.sleep(25)
        base.end_mission()


def test_a_program_at_the_base_station_talks_to_its_robots_in_every_launch_mode(rooms):
    robots = [{}, {"strategy": Commands, "options": {"word": "off"}}]
    scenario = rooms.replace(strategy=Stands, robots=robots)
    result = relayscout.run(scenario).check()
    assert logs_of(result, "base") == [(0, "r2")] and logs_of(result, "r2")[0][1] == "('off', True)"
    assert result.end_reason == "time_limit"
    assert relayscout.run(scenario.replace(launch="processes")).digest == result.digest


def test_the_verdict_of_a_program_is_checked_and_its_error_names_the_base_station(rooms):
    class GivesUp(Stands):
        async def run_at_base(self, base):
            await base.sleep(6)
            base.end_mission()

    class Fails(Stands):
        async def run_at_base(self, base):
            base.send("hello", to="r9")

    result = relayscout.run(rooms.replace(strategy=GivesUp))
    assert result.end_reason == "out_of_reach" and result.events("violation")[0]["invariant"] == "verdict"
    with pytest.raises(BehaviourError, match=r"(?s)behaviour of base failed.*none of its robots is called 'r9'"):
        relayscout.run(rooms.replace(strategy=Fails))


def test_deliver_crosses_a_chain_within_the_second(tmp_path):
    async def run(robot):
        await robot.sleep(10)
        if robot.name == "r4":
            robot.look_around()
            await robot.sleep(2)
            cargo_m2 = robot.cargo_m2
            robot.deliver()
            robot.log((cargo_m2 > 5, await robot.until(lambda: not robot.cargo_m2, timeout=0.2)))

    plan = floor_plan(tmp_path / "hall.png", 40, 6, (0.5, 0.5, 39.5, 5.5))
    robots = [{"start": [2 + 7 * hop, 3]} for hop in range(1, 5)]
    scenario = Scenario(map=plan, base=(2, 3), robots=robots, range=8, strategy=program(run, looks_first=False))
    assert logs_of(relayscout.run(scenario.replace(duration=14)), "r4")[0][1] == "(True, True)"


def test_a_wait_does_not_end_a_microsecond_early():
    now = [438.999999]
    waits = Waits(lambda: now[0])
    program = Program(waits.until(lambda: False, 439 - now[0]), waits)
    program.resume()
    assert program.wakes_at == pytest.approx(439, abs=1e-9)
    now[0] = 439.0
    program.resume()
    assert program.wakes_at == math.inf
