"""Meshes with no sockets and no physics."""

import random

import networkx as nx

from relayscout.transport.mesh.node import BROADCAST
from relayscout.transport.mesh.tree import TreeMesh


class Network:
    """Meshes on a directed graph of who hears whom."""

    def __init__(self, graph, loss=0.0, make=lambda address: TreeMesh(address, 0), is_loop_free=True):
        self.graph, self.loss, self.now, self.rng = nx.DiGraph(graph), loss, 0, random.Random(0)
        self.is_loop_free = is_loop_free
        self.nodes = [make(address) for address in range(len(graph))]

    def hearers(self, sender):
        return [node for node in self.graph[sender] if self.rng.random() >= self.loss]

    def wait(self, seconds):
        for _ in range(seconds):
            beacons = [(node.address, node.beacon(self.now), self.hearers(node.address)) for node in self.nodes]
            self.now += 1
            for node in self.nodes:
                node.hear_beacons(
                    self.now, [(sender, data) for sender, data, heard in beacons if node.address in heard]
                )
            self.settle()
            parents = nx.DiGraph([(node.address, node.parent) for node in self.nodes if node.parent is not None])
            assert nx.is_directed_acyclic_graph(parents) or not self.is_loop_free, "routes never loop"

    def settle(self):
        arrived = []
        while frames := [(node.address, *frame) for node in self.nodes for frame in node.take_outgoing()]:
            for sender, receiver, data in frames:
                for hearer in self.hearers(sender):
                    if receiver in (hearer, BROADCAST):
                        arrived += [
                            (hearer, *packet) for packet in self.nodes[hearer].receive(self.now, [(sender, data)])
                        ]
        return arrived

    def send_up(self, origin):
        self.nodes[origin].send(0, b"data")
        return self.settle()
