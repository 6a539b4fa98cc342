"""One moment of a mission, drawn with either pen."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image, ImageColor

from relayscout.actors.messages.briefing import BASE
from relayscout.pictures import palette
from relayscout.pictures.command_layer import CommandLayer
from relayscout.pictures.commands import Commands, commands_at
from relayscout.pictures.pens import Box, Pen
from relayscout.runs.recording import STATES, Recording
from relayscout.world.grid import FREE, SOLID, Cells, Mask, Point

# Sizes in this file are pixels in a picture of the usual width. `_unit` scales them to the real one.
USUAL_WIDTH = 1200
HEADER = 44
FOOTER = 66  # two rows of the legend
ROW = 28  # one more for targets and relays, one for the operator's commands, and one for believed poses
LONGEST_SCALE_BAR = 130
SYMBOL_XS = (20, 140, 280, 390)  # in the legend's lower row
AREA_XS = (480, 660, 840, 990)

TALLEST_MAP = 1.1  # times the picture's width
SCALE_BARS_M = (100, 50, 20, 10, 5, 2)
MOST_NAMED = 25  # among more actors, only the base station gets its name
NAME_WIDTH = 56  # of a relay's
NAME_HEIGHT = 18
ROUNDING_M = 0.02  # of the distance between two recorded places
MOST_NUMBERED = 100  # targets
LONGEST_HEADING = 112  # characters; the mission's name is cut to fit
SEARCH_COLUMN = 222  # in the legend's row of targets and relays

# The layers of the map, as indices into `palette.MAP_COLOURS`, with `palette.LEFT` after those. 0 is unseen floor.
UNSEEN_WALL = 1
SEEN_BY_THE_TEAM = 2
KNOWN_AT_THE_BASE = 3
WALL = 4
LEFT_TO_SEE = 5


def shaded(layers: Cells, colours: Sequence[str]) -> Image.Image:
    """An image of a grid whose values index `colours`."""
    image = Image.fromarray(np.ascontiguousarray(layers[::-1]))
    image.putpalette([channel for colour in colours for channel in ImageColor.getrgb(colour)])
    return image


class MissionPicture:
    """The map, the team and a legend. It keeps its maps between drawings, so a film paints each second once."""

    def __init__(self, replay: Recording, width: int) -> None:
        self._replay = replay
        self._grid = replay.truth
        self._unit = width / USUAL_WIDTH
        self._scale = min(width / self._grid.width, TALLEST_MAP * width / self._grid.height)  # pixels for a cell
        self._top = round(HEADER * self._unit)
        self._map_width = max(round(self._grid.width * self._scale), 1)
        self._map_height = max(round(self._grid.height * self._scale), 1)
        self._first_breadcrumb = 1 + replay.robots + replay.fixed_relays
        self._has_search_row = bool(replay.targets) or len(replay.names) > 1 + replay.robots
        self._has_command_row = bool(replay.command_events or replay.settings.get("home_by"))
        footer = FOOTER + ROW * (self._has_search_row + self._has_command_row + bool(replay.localiser))
        self.size = width, self._top + self._map_height + round(footer * self._unit)
        map_box = Box(0, self._top, self._map_width, self._map_height)
        self._command_layer = CommandLayer(self._pixels_of_map_points, map_box, self._unit)
        self._base, self._team = replay.blank_maps()
        self._painted = 0  # seconds
        self._tracks = np.array([replay.poses(t)[:, :2] for t in range(len(replay.seconds))])

    def draw(self, pen: Pen, t: int) -> None:
        """Draw the mission at a time, which must not be before the last one drawn."""
        replay = self._replay
        unit = self._unit
        replay.paint(self._base, self._team, self._painted, t + 1)
        self._painted = t + 1
        left = replay.left() if t == len(replay.seconds) - 1 else None
        pen.backdrop(self._map(left), self._top, self._map_width, self._map_height)
        commands = commands_at(replay, t)
        self._command_layer.draw_zones(pen, commands.zones)
        for robot in range(1, replay.robots + 1):
            pen.line(self._pixels(self._tracks[: t + 1, robot]), palette.TRAIL, 1.5 * unit)
        for frontier in self._pixels(replay.seconds[t].frontiers or []):
            pen.polygon(_diamond(frontier, 4 * unit), palette.FRONTIER, palette.FRONTIER)
        self._draw_loops(pen, t)
        self._draw_findings(pen, t)
        spots = self._pixels(self._tracks[t])
        for a, b in replay.links(t):
            pen.line([spots[a], spots[b]], palette.LINK, 2 * unit)
        self._draw_plan(pen, t, spots, commands.held)
        self._command_layer.draw_marks(pen, commands, dict(zip(replay.names, spots, strict=True)))
        self._draw_beliefs(pen, t, spots)
        self._draw_actors(pen, t, spots, commands.held)
        self._draw_heading(pen, t)
        self._draw_scale_bar(pen)
        self._draw_legend(pen, t, left, commands)

    def _draw_plan(self, pen: Pen, t: int, spots: list[Point], held: set[str]) -> None:
        """Each goal, joined to its parent in the planned tree, through relays if that is out of its range.

        A robot that is `held` by a pause or a call home has given up its goal.
        """
        plan = self._replay.plan_at(t)
        if not plan:
            return
        unit = self._unit
        goals = {name: self._pixel(self._grid.from_map(goal)) for name, goal in plan["goals"].items()}
        relays = [spots[relay] for relay in self._replay.relays_trusted_by(plan, t)]
        reach = self._length(self._replay.longest_link + ROUNDING_M)
        for name, goal in goals.items():
            if name in held:
                continue
            parent = goals.get(plan["parents"][name], spots[BASE])
            pen.line(_way_through(relays, goal, parent, reach), palette.PLAN, 2 * unit, dashed=True)
            pen.circle(goal, 6 * unit, None, palette.PLAN, 2 * unit)

    def _draw_loops(self, pen: Pen, t: int) -> None:
        for loop in self._replay.loops(t):
            ends = self._pixels_of_map_points(loop["ends"])
            pen.line(ends, palette.LOOP, self._unit)
            for end in ends:
                pen.circle(end, 2 * self._unit, palette.LOOP, palette.LOOP, self._unit)

    def _draw_beliefs(self, pen: Pen, t: int, spots: list[Point]) -> None:
        """A ring where each running robot believes itself to be, tied to where it is."""
        replay = self._replay
        believed = replay.believed(t)
        if believed is None:
            return
        states = replay.states(t)
        beliefs = self._pixels(believed[:, :2])
        for robot in range(1, replay.robots + 1):
            if STATES[states[robot]] != "crashed":
                pen.line([spots[robot], beliefs[robot]], palette.BELIEF, self._unit)
                pen.circle(beliefs[robot], 12 * self._unit, None, palette.BELIEF, 2 * self._unit)

    def _draw_actors(self, pen: Pen, t: int, spots: list[Point], held: set[str]) -> None:
        """The base station is a square, a robot a disc, a fixed relay a diamond, and a breadcrumb a triangle."""
        replay = self._replay
        unit = self._unit
        names_all = len(replay.placed(t)) <= MOST_NAMED
        relay_labels: list[Point] = []
        pen.polygon(_square(spots[BASE], 9 * unit), palette.INK, "white")
        for actor, (name, (x, y), state) in enumerate(zip(replay.names, spots, replay.states(t), strict=True)):
            if STATES[state] == "carried":
                continue
            if actor > replay.robots:
                shape = _triangle if actor >= self._first_breadcrumb else _diamond
                pen.polygon(shape((x, y), 9 * unit), palette.STATE_COLOURS[STATES[state]], palette.INK)
            elif actor != BASE:
                is_held = name in held and STATES[state] in ("ready", "relaying")
                colour = palette.COMMAND if is_held else palette.STATE_COLOURS[STATES[state]]
                pen.circle((x, y), 8 * unit, colour, palette.INK, unit)
            if names_all or actor == BASE:
                label = x + 11 * unit, y - 10 * unit
                if actor > replay.robots:  # a breadcrumb may stand right where a dead relay does
                    label = _clear_of(relay_labels, label, NAME_WIDTH * unit, NAME_HEIGHT * unit)
                    relay_labels.append(label)
                pen.text(label, name, 16 * unit, palette.INK)

    def _draw_findings(self, pen: Pen, t: int) -> None:
        """A target is a star, and a place that a program has marked is a cross."""
        replay = self._replay
        unit = self._unit
        states = replay.target_states(t)
        for number, (x, y) in enumerate(self._pixels(replay.targets)):
            pen.polygon(_star((x, y), 10 * unit), palette.TARGET_COLOURS[states[number]], palette.INK)
            if len(states) <= MOST_NUMBERED:
                pen.text((x + 10 * unit, y + 10 * unit), str(number), 13 * unit, palette.INK)
        for mark in replay.marks(t):
            x, y = self._pixel(self._grid.from_map(mark["position"]))
            for side in (5 * unit, -5 * unit):
                pen.line([(x - side, y - 5 * unit), (x + side, y + 5 * unit)], palette.PLAN, 2 * unit)
            pen.text((x + 10 * unit, y + 10 * unit), " ".join(mark["label"].split()), 14 * unit, palette.PLAN)

    def _map(self, left: Mask | None) -> Image.Image:
        layers = np.zeros(self._grid.cells.shape, np.uint8)
        # A real mission has no true map.
        solid = np.zeros(layers.shape, np.bool_) if self._replay.is_field else self._grid.cells != FREE
        layers[solid] = UNSEEN_WALL
        layers[self._team] = SEEN_BY_THE_TEAM
        layers[self._base == FREE] = KNOWN_AT_THE_BASE
        layers[(self._base == SOLID) | (self._team & solid)] = WALL
        if left is not None:
            layers[left & (layers != SEEN_BY_THE_TEAM)] = LEFT_TO_SEE
        return shaded(layers, [*palette.MAP_COLOURS.values(), palette.LEFT])

    def _draw_heading(self, pen: Pen, t: int) -> None:
        replay = self._replay
        known = replay.metrics(t)[0]
        explored = f"{known:.1f} m2" if replay.is_field else f"{known:.1f}%"
        time = f"{replay.time_of(t)} s"
        if replay.ending and t == len(replay.seconds) - 1:
            time += f", ended: {replay.ending['reason'].replace('_', ' ')}"
        figures = f"   |   {time}   |   {explored} known at the base"
        heading = str(replay.settings["name"])[: LONGEST_HEADING - len(figures)] + figures
        pen.text((12 * self._unit, self._top / 2), heading, 20 * self._unit, palette.INK)

    def _draw_scale_bar(self, pen: Pen) -> None:
        unit = self._unit
        fitting = [metres for metres in SCALE_BARS_M if self._length(metres) < LONGEST_SCALE_BAR * unit]
        metres = max(fitting, default=1)
        right = self.size[0] - 70 * unit
        y = self._top / 2
        pen.line([(right - self._length(metres), y), (right, y)], palette.INK, 3 * unit)
        pen.text((right + 8 * unit, y), f"{metres} m", 16 * unit, palette.INK)

    def _draw_legend(self, pen: Pen, t: int, left: Mask | None, commands: Commands) -> None:
        unit = self._unit
        bottom = self.size[1]
        if self._has_command_row:
            self._command_layer.draw_legend(pen, commands, bottom - 18 * unit)
            bottom -= round(ROW * unit)
        if self._replay.localiser:
            self._draw_belief_row(pen, t, bottom - 18 * unit)
            bottom -= round(ROW * unit)
        if self._has_search_row:
            self._draw_search_row(pen, t, bottom - 18 * unit)
            bottom -= round(ROW * unit)
        self._draw_state_row(pen, bottom - 46 * unit)
        self._draw_map_row(pen, left, bottom - 18 * unit)

    def _draw_belief_row(self, pen: Pen, t: int, y: float) -> None:
        unit = self._unit
        belief_x = 20 * unit
        loop_x = (20 + SEARCH_COLUMN) * unit
        pen.circle((belief_x, y), 7 * unit, None, palette.BELIEF, 2 * unit)
        self._label(pen, belief_x, y, "believed position")
        pen.line([(loop_x - 8 * unit, y), (loop_x + 8 * unit, y)], palette.LOOP, 2 * unit)
        self._label(pen, loop_x, y, f"closed loops: {len(self._replay.loops(t))}")

    def _draw_search_row(self, pen: Pen, t: int, y: float) -> None:
        """The targets, the fixed relays and the breadcrumbs, as far as the mission has any."""
        replay = self._replay
        entries: list[tuple[Callable[[Point, float], list[Point]], str, str]] = []  # shape, colour, words
        if states := replay.target_states(t):
            for state, colour in palette.TARGET_COLOURS.items():
                entries.append((_star, colour, f"{state} targets: {states.count(state)}"))
        relay_colour = palette.STATE_COLOURS["relaying"]
        if replay.fixed_relays:
            entries.append((_diamond, relay_colour, f"fixed relays: {replay.fixed_relays}"))
        if breadcrumbs := len(replay.names) - self._first_breadcrumb:
            dropped = len(replay.placed(t)) - self._first_breadcrumb
            entries.append((_triangle, relay_colour, f"breadcrumbs dropped: {dropped} of {breadcrumbs}"))
        for index, (shape, colour, words) in enumerate(entries):
            x = (20 + SEARCH_COLUMN * index) * self._unit
            pen.polygon(shape((x, y), 9 * self._unit), colour, palette.INK)
            self._label(pen, x, y, words)

    def _draw_state_row(self, pen: Pen, y: float) -> None:
        unit = self._unit
        for index, (state, colour) in enumerate(palette.STATE_COLOURS.items()):
            x = (20 + 148 * index) * unit
            pen.circle((x, y), 7 * unit, colour, palette.INK, unit)
            self._label(pen, x, y, state)

    def _draw_map_row(self, pen: Pen, left: Mask | None, y: float) -> None:
        unit = self._unit
        xs = [x * unit for x in SYMBOL_XS + AREA_XS]
        link_x, plan_x, frontier_x, trail_x, *area_xs = xs
        pen.line([(link_x - 8 * unit, y), (link_x + 8 * unit, y)], palette.LINK, 2 * unit)
        pen.circle((plan_x, y), 6 * unit, None, palette.PLAN, 2 * unit)
        pen.polygon(_diamond((frontier_x, y), 5 * unit), palette.FRONTIER, palette.FRONTIER)
        pen.line([(trail_x - 8 * unit, y), (trail_x + 8 * unit, y)], palette.TRAIL, 2 * unit)
        areas = self._areas(left)
        for x, colour in zip(area_xs, areas.values(), strict=False):
            pen.polygon(_square((x, y), 7 * unit), colour, palette.INK)
        for x, label in zip(xs, ("radio link", "planned tree", "frontier", "trail", *areas), strict=False):
            self._label(pen, x, y, label)

    def _areas(self, left: Mask | None) -> dict[str, str]:
        """The kinds of floor that the legend names, with their colours."""
        colours = palette.MAP_COLOURS
        if self._replay.is_field:
            areas = {"known at the base": colours["known at the base"], "unknown": colours["unseen floor"]}
        else:
            areas = {area: colours[area] for area in ("known at the base", "seen by the team", "unseen floor")}
        if left is not None:
            left_m2 = left.sum() * self._grid.resolution**2
            areas[f"left to see: {left_m2:.0f} m2"] = palette.LEFT
        return areas

    def _label(self, pen: Pen, x: float, y: float, words: str) -> None:
        """Write beside the legend's symbol at this place."""
        pen.text((x + 13 * self._unit, y), words, 16 * self._unit, palette.INK)

    def _length(self, metres: float) -> float:
        """A distance in pixels."""
        return metres / self._grid.resolution * self._scale

    def _pixel(self, point: Point) -> Point:
        return self._pixels([point])[0]

    def _pixels_of_map_points(self, points: Sequence[Point]) -> list[Point]:
        return self._pixels([self._grid.from_map(point) for point in points])

    def _pixels(self, points: Sequence[Point] | np.ndarray) -> list[Point]:
        """Where points of the grid's frame lie in the picture, whose y runs down."""
        scaled = np.reshape(points, (-1, 2)) / self._grid.resolution * self._scale
        return [(x, self._top + self._map_height - y) for x, y in scaled.tolist()]


