"""OLSR against graphs whose shortest routes are known, and against olsrd's times."""

import random
import statistics

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from meshes import Network

from relayscout.transport.mesh.olsr import Olsr, choose_relays
from relayscout.transport.mesh.routed import RoutedMesh


class OlsrNetwork(Network):
    def __init__(self, graph, seed=0):
        self.protocols = [Olsr(address, random.Random(100 * seed + address)) for address in range(len(graph))]
        super().__init__(graph, make=lambda address: RoutedMesh(self.protocols[address], len(graph), 0))
        self.is_loop_free = False  # until it has settled

    def route(self, start, goal):
        path = [start]
        while path[-1] != goal:
            hop = self.protocols[path[-1]].next_hop(goal)
            if hop is None or hop in path or not self.graph.has_edge(path[-1], hop):
                return None
            path.append(hop)
        return path

    def seconds_until(self, condition):
        for seconds in range(1, 60):
            self.wait(1)
            if condition():
                return seconds
        raise AssertionError("it never happened")


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 11))
def test_routes_are_loop_free_and_shortest_once_a_random_graph_has_settled(seed, size):
    network = OlsrNetwork(nx.gnp_random_graph(size, 0.4, seed), seed)
    network.wait(seed % 20)
    graph = nx.gnp_random_graph(size, 0.28, seed + 1)
    network.graph = nx.DiGraph(graph)
    network.graph.add_edges_from(list(nx.non_edges(graph))[:2])  # these work one way only
    network.wait(35)
    for start, lengths in nx.all_pairs_shortest_path_length(graph):
        for goal in graph:
            if goal in lengths:
                assert len(network.route(start, goal)) - 1 == lengths[goal]
            else:
                assert network.protocols[start].next_hop(goal) is None


def test_a_packet_crosses_between_two_nodes_that_are_not_the_root():
    network = OlsrNetwork(nx.path_graph(6))
    network.wait(20)
    network.nodes[5].send(1, b"hello")
    assert network.settle() == [(1, 5, b"hello")]


def test_only_relays_flood():
    network = OlsrNetwork(nx.complete_graph(5))
    network.wait(25)
    for node in network.nodes:
        for second in range(5):
            node.hear_beacons(network.now + second, [])
        assert not node.take_outgoing()
    assert choose_relays({1: {4, 5}, 2: {5}, 3: {6}}, {4, 5, 6}) == {1, 3}


def four_times(seed):
    line, ring, middle = OlsrNetwork(nx.path_graph(4), seed), OlsrNetwork(nx.cycle_graph(7), seed), [(1, 2), (2, 1)]
    first = line.seconds_until(lambda: line.route(0, 3))
    line.wait(20 + seed)
    line.graph.remove_edges_from(middle)
    dropped = line.seconds_until(lambda: line.protocols[0].next_hop(3) is None)
    line.wait(30)
    line.graph.add_edges_from(middle)
    back = line.seconds_until(lambda: line.route(0, 3))
    ring.wait(40 + seed)
    ring.graph.remove_edges_from(middle)
    return first, dropped, back, ring.seconds_until(lambda: ring.route(0, 3))


@pytest.mark.parametrize(("which", "olsrd_s"), list(enumerate([14.5, 11, 11, 12])))
def test_its_times_are_within_a_factor_of_two_of_olsrds(which, olsrd_s):
    assert olsrd_s / 2 <= statistics.median(four_times(seed)[which] for seed in range(5)) <= 2 * olsrd_s
