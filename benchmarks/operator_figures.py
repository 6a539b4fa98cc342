"""The figures of docs/results/operator.md: python benchmarks/operator_figures.py home|weight [SEEDS [STRATEGY...]]

Both need `make bench-inputs`. All is measured from the true poses, with none of the actors' own claims but the events
that say when each robot heard a command.
"""

import math
import statistics
import sys
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from harness import heading, row
from inputs import real_map
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import relayscout
from relayscout.scenario.preparation import load_map
from relayscout.world.clearance import passable_cells

STRATEGIES = ("2s-apx", "scout", "utility", "ferry")
BASES = {
    "cluttered": (5, 30),
    "offices": (37.9, 13.4),
    "rooms": (36.4, 31.1),
    "intel": (40.4, 29.4),
    "hospital": (56.5, 23.0),
}
HOME_BY_S = 500
HOME_M = 5
ZONE_AT_S = 100
ZONE_SIDE_M = 4
WEIGHT_AT_S = 20
WEIGHTED_SIDE_M = 6
WEIGHTED_AWAY_M = 25
Point = tuple[float, float]
Square = tuple[Point, float]  # its middle and its side


class Floor:
    """Where a robot fits on the true map, less some squares, with exact distances from the base station."""

    def __init__(self, scenario: relayscout.Scenario, closed: Sequence[Square] = ()) -> None:
        self.grid = load_map(scenario).grid
        free = self.grid.cells == relayscout.FREE
        rows, columns = np.ogrid[: self.grid.height, : self.grid.width]
        for square in closed:
            free = free & ~is_in(square, ((columns + 0.5) * self.grid.resolution, (rows + 0.5) * self.grid.resolution))
        self.fits = passable_cells(free, scenario.robot.radius, self.grid.resolution)
        self._nearest = ndimage.distance_transform_edt(~self.fits, return_distances=False, return_indices=True)
        self.metres = self._distances_from(base_of(scenario))

    def metres_to(self, point: Point) -> float:
        return float(self.metres[self._cell_for(point)])

    def _cell_for(self, point: Point) -> tuple[int, int]:
        row, column = self.grid.cell_at(point)
        return tuple(self._nearest[:, row, column])

    def _distances_from(self, point: Point) -> np.ndarray:
        """By Dijkstra's method, over each cell's eight neighbours."""
        numbers = np.arange(self.fits.size).reshape(self.fits.shape)
        starts, ends, lengths = [], [], []
        for step in ((0, 1), (1, 0), (1, 1), (1, -1)):
            is_edge = self.fits & np.roll(self.fits, step, (0, 1))
            starts.append(numbers[is_edge])
            ends.append(np.roll(numbers, step, (0, 1))[is_edge])
            lengths.append(np.full(is_edge.sum(), math.hypot(*step) * self.grid.resolution))
        edges = np.concatenate(starts), np.concatenate(ends)
        graph = coo_array((np.concatenate(lengths), edges), shape=(numbers.size, numbers.size))
        return dijkstra(graph, directed=False, indices=numbers[self._cell_for(point)]).reshape(self.fits.shape)


def base_of(scenario: relayscout.Scenario) -> Point:
    assert scenario.base
    return scenario.base


def is_in(square: Square, point: Any) -> Any:
    (x, y), side = square
    return (abs(point[0] - x) < side / 2) & (abs(point[1] - y) < side / 2)


def polygon_of(square: Square) -> list[Point]:
    (x, y), side = square
    return [(x + across * side / 2, y + up * side / 2) for across, up in ((-1, -1), (1, -1), (1, 1), (-1, 1))]


def tracks_of(result: relayscout.Result) -> dict[str, list[Point]]:
    """Each robot's true position at each second."""
    tracks: dict[str, list[Point]] = {}
    for pose in result.poses:
        if pose["actor"] != "base":
            tracks.setdefault(pose["actor"], []).append((pose["x"], pose["y"]))
    return tracks


def missions(strategy: str, seeds: range, duration: int) -> Iterator[relayscout.Scenario]:
    for name, base in BASES.items():
        for seed in seeds:
            place = {"name": name, "map": real_map(f"maps/{name}.png"), "base": base}
            yield relayscout.Scenario(strategy=strategy, loss=0.1, seed=seed, duration=duration, report=False, **place)


def square_in_the_way(scenario: relayscout.Scenario, earlier: list[Square], second: int) -> Square:
    """A square round where a robot is at this second, or was just before. It must leave most floor open."""
    tracks = tracks_of(relayscout.run(scenario.replace(duration=second, commands=[]))).values()
    reachable = np.isfinite(Floor(scenario, earlier).metres).sum()
    for moment in range(second, 0, -10):
        for x, y in sorted((track[moment] for track in tracks), key=lambda point: -math.dist(point, base_of(scenario))):
            square = (round(x), round(y)), ZONE_SIDE_M
            floor = Floor(scenario, [*earlier, (square[0], ZONE_SIDE_M + 0.4)])
            cut_off_m2 = (reachable - np.isfinite(floor.metres).sum()) * floor.grid.resolution**2
            if math.dist(square[0], base_of(scenario)) > HOME_M and cut_off_m2 < 2 * ZONE_SIDE_M**2:
                return square
    raise ValueError(f"{scenario.name} has no place for a zone that leaves the rest open")


