"""The known map, the roadmap, frontiers and the planning graph, against plain references."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from small_worlds import HARDWARE, physics_with, seeds, speckled

from relayscout.planning.mapping.frontiers import cluster_middles
from relayscout.planning.mapping.graph import PlanningGraph
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import Roadmap, route_length
from relayscout.world.clearance import passable_cells
from relayscout.world.generators import generate
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid
from relayscout.world.physics import Body, Stride
from relayscout.world.placement import choose_site
from relayscout.world.radio import LineOfSight

FULL_TURN = Stride(rightmost=-math.tau)


def blank(grid):
    return LayeredMap(KnownMap(grid.cells.shape, 0.1, 5.0, HARDWARE.ray_spacing, noisy=False), 0.18, 5.0, 1.0)


def look(layers, grid, point, heading=0.0):
    body = Body(*point, heading)
    physics = physics_with(grid, body)
    layers.merge(*point, *physics.scan(body, FULL_TURN))
    return physics.seen


def roadmap_of(grid):
    roadmap = Roadmap(grid, 0.18)
    roadmap.update(np.arange(grid.cells.size, dtype=np.int32))
    return roadmap


@given(seeds, st.sampled_from([0.0, math.pi / 4, 0.123]))
def test_merging_a_scan_gives_exactly_the_cells_that_the_sensor_met(seed, heading):
    grid = speckled(seed, 120, 0.005)
    grid.cells[60, 60] = FREE
    layers = blank(grid)
    seen = look(layers, grid, grid.centre(60, 60), heading)
    assert (layers.grid.cells == np.where(seen, grid.cells, UNKNOWN)).all()


@settings(max_examples=25)
@given(seeds)
def test_the_roadmap_follows_changes_and_its_routes_are_drivable_and_short(seed):
    grid, rng = speckled(seed, 70, 0.006), np.random.default_rng(seed)
    roadmap = roadmap_of(grid)
    flipped = rng.choice(grid.cells.size, 12).astype(np.int32)
    grid.cells.ravel()[flipped] = SOLID
    roadmap.update(flipped)
    passable = passable_cells(grid.cells == FREE, 0.18, 0.1)
    assert (roadmap.passable == passable).all()

    fine = nx.grid_2d_graph(70, 70).subgraph(map(tuple, np.argwhere(passable).tolist()))
    start, goal = map(tuple, rng.choice(np.argwhere(passable), 2).tolist())
    route = roadmap.route(roadmap.field(grid.centre(*start)), grid.centre(*goal))
    assert (route is not None) == nx.has_path(fine, start, goal)
    if route:
        assert route_length(grid.centre(*start), route) <= 0.1 * nx.shortest_path_length(fine, start, goal) * 1.2 + 1.5
        body = Body(*grid.centre(*start), 0.0)
        physics = physics_with(grid, body)
        while route:
            stride = physics.move(body, route, 0)
            assert stride.contact is None
            route = route[stride.reached :]
        assert body.position == grid.centre(*goal)


@pytest.mark.parametrize(("door_cells", "passes"), [(5, True), (4, False)])
def test_the_narrowest_door_survives_on_the_roadmap_wherever_it_lies(door_cells, passes):
    for offset in range(10):
        cells = np.full((60, 60), FREE, np.uint8)
        cells[:, 25 + offset] = SOLID
        cells[40 + offset : 40 + offset + door_cells, 25 + offset] = FREE
        roadmap = roadmap_of(Grid(cells, 0.1))
        assert (roadmap.route(roadmap.field((1.0, 1.0)), (5.0, 1.0)) is not None) == passes


def test_distances_are_close_to_the_length_of_the_route():
    grid = generate("office", 1, 40, 30)
    roadmap, site = roadmap_of(grid), choose_site(grid, 0.18, None, 0)
    points = (np.random.default_rng(0).choice(np.argwhere(site.drivable), 60)[:, ::-1] + 0.5) * 0.1
    field = roadmap.field(site.base)
    estimates = roadmap.distances(field, points, roadmap.nodes_at(points))
    driven = [route_length(site.base, roadmap.route(field, tuple(point))) for point in points.tolist()]
    assert estimates == pytest.approx(driven, rel=0.12, abs=1.0)


@given(seeds)
def test_frontier_clusters_are_those_that_scipy_labels(seed):
    cells = np.random.default_rng(seed).choice([UNKNOWN, FREE, SOLID], (20, 20), p=[0.06, 0.74, 0.2]).astype(np.uint8)
    labels, _ = ndimage.label((cells == FREE) & ndimage.binary_dilation(cells == UNKNOWN), np.ones((3, 3)))
    found = np.empty((400, 3), np.int64)
    count = cluster_middles(cells, np.array([0]), 20, 3, np.zeros((22, 22), bool), np.empty(800, np.int32), found)
    large = [label for label, size in enumerate(np.bincount(labels.ravel())) if label and size >= 3]
    assert sorted(labels[found[:count, 1], found[:count, 2]]) == large


def test_gain_is_the_unknown_area_in_view():
    layers = blank(speckled(0, 200))
    layers.grid.cells[:, :100] = FREE
    assert layers.frontiers.view_from(np.array([[100, 99]])).sum() == pytest.approx(math.pi * 25 / 2, rel=0.03)


def test_frontiers_and_links_kept_up_to_date_equal_those_worked_out_afresh():
    grid = generate("office", 2, 40, 30)
    base, radio = choose_site(grid, 0.18, None, 0).base, LineOfSight(12)
    layers = blank(grid)
    graph, spot = PlanningGraph(layers.grid, base, radio, 0.9), base
    for _ in range(12):
        look(layers, grid, spot)
        _, changed = layers.refresh(base)
        graph.set_frontiers(layers.frontiers.gains, {}, set())
        graph.link_up(changed)
        spot = max(layers.frontiers.gains, key=layers.frontiers.gains.get)

    fresh, everything = blank(grid), np.arange(grid.cells.size, dtype=np.int32)
    fresh.known.assume(everything, layers.grid.cells.ravel())
    fresh.note(everything)
    fresh.refresh(base)
    assert layers.frontiers.gains == pytest.approx(fresh.frontiers.gains, abs=0.5)
    to_unknown = ndimage.distance_transform_edt(layers.grid.cells != UNKNOWN) * 0.1
    assert all(to_unknown[grid.cell_at(point)] < 1.7 for point in layers.frontiers.gains)

    alive = np.flatnonzero(graph.alive)
    assert sorted(graph.links.tolist()) == sorted(alive[graph.links_among(graph.positions[alive])].tolist())
    assert radio.links(grid, *graph.positions[graph.links.T]).all(), "a predicted link is never a false one"
    assert (graph.gain[alive] == 0).sum() > 5, "old frontiers stay as relay candidates"
