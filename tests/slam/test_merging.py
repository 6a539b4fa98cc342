"""Merging the maps of robots whose starts are unknown."""

import numpy as np
import pytest
from drives import Robot, drive, random_stops
from journeys import equal_corridors, error_in, mapped

from relayscout.planning.slam import joints, merging
from relayscout.planning.slam.geometry import ORIGIN, between, spread
from relayscout.planning.slam.pipeline import merge_all
from relayscout.planning.slam.pose_graph import Edge
from relayscout.world.generators import generate


@pytest.mark.long
def test_logs_merge_to_the_same_poses_in_any_order(office):
    drives = [drive(office, random_stops(office, 5, seed), Robot(rays=180), seed) for seed in (1, 2, 3)]
    journeys = [mapped(f"r{number}", logged) for number, logged in enumerate(drives)]
    [atlas] = merge_all(journeys)
    [reversed_atlas] = merge_all(journeys[::-1])
    assert error_in(atlas, journeys, drives) < 0.05
    assert all(np.array_equal(each.poses_in(atlas), each.poses_in(reversed_atlas)) for each in journeys)


@pytest.mark.long
@pytest.mark.parametrize("name", ["office", "corridors", "long-office", "maze"])
def test_two_buildings_of_one_style_do_not_merge(name):
    grids = [generate(name, seed, width=50, height=36) for seed in (1, 2)]
    journeys = [mapped(f"r{i}", drive(grid, random_stops(grid, 6, i), Robot(), i)) for i, grid in enumerate(grids)]
    assert len(merge_all(journeys)) == 2


@pytest.mark.long
def test_two_corners_of_bare_corridor_do_not_merge_though_they_fit(monkeypatch):
    grid = equal_corridors(door_spacing=99)
    drives = drive(grid, [(40, 4), (63, 4), (63, 12)], Robot()), drive(grid, [(26, 22), (3, 22), (3, 14)], Robot())
    journeys = [mapped(f"r{i}", logged) for i, logged in enumerate(drives)]
    assert len(merge_all(journeys)) == 2
    monkeypatch.setattr(joints, "LEAST_QUERY_CORNERS", 0)
    assert len(merge_all(journeys)) == 2
    monkeypatch.setattr(merging, "LEAST_CORNERS", 0)
    assert len(merge_all(journeys)) == 1


@pytest.mark.long
def test_a_log_that_fits_several_corridors_is_not_forced_into_one():
    grid = equal_corridors(door_spacing=4)
    everywhere = drive(grid, [(3, 4), (58, 4), (58, 10), (8, 10), (8, 16), (58, 16), (58, 22), (8, 22)], Robot())
    one_corridor = drive(grid, [(15, 16), (50, 16)], Robot(), seed=1)
    assert len(merge_all([mapped("r1", everywhere), mapped("r2", one_corridor)])) == 2


@pytest.mark.long
def test_a_log_that_passes_its_trial_in_two_equal_wings_is_merged_into_neither(tour, monkeypatch):
    building = mapped("west", tour).atlas
    shift = building.absorb(mapped("east", tour).atlas, np.array([100.0, 0, 0]))
    passage = between(building.graph.poses[1], building.graph.poses[1 + shift])
    building.graph.add_edge(Edge(1, 1 + shift, passage, spread(0.02, 0.01)), is_closure=False)
    visitor = mapped("visitor", tour).atlas

    def merged_at(*nodes):
        joints = [Edge(node, 1, ORIGIN, spread(0.02, 0.01)) for node in nodes]
        monkeypatch.setattr(merging, "find_joints", lambda larger, smaller: joints)
        return merging.merge(building, visitor)

    assert merged_at(1) is not None
    assert merged_at(1 + shift) is not None
    assert merged_at(1, 1 + shift) is None
