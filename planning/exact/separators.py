"""Violated connectivity constraints, the vertex form of (3) and (11).

If every path from the root to v crosses the set N, then y(N) >= y(v). As in Section 7, a maximum flow finds the set
that a fractional solution violates most, and nested cuts add more.
"""

from collections.abc import Iterator

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from planning.network import FAR, Network
from planning.reach import ROOT
from world.grid import Floats, Mask

Cut = tuple[int, tuple[int, ...]]  # a vertex, and a set that separates it from the root
SCALE = 1_000_000
LEAST_VIOLATION = 0.02
NOTHING = 1e-6


def violated_cuts(network: Network, share: Floats) -> Iterator[Cut]:
    """`share` is y. It yields at least one cut if y is whole and not connected."""
    support = share > NOTHING
    support[ROOT] = True
    whole = share > 1 - NOTHING
    safe = network.hops([ROOT], through=whole) < FAR
    safe = network.hops(safe, 1) <= 1
    doubtful = np.flatnonzero(support & ~safe & (share > LEAST_VIOLATION))
    if not len(doubtful):
        return
    flow = _split_vertices(network, share, support)
    for vertex in doubtful[np.argsort(-share[doubtful], kind="stable")].tolist():
        flow.solve(2 * ROOT + 1, 2 * vertex)
        if flow.optimal_flow() < SCALE * (share[vertex] - LEAST_VIOLATION):
            behind = np.zeros(network.size, np.bool_)
            behind[[node // 2 for node in flow.get_sink_side_min_cut() if node % 2 == 0]] = True
            yield from _nested_cuts(network, share, vertex, behind)


def _split_vertices(network: Network, share: Floats, support: Mask) -> SimpleMaxFlow:
    """Vertex v becomes an arc from node 2v to node 2v + 1, with capacity y(v)."""
    vertices = np.flatnonzero(support)
    a, b = network.links[support[network.links[:, 0]] & support[network.links[:, 1]]].T
    flow = SimpleMaxFlow()
    flow.add_arcs_with_capacity(
        np.concatenate([2 * vertices, 2 * a + 1, 2 * b + 1]),
        np.concatenate([2 * vertices + 1, 2 * b, 2 * a]),
        np.concatenate([(share[vertices] * SCALE).astype(np.int64), np.full(2 * len(a), 100 * SCALE)]),
    )
    return flow


def _nested_cuts(network: Network, share: Floats, vertex: int, behind: Mask) -> Iterator[Cut]:
    """Rings round `behind`, each thinned to the vertices that the root can get to, until one holds."""
    rings = network.hops(behind)
    for ring in range(1, int(rings[ROOT])):
        outside = network.hops([ROOT], through=rings > ring) < FAR
        separator = np.flatnonzero((rings == ring) & (network.hops(outside, 1) == 1))
        if share[separator].sum() < share[vertex] - LEAST_VIOLATION:
            yield vertex, tuple(separator.tolist())
