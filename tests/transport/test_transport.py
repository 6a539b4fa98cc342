"""The codec, the clock, delivery and mesh routing, without sockets."""

import contextlib
import random

import msgpack
import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import Network

from relayscout.actors.messages.orders import Report, ToRobot
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Motion, Reply, Status
from relayscout.transport.codec import Codec, Malformed, WrongVersion
from relayscout.transport.mesh.delivery import LARGEST_BATCH, Outbox, continuation
from relayscout.transport.mesh.tree import Beacon, Frame
from relayscout.transport.session.clock import VirtualClock
from relayscout.transport.session.messages import Answer, Hello, Ping

CODECS = [Codec(kind) for kind in (Hello | Ping | Answer[Reply], Frame, Beacon, Report, ToRobot)]
ANSWER = Answer(7, Reply([(2, b"frame")], b"beacon", Motion([(1.0, 2.0)], 0.5), Status(), 3.5))
scalars = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.binary(max_size=8)
words = st.sampled_from(["answer", "hello", "up", "down", "report", "ack", "order", "happened"])
trees = st.recursive(
    scalars | words, lambda inner: st.lists(inner, max_size=8) | st.dictionaries(words, inner), max_leaves=25
)


def decode_everywhere(data):
    """Each decoder either refuses, or returns something that it encodes and decodes to the same again."""
    for codec in CODECS:
        with contextlib.suppress(Malformed):
            message = codec.decode(data)
            assert codec.encode(codec.decode(codec.encode(message))) == codec.encode(message)


@settings(max_examples=300)
@given(st.binary(max_size=60) | trees.map(lambda tree: msgpack.packb([1, tree])))
def test_no_bytes_upset_a_decoder(data):
    decode_everywhere(data)


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), min_size=1, max_size=3), st.integers(0, 200))
def test_no_damage_to_a_good_message_upsets_a_decoder(flips, length):
    data = bytearray(CODECS[0].encode(ANSWER))
    for at, byte in flips:
        data[at % len(data)] = byte
    decode_everywhere(bytes(data[:length]))


@pytest.mark.parametrize(
    "data",
    [b"\xdd\xff\xff\xff\xff", b"\x91" * 100_000, msgpack.packb([1, ["answer", 1, [[], None, [[[float("nan"), 0]]]]]])],
    ids=["false length", "deep nesting", "not a number"],
)
def test_hostile_messages_are_malformed(data):
    with pytest.raises(Malformed):
        CODECS[0].decode(data)


def test_messages_survive_a_round_trip_and_carry_their_version():
    assert CODECS[0].decode(CODECS[0].encode(ANSWER)) == ANSWER
    with pytest.raises(WrongVersion):
        CODECS[0].decode(msgpack.packb([2, ["ping"]]))


def test_the_clock_keeps_order_and_never_goes_back():
    clock = VirtualClock()
    for time, event in ((2, "late"), (1, "first"), (1, "second")):
        clock.schedule(time, event)
    assert clock.advance() == ["first", "second"]
    clock.schedule(0.5, "overdue")
    assert clock.advance() == ["overdue"] and 1 < clock.now < 1.001


@given(st.integers(0, 10**6))
def test_a_stream_arrives_whole_and_once_despite_loss_repeats_and_reordering(seed):
    rng, outbox, received, offers, acks = random.Random(seed), Outbox(), [], [], [0]
    for step in range(600):
        if step < 200:
            outbox.kept.append(SentScan(step, 0, 0, bytes(9000)))
        offers.append((outbox.released, outbox.offer()))
        assert sum(len(scan.ranges) for scan in offers[-1][1]) <= LARGEST_BATCH
        if rng.random() < 0.6:
            received += continuation(len(received), *rng.choice(offers[-4:]))
            acks.append(len(received))
        outbox.acknowledge(rng.choice(acks[-3:]))
        assert outbox.released <= len(received)
    assert [scan.x for scan in received] == list(range(200)) and not outbox.kept


def test_a_chain_comes_up_at_once_carries_both_ways_and_expires_when_cut():
    network = Network(nx.path_graph(8))
    network.wait(1)
    assert network.send_up(7) == [(0, 7, b"data")]
    network.nodes[0].send(7, b"order")
    assert network.settle() == [(7, 0, b"order")]
    network.graph.remove_edges_from([(2, 3), (3, 2)])
    assert network.send_up(7) == []
    network.wait(12)
    assert [node.parent for node in network.nodes] == [None, 0, 1, *[None] * 5]


def test_a_link_that_works_one_way_only_is_routed_round():
    network = Network(nx.complete_graph(3))
    network.graph.remove_edge(2, 0)
    network.wait(8)
    assert network.nodes[2].parent == 1 and network.send_up(2) == [(0, 2, b"data")]


def test_repeats_carry_frames_over_five_lossy_hops_and_each_arrives_once():
    network, counts = Network(nx.path_graph(6), loss=0.3), []
    network.wait(30)
    for _ in range(200):
        network.wait(1)
        counts.append(len(network.send_up(5)))
    assert max(counts) == 1 and sum(counts) > 150  # single frames would make it 17% of the time


@given(st.integers(0, 10**6))
def test_routes_follow_a_changing_graph_without_loops(seed):
    network = Network(nx.empty_graph(9))
    for change in range(8):
        network.graph = nx.DiGraph(nx.gnp_random_graph(9, 0.25, seed + change))
        network.wait(2)
    network.wait(25)
    assert {origin for origin in range(1, 9) if network.send_up(origin)} == nx.descendants(network.graph, 0)