def entries(track: list[Point], square: Square, known_at: float) -> int:
    """How often a robot has crossed into a square since it knew of it."""
    inside = [bool(is_in(square, point)) for point in track[math.floor(known_at) :]]
    return sum(now and not before for before, now in pairwise(inside))


def area_if_it_stopped(scenario: relayscout.Scenario, floor: Floor) -> float:
    """What the same team with no deadline has seen by the last second at which all could still get home in time.

    That is by the true shortest way, with no time for turns, and counts what is not yet delivered.
    """
    with relayscout.Simulation(scenario) as sim:
        sim.run_until(HOME_BY_S)
    result = sim.result
    tracks = tracks_of(result).values()
    for second in range(result.sim_s + 1):
        ways_m = [floor.metres_to(track[second]) for track in tracks]
        farthest_m = max(filter(math.isfinite, ways_m), default=0) - HOME_M  # one inside a zone may have none yet
        if second + farthest_m / scenario.robot.speed >= HOME_BY_S:
            break
    return result.metrics["team_explored_pct"][second]


def home(seeds: range, strategies: Sequence[str]) -> None:
    heading("strategy", "missions", "entries into known zones", "robots late", "area: mean", "least", "violations")
    for strategy in strategies:
        entered = late = violations = 0
        shares = []
        for scenario in missions(strategy, seeds, HOME_BY_S + 100):
            first = square_in_the_way(scenario, [], ZONE_AT_S)
            scenario = scenario.replace(zones=[{"polygon": polygon_of(first), "keep_out": True}])
            second = square_in_the_way(scenario, [first], ZONE_AT_S)
            zone = {"polygon": polygon_of(second), "keep_out": True}
            scenario = scenario.replace(commands=[{"at": ZONE_AT_S, "zone": zone}])
            result = relayscout.run(scenario.replace(home_by=HOME_BY_S))
            heard_at = {event["actor"]: event["t"] for event in result.events("command_heard")}
            for name, track in tracks_of(result).items():
                entered += entries(track, first, 0) + entries(track, second, heard_at.get(name, len(track)))
                late += math.dist(track[min(HOME_BY_S, result.sim_s)], base_of(scenario)) > HOME_M
            violations += result.violations
            shares.append(result.explored_pct / area_if_it_stopped(scenario, Floor(scenario, [first, second])))
            print(f"{strategy}, {scenario.name}, seed {scenario.seed}: {shares[-1]:.2f}", file=sys.stderr)
        row(strategy, len(shares), entered, late, f"{statistics.mean(shares):.0%}", f"{min(shares):.0%}", violations)


def square_far_off(scenario: relayscout.Scenario) -> Square:
    """A square at random, 25 m from the base station, round a place that a robot can drive to."""
    floor = Floor(scenario)
    cells = np.argwhere(np.isfinite(floor.metres))
    away_m = np.hypot(*((cells[:, ::-1] + 0.5) * floor.grid.resolution - base_of(scenario)).T)
    cells = cells[abs(away_m - WEIGHTED_AWAY_M) < 1]
    row, column = np.random.default_rng(scenario.seed).choice(cells)
    return floor.grid.centre(row, column), WEIGHTED_SIDE_M


def seconds_to_reach(scenario: relayscout.Scenario, square: Square) -> float:
    """From when the zone is given until a robot is in it; or until the end, if none ever is."""
    with relayscout.Simulation(scenario) as sim:
        sim.run_until(lambda sim: any(is_in(square, robot.position) for robot in sim.robots.values()))
        return sim.now - WEIGHT_AT_S


def weight(seeds: range, strategies: Sequence[str]) -> None:
    heading("strategy", "missions", "seconds without", "with", "ratio of the means", "mean of the ratios")
    for strategy in strategies:
        pairs = []
        for scenario in missions(strategy, seeds, 900):
            square = square_far_off(scenario)
            command = {"at": WEIGHT_AT_S, "zone": {"polygon": polygon_of(square), "weight": 10}}
            pairs.append(
                (seconds_to_reach(scenario, square), seconds_to_reach(scenario.replace(commands=[command]), square))
            )
            print(f"{strategy}, {scenario.name}, seed {scenario.seed}: {pairs[-1]}", file=sys.stderr)
        plain, weighted = np.mean(pairs, axis=0)
        ratios = [drawn / usual for usual, drawn in pairs]
        row(
            strategy, len(pairs), f"{plain:.0f}", f"{weighted:.0f}", f"{weighted / plain:.2f}", f"{np.mean(ratios):.2f}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table, *words = sys.argv[1:] or [""]
    if table not in ("home", "weight"):
        sys.exit(__doc__)
    {"home": home, "weight": weight}[table](range(1, 1 + int(words[0] if words else 2)), words[1:] or STRATEGIES)
