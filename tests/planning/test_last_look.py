"""The last look, on known maps that are drawn cell by cell."""

import dataclasses

import numpy as np
from small_worlds import HARDWARE

from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.reachable_floor import ReachableFloor
from relayscout.world.grid import FREE, SOLID, UNKNOWN

DRIFTING = dataclasses.replace(HARDWARE, radius=0.16, drift=0.03)


def with_rooms(*rooms):
    """Unknown cells of 0.1 m, with these (left, bottom, right, top) boxes of cells free, and a thin wall round them."""
    cells = np.full((120, 200), UNKNOWN, np.uint8)
    for left, bottom, right, top in rooms:
        cells[bottom - 1 : top + 1, left - 1 : right + 1] = SOLID
    for left, bottom, right, top in rooms:
        cells[bottom:top, left:right] = FREE
    return cells


def mapped(hardware, *stages):
    """The layers of a map that has been each of `stages` in turn, and its field from (3, 3)."""
    known = KnownMap(stages[0].shape, 0.1, hardware)
    layers = LayeredMap(known, hardware.safe_radius, hardware, least_gain=1.0)
    every_cell = np.arange(stages[0].size, dtype=np.int32)
    for cells in stages:
        known.assume(every_cell, cells.ravel())
        layers.note(every_cell)
    field, _ = layers.refresh((3, 3))
    return layers, field


def test_a_tight_passage_leads_to_the_unseen_floor_and_not_to_each_wall_with_unknown_space_behind_it():
    cells = with_rooms((10, 10, 60, 60), (60, 30, 90, 34), (90, 10, 140, 60))
    cells[25:45, 140] = UNKNOWN  # the far room's open side
    layers, field = mapped(DRIFTING, cells)
    assert layers.open_tight_passages(field)
    field, _ = layers.refresh((3, 3))
    thresholds = layers.last_look.thresholds(field)
    assert thresholds and all(x > 13 and 2 < y < 5 for x, y in thresholds)


def test_a_smeared_wall_has_thresholds_only_at_the_gap_in_it():
    before = with_rooms((10, 10, 150, 60))
    before[60, 130:145] = UNKNOWN
    smeared = before.copy()
    smeared[59, 10:135] = SOLID  # it was floor once, so it is in doubt
    layers, field = mapped(DRIFTING, before, smeared)
    thresholds = layers.last_look.thresholds(field)
    assert thresholds and all(x > 12 for x, _ in thresholds)


def test_a_step_beyond_a_used_viewpoint_is_offered_if_much_shows_from_there():
    cells = with_rooms((10, 10, 60, 60))
    cells[25:45, 60] = UNKNOWN
    cells[9, 30:32] = UNKNOWN  # a chink, through which little shows
    layers, _ = mapped(HARDWARE, cells)
    at_the_door, a_step_on = (5.35, 3.55), (5.75, 3.55)
    at_the_chink, a_step_aside = (3.05, 1.35), (3.15, 1.25)
    places = np.array([at_the_door, a_step_on, at_the_chink, a_step_aside])
    assert len(layers.last_look.viewpoints(places, least_gain=0.1)) == 4
    layers.looked_from(at_the_door, last_look=True)
    layers.looked_from(at_the_chink, last_look=True)
    assert np.allclose(list(layers.last_look.viewpoints(places, least_gain=0.1)), [a_step_on])


def test_offers_last_on_the_side_of_a_team_that_is_walled_off_from_its_base_station():
    cells = with_rooms((10, 10, 60, 60), (90, 10, 140, 60))
    cells[25:45, 140] = UNKNOWN
    layers, _ = mapped(HARDWARE, cells)
    floor = ReachableFloor(layers, base=(3, 3))
    floor.refresh([(10, 3)])
    layers.last_look.offer({(12.05, 3.55): 5.0})
    floor.refresh([(10, 3)])
    assert list(layers.last_look.offers) == [(12.05, 3.55)]
    floor.refresh([(4, 3)])
    assert not layers.last_look.offers
