"""The shared channel, against ns-3's throughput and in single cases."""

import importlib.util
import random
import sys

import pytest
from helpers import ROOT

from relayscout.world.channel import EVERYONE, Channel, Frame

spec = importlib.util.spec_from_file_location("radio_benchmark", ROOT / "benchmarks/radio.py")
benchmark = importlib.util.module_from_spec(spec)
spec.loader.exec_module(benchmark)


@pytest.mark.parametrize(
    ("hops", "hears", "senders", "rate", "size", "ns3"),
    [
        (2, 1, 0, 6, 1472, 2.67),
        (4, 1, 0, 6, 1472, 1.64),
        (5, 2, 0, 6, 1472, 1.02),
        (1, 1, 10, 6, 1472, 4.26),
        (1, 1, 0, 6, 200, 2.97),
        (4, 1, 0, 54, 1472, 8.68),
    ],
)
def test_throughput_is_that_of_ns3(hops, hears, senders, rate, size, ns3):
    assert benchmark.throughput(hops, hears, senders, rate, size, seconds=3 if rate == 6 else 0.5) == pytest.approx(
        ns3, rel=0.15
    )


def test_the_benchmark_prints_its_figure_last(cli):
    said = cli("--hops=1", "--rate=6", "--bytes=1472", command=(sys.executable, ROOT / "benchmarks/radio.py"))
    assert float(said.split()[-1]) == pytest.approx(5.27, rel=0.01)


def play(links, *frames, queue=100):
    fates = []
    channel = Channel(
        len(links),
        6,
        queue,
        links.__getitem__,
        lambda f, to, fate: fates.append((f.sender, to, fate)),
        random.Random(0),
    )
    for at, frame in frames:
        channel.submit(at, frame)
    while channel.next_at < 1e7:
        channel.step()
    return fates, channel.stations


HIDDEN = [{1: 1, 2: 1}, {0: 1}, {0: 1}]
IN_RANGE = [{1: 1, 2: 1}, {0: 1, 2: 1}, {0: 1, 1: 1}]


def test_hidden_senders_collide_and_only_unicast_is_retried():
    def both(receiver):
        return (0, Frame(1, receiver, bytes(200))), (100, Frame(2, receiver, bytes(200)))

    assert play(HIDDEN, *both(EVERYONE))[0] == []
    assert len(play(IN_RANGE, *both(EVERYONE))[0]) == 4
    fates, stations = play(HIDDEN, *both(0))
    assert sorted(fates) == [(1, 0, "delivered"), (2, 0, "delivered")] and stations[1].retries > 0


def test_a_frame_arrives_once_though_its_acknowledgements_are_lost_and_never_without_a_link():
    fates, stations = play([{}, {0: 1}], (0, Frame(1, 0, bytes(4000))), (0, Frame(0, 1, b"x")))
    assert sorted(fates) == [(0, 1, "lost"), (1, 0, "delivered")] and stations[1].retries == 3 * 6


def test_a_queue_is_finite():
    fates, _ = play(IN_RANGE, *[(0, Frame(1, 0, bytes(2000))) for _ in range(5)], queue=6)
    assert [fate for _, _, fate in fates] == ["queue full"] * 2 + ["delivered"] * 3
