"""Detours: how a team under orders looks from a place that may have a link, though the map cannot promise one.

A predicted link crosses no unseen floor, so a true chain may reach farther than any that can be planned. Such a place
cannot be a goal, by Constraint I. But a robot needs a link only at its goal, and not on its way. So it gets the nearest
place with a sure link for its goal, and a route that passes the viewpoint first.
"""

from collections.abc import Mapping

import numpy as np

from relayscout.actors.base.problem_builder import ProblemBuilder
from relayscout.actors.base.roster import Member
from relayscout.actors.messages.briefing import Point
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.survey import Gains

LOOP_CELLS = 0.25  # the size of the loop at a viewpoint, which must stay within its cell


class Detours:
    """The goals that are on offer for the sake of a viewpoint on the way to them."""

    def __init__(self, builder: ProblemBuilder) -> None:
        self._builder = builder
        self._viewpoints: dict[Point, Point] = {}  # by goal

    def offer(self, team: list[Member]) -> Gains:
        """Find the detours for an idle team, and add their chains to the graph. Returns their goals, with gains."""
        builder = self._builder
        sure = builder.chain_search(team)
        hopeful = builder.chain_search(team, is_hopeful=True)
        outlook, self._viewpoints = builder.survey.look_past_sure_links(sure, hopeful, len(team))
        for place in outlook.relay_places:
            builder.graph.add_relay(place)
        return outlook.viewpoints

    def viewpoint_of(self, goal: Point) -> Point:
        """The place that a robot with this goal is sent to look from. Most goals are their own."""
        return self._viewpoints.get(goal, goal)

    def follow_the_map(self, shift: Shift, new_goals: Mapping[Point, Point]) -> None:
        """Move the viewpoints with the map. `new_goals` has the new place of each pending goal that has moved."""
        before = self._viewpoints.items()
        self._viewpoints = {new_goals.get(goal, goal): shift.of_place(viewpoint) for goal, viewpoint in before}

    def route(self, member: Member, goal: Point) -> list[Point]:
        """The route to a goal with a gain, by way of its viewpoint if the robot can drive there."""
        floor = self._builder.floor_of(member)
        viewpoint = self.viewpoint_of(goal)
        if viewpoint == goal or not floor.reaches(np.array([viewpoint]))[0]:
            return floor.route(member.position, goal)
        loop = _full_turn_at(viewpoint, LOOP_CELLS * floor.layers.grid.resolution)
        return [*floor.route(member.position, viewpoint), *loop, *floor.route(viewpoint, goal)]


def _full_turn_at(point: Point, size_m: float) -> list[Point]:
    """An order has a turn only at its end. A tiny triangle, with its first side driven twice, makes one on the way."""
    x, y = point
    east = x + size_m, y
    north = x, y + size_m
    return [east, north, point, east]
