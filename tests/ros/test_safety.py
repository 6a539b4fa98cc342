"""Each stop, timed on a bench robot that a user's behaviour drives straight on. And what a stranger can do."""

import json
import os
import signal
import socket
from pathlib import Path

import pytest
from helpers import wait_for
from lab import WATCHDOG

pytestmark = pytest.mark.ros

BENCH = Path(__file__).with_name("bench_robot.py")
SITE = """
base: [0, 0]
robots: 1
strategy: onward.py:Onward
sensor: {fov: 360}
field: {extent: [-5, -10, 60, 10], use_sim_time: true}
"""
ONWARD = """
import time
from pathlib import Path
import relayscout

class Onward(relayscout.Behaviour):
    services = relayscout.Services(routes="straight", looks_first=False, recovery=False)

    def step(self, robot):
        if Path("raise").exists():
            Path("raise-begun").touch()
            raise KeyError("its own mistake")
        if Path("hang").exists():
            Path("hang-begun").touch()
            time.sleep(100)
        robot.go_to((55, 1))
"""


@pytest.fixture
def site(lab):
    (lab.folder / "site.yaml").write_text(SITE)
    (lab.folder / "onward.py").write_text(ONWARD)
    return "site.yaml"


def seconds_to_stop(lab, site, *troubles):
    lab.actor("base", "--out=base", "--port=8800", site=site)
    robot = lab.actor("r1", site=site)
    bench = lab.python(BENCH, robot.pid, *troubles)
    assert bench.wait(200) == 0
    return dict(json.loads(line) for line in bench.said.splitlines() if line.startswith('["')), robot


def test_it_stops_for_bad_sensors_an_obstacle_the_operator_and_a_signal(lab, site):
    troubles = "no scans", "no poses", "repeated scans", "lost", "obstacle", "too near to measure", "pause", "SIGTERM"
    stops, robot = seconds_to_stop(lab, site, *troubles)
    print(stops)
    assert list(stops) == list(troubles)
    assert all(0 <= seconds <= 0.5 for seconds in stops.values()), stops
    assert robot.wait(20) == 130
    assert "its scans are stale" in robot.said or "its poses are stale" in robot.said


def test_the_watchdog_stops_wheels_with_no_time_out_when_the_actor_is_frozen_or_killed(lab, site):
    stops, robot = seconds_to_stop(lab, site, "SIGSTOP", "SIGKILL")
    print(stops)
    assert 0 <= stops["SIGSTOP"] <= 1 and 0 <= stops["SIGKILL"] <= 1
    assert robot.wait(5) == -signal.SIGKILL
    wait_for(lambda: not lab.processes_named(WATCHDOG), 20)


def test_it_stops_when_its_behaviour_raises(lab, site):
    stops, robot = seconds_to_stop(lab, site, "raise")
    assert stops["raise"] <= 0.5
    assert robot.wait(20) == 1
    assert "onward.py" in robot.said and "KeyError: 'its own mistake'" in robot.said


def test_it_stops_when_its_behaviour_hangs_and_can_then_be_ended(lab, site):
    stops, robot = seconds_to_stop(lab, site, "hang")
    assert stops["hang"] <= 2.6
    robot.send_signal(signal.SIGHUP)
    assert robot.wait(20) == 130


def test_a_node_without_the_key_moves_nothing_and_learns_nothing(lab, site):
    on_the_wall_clock = "--set=field.use_sim_time=false", "--set=field.stale_s=1"
    bench = lab.python(BENCH, 0)
    stranger = lab.actor("base", "--out=stranger", *on_the_wall_clock, site=site, keys="other-keys")
    robot = lab.actor("r1", *on_the_wall_clock, site=site)
    stranger.wait_to_say("base is in the mission")
    robot.wait_to_say("not heard the base station")
    assert "not made with this team key" in robot.said and "moved" not in bench.said

    base = lab.actor("base", "--out=base", *on_the_wall_clock, site=site)
    bench.wait_to_say("moved")
    wait_for(lambda: lab.summary("base").get("known_m2", 0) > 20)
    wait_for(lambda: "r1" in lab.summary("base")["dropped_datagrams"])  # its telemetry may come after its first scan
    with lab.inside(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as meddler:
        for option in (socket.SO_REUSEADDR, socket.SO_BROADCAST):
            meddler.setsockopt(socket.SOL_SOCKET, option, 1)
        meddler.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        meddler.bind(("", 5758))
        meddler.settimeout(20)
        recorded = [meddler.recv(2000) for _ in range(30)]
        for datagram in (*recorded, os.urandom(5000), os.urandom(5000)):
            meddler.sendto(datagram, ("255.255.255.255", 5758))
    wait_for(lambda: lab.summary("base")["dropped_datagrams"]["r1"]["oversize"] == 2)
    base.type("end")
    stranger.type("end")
    assert [program.wait(30) for program in (base, robot, stranger)] == [0, 0, 0]
    dropped, overheard = lab.summary("base")["dropped_datagrams"], lab.summary("stranger")
    assert all(counts["forged"] and counts["replayed"] and counts["oversize"] == 2 for counts in dropped.values())
    assert (overheard["known_m2"], overheard["scans_stored"], overheard["distance_m"]) == (0, {"r1": 0}, 0)
