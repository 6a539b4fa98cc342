"""Missions over OLSR and a shared channel, streams, the network's accounts, and learned links."""

import networkx as nx
import numpy as np
import pytest
from helpers import EXAMPLES, SMALL, floor_plan

import relayscout
from relayscout import Fault, Scenario
from relayscout.planning.link_learning import LinkLearner
from relayscout.world.generators import generate
from relayscout.world.grid import FREE, SOLID, Grid
from relayscout.world.radio import Disk, SignalStrength, obstructions

REAL = {"routing": "olsr", "medium": "shared"}


class Still(relayscout.Behaviour):
    def step(self, robot):
        pass


@pytest.fixture
def line(tmp_path):
    """Four robots that stand in a chain."""
    robots = [{"start": [2 + 7 * hop, 2]} for hop in range(1, 5)]
    plan = floor_plan(tmp_path / "line.png", 60, 4, (1, 1, 59, 3))
    return Scenario(map=plan, base=(2, 2), range=8, robots=robots, strategy=Still, duration=30)


@pytest.mark.parametrize("strategy", ["2s-apx", pytest.param("ferry", marks=pytest.mark.long)])
@pytest.mark.long
def test_the_real_radio_keeps_one_digest_in_processes_with_loss_and_a_stream(strategy):
    robots = [{"robot": {"stream_kbps": 50}}, {"count": 2}]
    scenario = SMALL.replace(strategy=strategy, robots=robots, link=REAL, loss=0.1, duration=80)
    result = relayscout.run(scenario).check()
    assert result.explored_pct > 12 and result.stream_arrived_pct > 10
    assert relayscout.run(scenario.replace(launch="processes")).digest == result.digest


@pytest.mark.parametrize("routing", ["olsr", f"{EXAMPLES}/my_routing.py:DistanceVector"])
def test_a_behaviour_reaches_a_far_teammate_unless_the_mesh_is_a_tree(line, routing):
    class Call(relayscout.Behaviour):
        def step(self, robot):
            if robot.name == "r4" and robot.now == 25:
                robot.send("hello", to="r1")

        def on_message(self, robot, sender, message):
            robot.log(f"{message} from {sender}")

    [heard] = relayscout.run(line.replace(strategy=Call, link={"routing": routing})).check().events("log")
    assert (heard["actor"], heard["detail"]) == ("r1", "hello from r4") and heard["t"] == pytest.approx(25.015)
    assert not relayscout.run(line.replace(strategy=Call)).events("log")


def test_time_outs_follow_the_routing():
    def given_up_after(routing):
        crash = Fault(kind="crash", actor="r1", at=30)
        lost = relayscout.run(SMALL.replace(link={"routing": routing}, faults=[crash], duration=120)).events(
            "lost", "r1"
        )
        return lost[0]["t"] - 30

    assert given_up_after("tree") < 28 < given_up_after("olsr")


def test_a_stream_over_four_hops_is_late_and_partly_lost_only_on_the_shared_channel(line):
    robots = [group.plain(only_given=True) for group in line.robots]
    scenario = line.replace(robots=[*robots[:3], robots[3] | {"robot": {"stream_kbps": 3000}}], duration=20)
    ideal, shared = (relayscout.run(scenario.replace(link={"medium": name})).check() for name in ("ideal", "shared"))
    assert ideal.stream_arrived_pct > 90 and ideal.stream_delay_p95_s == pytest.approx(0.02) and not ideal.queue_drops
    assert 10 < shared.stream_arrived_pct < 60 and shared.stream_delay_p95_s > 0.3
    assert sum(row["airtime_s"] for row in shared.network[2:]) > 10 and ideal.network[1]["airtime_s"] is None


@pytest.mark.parametrize("medium", ["ideal", "shared"])
def test_the_accounts_the_frame_log_and_the_link_graph_agree(line, medium):
    stream = {"stream_kbps": 20}
    cut = Fault(kind="cut", actors=["r3", "r4"], at=10, for_=10)
    result = relayscout.run(line.replace(robot=stream, link={"medium": medium, "log_frames": True}, faults=[cut]))
    frames, accounts = result.to_frame("frames"), result.to_frame("network").set_index("actor")
    arrived = frames[frames.fate == "delivered"]
    assert arrived.groupby("receiver").bytes.sum().to_dict() == accounts.bytes_received.to_dict()
    assert accounts.bytes_sent.sum() == result.bytes_sent and accounts.frames_lost["r4"] > 0
    assert accounts.route_changes.to_dict() == {"base": 0, "r1": 1, "r2": 1, "r3": 1, "r4": 3}
    graph = result.link_graph(25)
    assert nx.shortest_path(graph, "base", "r4") == ["base", "r1", "r2", "r3", "r4"]
    assert graph.nodes["r2"]["pos"] == pytest.approx((16, 2), abs=0.1) and not result.link_graph(15)["r4"]
    assert graph.edges["base", "r1"]["bytes"] == pytest.approx(4 * graph.edges["r3", "r4"]["bytes"], rel=0.15)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"link": {"routing": "oslr"}}, "olsr"),
        ({"link": {"routing": "olsr", "routing_options": {"hello": 1}}}, "it takes hello_s, tc_s"),
        ({"link": {"routing": f"{EXAMPLES}/my_ideas.py:OneWall"}}, "subclass of relayscout.Routing"),
        ({"link": {"rate_mbps": 11}}, "link.rate_mbps: must be one of 6"),
        ({"link": {"medium": "shared", "bandwidth": 1e6}}, "link.rate_mbps"),
        ({"planner": {"learn_links": True}}, "radio: signal"),
        ({"robot": {"bump_drift": 0.1}}, "robot.blocking"),
        ({"robot": {"radius": 0.3, "drift": 0.2}, "sensor": {"range": 0.5}}, "shows no place"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, words):
    with pytest.raises(relayscout.InputError, match=words):
        relayscout.run(SMALL.replace(**settings))


