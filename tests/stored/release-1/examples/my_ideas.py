"""A planner and a radio model of your own, in any launch mode:

relayscout run --strategy examples/my_ideas.py:nearest_first --radio examples/my_ideas.py:OneWall
"""

import networkx as nx
import numpy as np

import relayscout


def nearest_first(problem: relayscout.Problem) -> list[int]:
    """Grow chains to the frontiers of highest utility for as long as there are ready robots."""
    graph = nx.empty_graph(len(problem.gain))
    graph.add_edges_from(problem.links.tolist())
    occupied, chosen = {problem.base, *problem.held}, []
    for frontier in np.argsort(-problem.utility)[: np.count_nonzero(problem.gain)].tolist():
        spare = len(problem.ready) - len(chosen)
        chain = nx.multi_source_dijkstra_path(graph, occupied, cutoff=spare).get(frontier, [])[1:]
        chosen += chain
        occupied.update(chain)
    return relayscout.assign(problem, chosen)  # who goes where; it parks the robots left over


class OneWall(relayscout.Radio):
    """A signal that gets through one wall, and not through two."""

    def links(self, grid: relayscout.Grid, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        walls = relayscout.obstructions(grid, a, b)[:, 1]
        return np.where(walls <= 1, 1.0, 0.0)
