"""Gossip and custody between bare nodes, with no mission round them."""

import random

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_worlds import HARDWARE

from relayscout.actors.messages.scans import SentScan
from relayscout.actors.sharing.custody import Custody
from relayscout.actors.sharing.gossip import Gossip
from relayscout.actors.sharing.messages import CustodyAccepted, CustodyRequest, Message, Notice, UserMessage, Want
from relayscout.actors.sharing.versions import VersionVector, stream_of
from relayscout.transport.codec import Codec
from relayscout.transport.mesh.node import BROADCAST
from relayscout.transport.mesh.tree import TreeMesh


def scan(number):
    return SentScan(float(number), 0.0, 0.0, bytes(100), True, number, 1)


class Team:
    """Gossiping nodes on a graph of who hears whom. Node n stands at (n, 0), and its stream is number n."""

    def __init__(self, graph, loss=0.0, seed=0, **options):
        self.graph, self.loss, self.rng, self.now = graph, loss, random.Random(seed), 0
        self.meshes = [TreeMesh(node, 0) for node in sorted(graph)]
        self.merged = [[] for _ in graph]
        hardware = dict.fromkeys(range(1, len(graph)), HARDWARE)
        self.nodes = [
            Gossip(
                mesh,
                lambda runs, got=got: got.extend(s for run in runs for s in run[2]),
                hardware,
                0.1,
                (0, 0),
                **options,
            )
            for mesh, got in zip(self.meshes, self.merged, strict=True)
        ]

    def hearers(self, sender):
        return [node for node in self.graph[sender] if self.rng.random() >= self.loss]

    def wait(self, seconds):
        for _ in range(seconds):
            beacons = [(n, node.beacon(self.now, (n, 0)), self.hearers(n)) for n, node in enumerate(self.nodes)]
            self.now += 1
            for n, node in enumerate(self.nodes):
                node.step(self.now, [(sender, data) for sender, data, hearers in beacons if n in hearers])
            self.settle()

    def settle(self):
        while frames := [(mesh.address, *frame) for mesh in self.meshes for frame in mesh.take_outgoing()]:
            for sender, receiver, data in frames:
                for hearer in self.hearers(sender):
                    if receiver in (hearer, BROADCAST):
                        self.nodes[hearer].receive(self.now, [(sender, data)])

    def publish(self, node, count):
        scans = [scan(number) for number in range(count)]
        for each in scans:
            self.nodes[node].publish(node, each)
        return scans


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_scans_reach_every_node_once_and_in_order_despite_loss_and_small_frames(seed):
    team = Team(nx.path_graph(5), loss=0.3, seed=seed, largest_batch=1000)
    scans = team.publish(4, 40)
    team.wait(60)
    assert team.merged == [scans] * 4 + [[]]


def test_a_node_carries_scans_and_their_acknowledgement_between_nodes_that_never_meet():
    team = Team(nx.empty_graph(3))
    scans = team.publish(2, 5)
    for meeting in [(1, 2), (0, 1), (1, 2)]:
        assert not team.nodes[2].at_base.counts()
        team.graph.clear_edges()
        team.graph.add_edge(*meeting)
        team.nodes[0].at_base[2] = len(team.merged[0])
        team.wait(1)
        team.nodes[0].at_base[2] = len(team.merged[0])
        team.wait(2)
    assert team.merged[0] == scans and team.nodes[2].at_base.counts() == [(2, 5)]


def test_far_robots_are_heard_of_through_others():
    team = Team(nx.path_graph(5))
    team.wait(20)
    far = team.nodes[1].sightings[4]
    assert far.position == (4, 0) and 0 < team.now - far.at < 15 and 4 not in team.nodes[1].neighbours


def test_with_sharing_off_only_a_push_gives_scans_away():
    team = Team(nx.path_graph(3), sharing="none")
    scans = team.publish(2, 5)
    team.wait(5)
    assert team.merged[1] == []
    team.nodes[2].push(1)
    team.settle()
    assert team.merged[:2] == [[], scans]