def test_the_learner_finds_the_true_model_from_a_wrong_one_and_from_what_was_not_heard():
    grid, truth, rng = (
        generate("office", 1, 40, 30),
        SignalStrength(20, exponent=2.5, wall_db=7),
        np.random.default_rng(0),
    )
    a, b = ((rng.choice(np.argwhere(grid.cells == FREE), 3000)[:, ::-1] + 0.5) * 0.1 for _ in "ab")
    learner = LinkLearner(grid, Disk(8))
    for here, there, margin, chance in zip(a, b, truth.margins(grid, a, b), truth.links(grid, a, b), strict=True):
        learner.add(tuple(here), tuple(there), margin if rng.random() < chance else None)
    assert learner.refit()
    model = learner.model()
    assert (model.nominal, model.exponent, model.wall_db) == pytest.approx((20, 2.5, 7), rel=0.15)


def test_the_fit_stays_near_the_signals_when_they_would_have_a_wall_add_to_the_strength():
    cells = np.full((200, 300), FREE, np.uint8)
    cells[:, 20::20] = SOLID
    cells[100:, 21::20] = SOLID
    known = Grid(cells, 0.1)
    a, b = np.random.default_rng(0).uniform((0, 0), (30, 20), (2, 400, 2))
    solid_cells, walls = obstructions(known, a, b).T
    strengths = 30 * np.log10(20 / np.hypot(*(a - b).T)) - 2 * solid_cells + 3 * walls
    learner = LinkLearner(known, Disk(20))
    for here, there, strength in zip(a, b, strengths, strict=True):
        learner.add(tuple(here), tuple(there), strength if strength > 0 else None)
    assert learner.refit()
    errors = (learner.model().margins(known, a, b) - strengths)[strengths > 0]
    assert abs(errors.mean()) < 3


@pytest.mark.long
def test_a_base_station_that_underrates_its_radio_learns_to_reach_farther(line):
    wrong = line.replace(strategy="2s-apx", robots=3, radio="signal", range=20, planner={"range": 8}, duration=200)
    learned = relayscout.run(wrong.replace(planner={"learn_links": True})).check()
    assert learned.events("links_learned") and learned.explored_pct > relayscout.run(wrong).explored_pct + 15


def test_a_collision_shifts_where_a_robot_believes_it_is(line):
    errors = []

    class Charge(relayscout.Behaviour):
        services = relayscout.Services(routes="straight", recovery=False)

        def step(self, robot):
            if robot.name == "r1":
                robot.go_to(robot.teammates["r2"].position) if robot.now == 5 else errors.append(robot.position)

    robot = {"blocking": True, "drift": 0.001, "bump_drift": 0.3}
    pose = [p for p in relayscout.run(line.replace(strategy=Charge, robot=robot)).poses if p["actor"] == "r1"][-1]
    assert np.hypot(errors[-1][0] - pose["x"], errors[-1][1] - pose["y"]) > 0.03


@pytest.mark.long
def test_a_chaos_schedule_holds_for_every_strategy_on_the_real_radio(cli):
    real = "--set=link.routing=olsr", "--set=link.medium=shared"
    assert "8 of 8 schedules hold" in cli("chaos", "--schedules=8", "--jobs=1", *real)


@pytest.mark.long
def test_a_study_takes_a_users_routing_along_and_reports_its_streams(tmp_path):
    settings = SMALL.replace(duration=20, robots=2, robot={"stream_kbps": 10}).plain(only_given=True)
    del settings["seed"]
    grid = {"link.routing": ["tree", f"{EXAMPLES}/my_routing.py:DistanceVector"]}
    rows = relayscout.run_study(relayscout.Study(scenario=settings, grid=grid, seeds=1), tmp_path, cores=1)
    assert [row["status"] for row in rows] == ["ok"] * 2 and all(row["stream_arrived_pct"] > 50 for row in rows)
