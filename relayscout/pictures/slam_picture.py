"""A map from SLAM, with each robot's path and the loops that were closed."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from PIL import Image, ImageFont

from relayscout.pictures import palette
from relayscout.pictures.mission_picture import shaded
from relayscout.pictures.pens import RasterPen
from relayscout.world.errors import counted
from relayscout.world.grid import Floats, Grid, Point

CELL_COLOURS = (palette.MAP_COLOURS["unseen floor"], "#FFFFFF", palette.MAP_COLOURS["wall"])  # unknown, free, solid
LOOP_COLOUR = "#F2C94C"
PATH_COLOURS = tuple(colour for colour in palette.SERIES if colour != "#E69F00")  # which is too like that of a loop
PICTURE_SIDE = 1400  # pixels along the map's longer side
LEAST_WIDTH = 400
ROW_HEIGHT = 28
TEXT_SIZE = 15
SAMPLE_WIDTH = 26  # of the stroke before a name in the legend
GAP = 12


def draw_paths(grid: Grid, paths: Mapping[str, Floats], loops: Floats) -> Image.Image:
    """`paths` has the points of each path by name, and `loops` the two ends of each loop, all in the map's frame."""
    pixels_per_cell = PICTURE_SIDE / max(grid.width, grid.height)
    map_width = max(round(grid.width * pixels_per_cell), 1)
    map_height = max(round(grid.height * pixels_per_cell), 1)
    width = max(map_width, LEAST_WIDTH)
    entries = [*zip(paths, cycle(PATH_COLOURS), strict=False), (f"{counted(len(loops), 'loop')} closed", LOOP_COLOUR)]
    places = _legend_places([words for words, _ in entries], width)
    top = round(places[-1][1] + ROW_HEIGHT / 2)

    def pixels_of(points: Floats) -> list[Point]:
        xs, ys = ((points - grid.origin[:2]) / grid.resolution * pixels_per_cell).T
        return list(zip(xs.tolist(), (top + map_height - ys).tolist(), strict=True))

    pen = RasterPen(width, top + map_height)
    pen.backdrop(shaded(grid.cells, CELL_COLOURS), top, map_width, map_height)
    for ends in loops:
        pen.line(pixels_of(ends), LOOP_COLOUR, 1)
    for points, colour in zip(paths.values(), cycle(PATH_COLOURS), strict=False):
        line = pixels_of(np.vstack([points[0], points]))
        pen.line(line, colour, 2)
        pen.circle(line[0], 6, colour, "white", 2)
    for (words, colour), (x, y) in zip(entries, places, strict=True):
        pen.line([(x, y), (x + SAMPLE_WIDTH, y)], colour, 3)
        pen.text((x + SAMPLE_WIDTH + GAP / 2, y), words, TEXT_SIZE, palette.INK)
    return pen.image


def _legend_places(names: list[str], width: int) -> list[Point]:
    """The left end of each entry, in rows that wrap."""
    font = ImageFont.load_default(TEXT_SIZE)
    places = []
    x: float = GAP
    y = ROW_HEIGHT / 2
    for name in names:
        needed = SAMPLE_WIDTH + font.getlength(name) + 2 * GAP
        if x > GAP and x + needed > width:
            x = GAP
            y += ROW_HEIGHT
        places.append((x, y))
        x += needed
    return places