def test_a_node_of_release_2_is_answered_and_asked_in_its_own_form():
    team, codec, notices = Team(nx.empty_graph(3)), Codec(Message), Codec(Notice)
    node, old = team.nodes[1], TreeMesh(2, 0)
    scans = team.publish(1, 3)
    node.step(1, [(2, old.beacon(0, notices.encode(Notice([(2, 4)], [(1, 1)], []))))])
    old.hear_beacons(2, [(1, node.beacon(1, (1, 0)))])
    notice = notices.decode(old.notices[0][1])
    assert (notice.holds, notice.at_base) == ([(1, 3)], [(1, 1)])

    def heard():
        return [
            codec.decode(data) for _, data in old.receive(2, [(1, data) for _, data in team.meshes[1].take_outgoing()])
        ]

    assert heard() == [Want([(1, 3)], True)]
    old.send_local(1, codec.encode(Want([(1, 2)], True)))
    node.receive(2, [(2, data) for _, data in old.take_outgoing()])
    assert heard()[0].runs == [(1, 2, scans[2:])]


counts = st.dictionaries(st.sampled_from([1, 2, 3, stream_of(2, 40), stream_of(1, 7)]), st.integers(1, 5))


@given(counts, counts)
def test_version_vectors_compare_as_plain_counts_do(mine, theirs):
    codec = Codec(VersionVector)
    one, other = (codec.decode(codec.encode(VersionVector.of(3, each.items()))) for each in (mine, theirs))
    leads = {stream: count - theirs.get(stream, 0) for stream, count in mine.items() if count > theirs.get(stream, 0)}
    assert (sorted(one.ahead_of(other)), one.lead_over(other)) == (sorted(leads), sum(leads.values()))
    assert (dict(one.counts()), one.total()) == (mine, sum(mine.values()))


def test_the_wire_tags_are_those_of_protocol_1():
    codec = Codec(Message)
    for message, tag in [
        (CustodyRequest([]), b"entrust"),
        (CustodyAccepted([]), b"taken"),
        (UserMessage(b""), b"said"),
    ]:
        assert tag in codec.encode(message) and codec.decode(codec.encode(message)) == message


class TestCustody:
    @pytest.fixture
    def at_base(self):
        return VersionVector.of(2)

    def custody(self, at_base, scans, is_own):
        """Of so many scans of stream 1, which were taken a second apart and add 2 m2 each."""
        custody = Custody({1: [scan(number) for number in range(scans)]}, at_base, 0.5)
        for _ in range(scans):
            custody.record_own(1, 4) if is_own else custody.record([1], [4])
        return custody

    def test_own_scans_are_cargo_until_the_base_station_has_them(self, at_base):
        finder = self.custody(at_base, 10, is_own=True)
        assert (finder.cargo_m2, finder.cargo_since(0), finder.cargo_since(5)) == (20, 0, 2)
        at_base[1] = 7
        assert (finder.cargo, finder.undelivered_m2, finder.cargo_since(0)) == ([(1, 7, 10)], 6, 7)
        at_base[1] = 10
        assert (finder.cargo, finder.cargo_since(0), finder.known_m2) == ([], None, 20)

    def test_a_carrier_takes_over_only_what_it_holds(self, at_base):
        finder, carrier = self.custody(at_base, 10, is_own=True), self.custody(at_base, 6, is_own=False)
        assert (carrier.cargo, carrier.undelivered_m2) == ([], 12)
        finder.release(carrier.accept(finder.cargo))
        assert (carrier.cargo, finder.cargo, finder.undelivered_m2) == ([(1, 0, 6)], [(1, 6, 10)], 20)

    def test_an_acceptance_that_is_repeated_or_leaves_a_gap_loses_nothing(self, at_base):
        finder = self.custody(at_base, 10, is_own=True)
        for spans in ([(1, 0, 4)], [(1, 0, 4)], [(1, 0, 2)], [(1, 6, 9)], [(7, 0, 9)]):
            finder.release(spans)
        assert finder.cargo == [(1, 4, 10)]
