"""Where the base station is put, and what is said of a place that the user picks."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

from relayscout.world.grid import FREE, SOLID, Grid
from relayscout.world.placement import choose_site, warnings_about


def rocks(pen):
    for box in ([20, 20, 130, 140], [170, 30, 260, 90], [180, 170, 270, 280]):
        pen.rectangle(box, outline=SOLID)
    return 15, 15


def one_rock(pen):
    pen.ellipse([90, 90, 220, 200], outline=SOLID, width=2)
    return 2, 2


def walled_field_with_a_pond(pen):
    pen.rectangle([0, 0, 299, 299], outline=SOLID, width=10)
    pen.ellipse([20, 20, 280, 280], outline=SOLID, width=2)
    return 1.6, 1.6


def track(pen):
    bends = [(80, 80), (220, 70), (230, 220), (160, 140), (70, 230), (80, 80), (220, 70)]
    pen.line(bends, SOLID, 18, joint="curve")
    pen.line(bends, FREE, 12, joint="curve")
    return 15, 7.5


def track_on_black(pen):
    spot = track(pen)
    ImageDraw.floodfill(pen._image, (0, 0), SOLID)
    return spot


def small_building(pen):
    pen.rectangle([100, 100, 200, 190], outline=SOLID, width=2)
    for x in range(120, 200, 20):
        pen.line([(x, 100), (x, 135)], SOLID, 2)
        pen.line([(x, 155), (x, 190)], SOLID, 2)
    return 15, 14.5


@pytest.mark.parametrize("draw", [rocks, one_rock, walled_field_with_a_pond, track, track_on_black, small_building])
def test_the_base_goes_on_the_floor_and_a_base_on_the_floor_draws_no_warning(draw):
    image = Image.new("L", (300, 300), FREE)
    on_the_floor = draw(ImageDraw.Draw(image))
    grid = Grid(np.array(image), 0.1)
    chosen = choose_site(grid, 0.18, on_the_floor, 0)
    assert warnings_about(grid, chosen, 0.18) == []
    assert chosen.explorable[grid.cell_at(choose_site(grid, 0.18, None, 0).base)]
    if draw in (track, small_building):
        assert "outside the building" in warnings_about(grid, choose_site(grid, 0.18, (1, 1), 0), 0.18)[0]


@pytest.mark.parametrize(("door_cells", "is_warned_of"), [(3, False), (4, True), (5, False)])
def test_a_door_that_only_the_cell_size_closes_is_warned_of_with_a_radius_that_opens_it(door_cells, is_warned_of):
    cells = np.full((50, 100), FREE, np.uint8)
    cells[:, 50:52] = SOLID
    cells[20 : 20 + door_cells, 50:52] = FREE
    grid = Grid(cells, 0.1)
    said = warnings_about(grid, choose_site(grid, 0.18, (2, 1), 0), 0.18)
    assert bool(said) == is_warned_of
    if said:
        assert "cells of 0.1 m close a door near 5." in said[0]
        assert choose_site(grid, float(said[0].rpartition("=")[2]), (2, 1), 0).drivable[25, 75]
