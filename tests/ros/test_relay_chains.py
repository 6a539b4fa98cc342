"""Each actor on a host of its own. `wlan0` reaches those within range, and `ros0` is each robot's own wiring."""

import math
import signal

import networkx
import numpy as np
import pytest
from helpers import floor_plan, wait_for

from relayscout import Result
from relayscout.runs.replay import Replay
from relayscout.world.files.maps import read_map
from relayscout.world.grid import FREE

pytestmark = pytest.mark.ros

ACTORS = ("base", "r1", "r2", "r3")
RANGE_M, SENSOR_M, BASE_X = 8, 4, 2
FILTER = """
table netdev air {
    set deaf_to { type ether_addr; }
    chain ear { type filter hook ingress device wlan0 priority 0; ether saddr @deaf_to drop; }
}
"""


class Air:
    def __init__(self, lab):
        self._lab, self._deaf_to = lab, {}
        for bridge in ("wlan0", "ros0"):
            lab.run("lab", f"ip link add {bridge} up type bridge")
        lab.run("lab", "ip address add 10.78.0.100/24 dev ros0")
        for number, host in enumerate(ACTORS):
            lab.add_host(host)
            for network, name in enumerate(("wlan0", "ros0"), 77):
                peer = f"name {name} address 02:00:00:00:{network}:0{number} netns {lab.namespace(host)}"
                lab.run("lab", f"ip link add {name}-{number} up master {name} type veth peer {peer}")
                lab.run(host, f"ip address add 10.{network}.0.{number + 1}/24 dev {name}")
                lab.run(host, f"ip link set {name} up")
            lab.run(host, "nft -f -", FILTER)

    def follow(self, poses):
        for here, host in zip(poses, ACTORS, strict=True):
            far = [f"02:00:00:00:77:0{n}" for n, there in enumerate(poses) if math.dist(here, there) > RANGE_M]
            if far != self._deaf_to.get(host):
                self._deaf_to[host] = far
                additions = "".join(f"add element netdev air deaf_to {{ {address} }}\n" for address in far)
                self._lab.run(host, "nft -f -", f"flush set netdev air deaf_to\n{additions}")


def test_scans_cross_two_relays_and_outlive_a_killed_robot_and_a_killed_base_station(lab):
    air, hall = Air(lab), floor_plan(lab.folder / "hall.png", 36, 12, (0.5, 3, 35.5, 9))
    flags = f"--map={hall}", f"--base={BASE_X},6", "--robots=3", f"--range={RANGE_M}", "--no-report"
    settings = f"sensor.range={SENSOR_M}", "sensor.fov=360", f"planner.range={RANGE_M - 0.5}"
    world = lab.world(*flags, "--pace=6", *(f"--set={setting}" for setting in settings))
    truth, programs = Replay(lab.folder / "world"), {}

    def start(name):
        programs[name] = lab.actor(name, f"--out={name}", "--set=duration=900", interface="wlan0", host=name)

    def until(condition):
        def holds():
            truth.catch_up()
            air.follow(truth.poses(-1)[:, :2])
            return condition()

        wait_for(holds, 150)

    def hops():
        return np.ceil((truth.poses(-1)[:, 0] - BASE_X) / RANGE_M)

    def stored():
        return lab.summary("base")["scans_stored"]

    for name in ACTORS:
        start(name)
    wait_for(lambda: truth.catch_up() or truth.seconds)
    until(lambda: hops().max() == 2)
    programs["base"].kill()
    programs["base"].wait()
    kept, stored_before = read_map(lab.folder / "base/map.yaml").grid.cells == FREE, stored()
    start("base")
    until(lambda: "base is in the mission" in programs["base"].said and hops().max() == 3)
    relay = ACTORS[1 + truth.poses(-1)[1:, 0].argmin()]
    programs[relay].kill()
    programs[relay].wait()
    start(relay)
    until(lambda: programs["base"].poll() is not None)
    world.send_signal(signal.SIGINT)
    world.wait(60)

    told, real, result = lab.summary("base"), lab.summary("world"), Result(lab.folder / "base")
    assert (programs["base"].returncode, told["end_reason"], real["collisions"]) == (0, "out_of_reach", 0)
    # A base station that had lost what it acknowledged would wait for those scans for ever, and store no more.
    assert all(stored()[robot] > stored_before[robot] + 10 for robot in ACTORS[1:])
    known = read_map(lab.folder / "base/map.yaml").grid.cells == FREE
    assert (known & kept).sum() > 0.995 * kept.sum() > 0
    assert real["explored_pct"] > 0.97 * real["team_explored_pct"]
    assert result.metrics["t"] == list(range(told["sim_s"] + 1))
    assert [event["actor"] for event in result.events("restart")] == ["base"]
    assert any(event["detail"] in ("restarted", "overdue") for event in result.events("release", relay))

    # The far end of the map came in while the robot that saw it was three hops away.
    replay, width = Replay(lab.folder / "base"), known.shape[1]
    beyond = (BASE_X + 2 * RANGE_M + SENSOR_M + 1) / 0.1
    times = [
        t for t, each in enumerate(replay.seconds) if (np.frombuffer(each.base_cells, "<i4") % width > beyond).any()
    ]
    assert any(replay.poses(t)[:, 0].max() > BASE_X + 2 * RANGE_M for t in times)
    assert any(networkx.eccentricity(chain, "base") == 3 for chain in chains_of(result))


def chains_of(result):
    return filter(networkx.is_connected, map(result.link_graph, range(result.sim_s)))