def _square(centre: Point, half: float) -> list[Point]:
    x, y = centre
    return [(x + half, y + half), (x + half, y - half), (x - half, y - half), (x - half, y + half)]


def _diamond(centre: Point, half: float) -> list[Point]:
    x, y = centre
    return [(x, y + half), (x + half, y), (x, y - half), (x - half, y)]


def _triangle(centre: Point, half: float) -> list[Point]:
    x, y = centre
    return [(x, y - half), (x + half, y + 0.8 * half), (x - half, y + 0.8 * half)]


def _star(centre: Point, radius: float) -> list[Point]:
    """The corners of a star with five tips. Every second one is a notch between two tips."""
    x, y = centre
    corners = []
    for index in range(10):
        reach = 0.45 * radius if index % 2 else radius
        angle = math.pi * index / 5
        corners.append((x + reach * math.sin(angle), y - reach * math.cos(angle)))
    return corners


def _way_through(relays: list[Point], start: Point, end: Point, reach: float) -> list[Point]:
    """The way with the fewest hops that are each within reach, by breadth-first search; or else the straight one."""
    ways = [[start]]
    unvisited = relays
    for way in ways:
        if math.dist(way[-1], end) <= reach:
            return [*way, end]
        ways += [[*way, relay] for relay in unvisited if math.dist(way[-1], relay) <= reach]
        unvisited = [relay for relay in unvisited if math.dist(way[-1], relay) > reach]
    return [start, end]


def _clear_of(labels: list[Point], label: Point, width: float, height: float) -> Point:
    """Move a label down by whole lines until it covers none of the others."""
    x, y = label
    while any(abs(x - other_x) < width and abs(y - other_y) < 0.9 * height for other_x, other_y in labels):
        y += height
    return x, y
