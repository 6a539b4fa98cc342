"""Seven things that a fault test can do. Run them with pytest. `strict` fails a test whose fault never fires."""

import math

from relayscout import Fault, Scenario, Simulation, run

TEAM = Scenario(map="open", robots=4, duration=150, seed=2, expect={"strict": True})


def test_a_dropped_order_is_sent_again():
    drop = Fault(kind="drop", at=20, message="order", to="r2", count=1)

    result = run(TEAM.replace(faults=[drop])).check()

    orders = [row for row in result.trace(20, 90) if row["type"] == "order" and row["destination"] == "r2"]
    assert orders[0]["fate"] == "dropped"
    assert any(row["receiver"] == "r2" and row["fate"] == "delivered" for row in orders[1:])


def test_the_base_station_may_crash_in_the_middle_of_a_handshake():
    crash = Fault(kind="crash", actor="base", when={"message": "proposal", "nth": 7}, for_=5)

    result = run(TEAM.replace(faults=[crash])).check()

    [crashed], [restarted] = result.events("crash"), result.events("restart")
    assert not [plan for plan in result.events("plan") if crashed["t"] <= plan["t"] < restarted["t"]]
    assert result.events("plan")[-1]["t"] > restarted["t"]


def test_a_robot_that_is_cut_off_far_away_heads_back():
    with Simulation(TEAM) as sim:
        sim.run_until(lambda sim: math.dist(sim.robots["r1"].position, sim.base.position) > 10)
        sim.inject(Fault(kind="partition", actors=["r1"]))
        assert not sim.robots["r1"].connected

        assert sim.run_until(lambda sim: sim.robots["r1"].activity == "returning")
        sim.finish().check()


def test_the_base_station_is_never_far_behind_the_team():
    with Simulation(TEAM) as sim:
        sim.always("the map is fresh", lambda sim: sim.team_explored_pct - sim.explored_pct < 5)
        sim.inject(Fault(kind="loss", rate=0.3))

        sim.finish().check()


def test_losing_two_robots_costs_area():
    with Simulation(TEAM) as sim:
        sim.run_until(30)
        with sim.fork() as twin:
            unhurt = twin.finish().check()

        sim.inject(Fault(kind="crash", actor="r1"))
        sim.inject(Fault(kind="crash", actor="r2"))

        assert sim.finish().check().explored_pct < unhurt.explored_pct


def test_the_team_outlasts_a_blind_sensor_and_a_wrong_clock():
    blind = Fault(kind="blind", actor="r1", at=20, for_=30)
    clock = Fault(kind="clock", actor="r2", at=30, seconds=-3600)

    result = run(TEAM.replace(faults=[blind, clock], expect={"strict": True, "progress_after": 100})).check()

    assert {"r1", "r2"} <= set(result.events("plan")[-1]["goals"])


def test_the_trace_shows_who_said_what(tmp_path):
    result = run(TEAM).check()
    planned = result.events("plan")[0]["t"]

    trace = result.trace(0, planned, actor="r1")

    said = [(row["origin"], row["type"]) for row in trace if row["type"] in ("proposal", "report", "order")]
    assert said[-3:] == [("base", "proposal"), ("r1", "report"), ("base", "order")]
    assert trace.chart(tmp_path / "handshake.svg").exists()
