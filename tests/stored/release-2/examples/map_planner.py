"""A planner that looks at the map, the clock and the graph:

relayscout run --strategy examples/map_planner.py:toward_the_unknown --set planner.options.around_m=10
"""

import networkx as nx

import relayscout


def toward_the_unknown(problem: relayscout.Problem, around_m: float = 8) -> list[int]:
    """Prefer frontiers with much unknown around them. As time goes on, care less how far away they are."""
    known, reach = problem.map, round(around_m / problem.map.resolution)

    def appeal(vertex: int) -> float:
        row, column = known.cell_at(problem.positions[vertex])
        around = known.cells[max(row - reach, 0) : row + reach, max(column - reach, 0) : column + reach]
        away = problem.distance[problem.ready, vertex].min()
        return problem.gain[vertex] * (around == relayscout.UNKNOWN).mean() / (away + 2 + problem.now / 100)

    occupied, chosen = {problem.base, *problem.held}, []
    for frontier in sorted(problem.gain.nonzero()[0].tolist(), key=appeal, reverse=True):
        spare = len(problem.ready) - len(chosen)
        chain = nx.multi_source_dijkstra_path(problem.graph, occupied, cutoff=spare).get(frontier, [])[1:]
        chosen += chain
        occupied.update(chain)
    return relayscout.assign(problem, chosen)
