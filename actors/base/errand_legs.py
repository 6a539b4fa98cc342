"""One leg of an errand under recurrent connectivity: where it ends, and the relay chain to there.

If the map has a way to the errand's point, the leg ends there. If not, it ends at the frontier that seems nearest to
the point, and the robot looks from there. The coordinator deploys the other robots in the same plan.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relayscout.actors.base.decisions import Decisions
from relayscout.actors.base.mixed_team import MixedTeamPlanner
from relayscout.actors.base.problem_builder import Kind, ProblemBuilder, Solved
from relayscout.actors.base.roster import Member
from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.commands import NO_WAY, TOO_FAR, WAY_BLOCKED, Instruction, longest_errand_m
from relayscout.planning.mapping.chains import NOBODY, Carrier
from relayscout.planning.problem import State
from relayscout.world.errors import counted

BESIDE_M = 1.5  # a point where no robot fits stands for the nearest where one does
THERE_M = 0.5  # a place so near to the point counts as the point itself
DRIVE_WEIGHT = 0.5  # of the known way to a frontier, against the rest of the way, which may be longer than it seems
WORSE_M = 10.0  # a frontier that is so much farther from the point than the best one is not tried
LEAST_GAIN_M2 = 1.0  # of a leg's end, so that its robot looks round there


@dataclass
class Errand:
    """An errand that has begun."""

    instruction: Instruction
    member: Member
    since: float  # when its robot was last at the base station's disposal
    leg_end: Point | None = None  # that has been planned for
    is_last_leg: bool = False
    is_under_way: bool = False  # the robot has had that leg as its task
    failures: int = 0
    metres_left: float | None = None  # that it may drive before it gives up


class ErrandFailed(Exception):
    """An errand cannot be done. The message is the cause, for the operator."""


class LegPlanner:
    """Makes the plan for an errand's next leg. The builder's graph must be up to date."""

    def __init__(self, builder: ProblemBuilder, decisions: Decisions) -> None:
        self._builder = builder
        self._decisions = decisions

    def plan(self, now: float, errand: Errand, team: list[Member], states: list[State]) -> Solved | None:
        """A plan with the next leg, or None if the ready robots are too few. Raises ErrandFailed."""
        free = [member for member, state in zip(team, states, strict=True) if state == "ready"]
        held = [member for member in team if member not in free]
        builder = self._builder
        member = errand.member
        ends, is_last_leg = self._ends_of_a_leg(errand, len(team))
        found = self._chain_to(ends, member, [each for each in free if each is not member], held)
        if found is None:
            return None
        end, relays = found
        gain = max(builder.survey.frontiers().get(end, 0.0), LEAST_GAIN_M2)
        places = dict.fromkeys(relays, 0.0) | {end: gain}
        builder.refresh(team, [each.task for each in held if each.task], lambda: self._decisions.places() | places)
        planner = MixedTeamPlanner(now, builder, self._decisions, team, states)
        vertex_at = builder.graph.vertex_at
        if not planner.send(member, vertex_at(end), {vertex_at(place): kind for place, kind in relays.items()}):
            return None
        solved = planner.plan()
        if end != errand.leg_end and errand.metres_left is not None:
            errand.metres_left -= float(builder.floor_of(member).distances(member.position, np.array([end]))[0])
        errand.leg_end = end
        errand.is_last_leg = is_last_leg
        return solved

    def _ends_of_a_leg(self, errand: Errand, robots: int) -> tuple[list[Point], bool]:
        """The places that would do, the best first; and whether that is the point itself. Raises ErrandFailed."""
        builder = self._builder
        member = errand.member
        floor = builder.floor_of(member)
        point = errand.instruction.point
        assert point
        if min(math.dist(point, radio) for radio in builder.fixed_radios.values()) > robots * builder.graph.range:
            raise no_chain_of(robots)
        roadmap = floor.layers.optimistic_roadmap()
        from_robot = roadmap.field(member.position, BESIDE_M)
        cell = roadmap.nearest_cell(point, BESIDE_M, from_robot) if from_robot else None
        if cell is None:
            raise ErrandFailed(NO_WAY)
        target = roadmap.grid.centre(*cell)
        if errand.metres_left is None:
            errand.metres_left = longest_errand_m(math.dist(member.position, target))
        place = floor.nearest_place(target)
        if place == builder.graph.points[0]:  # no robot may have the base station's own place
            place = floor.nearest_place((target[0] + THERE_M / 2, target[1]))
        if place and math.dist(place, target) <= THERE_M:
            if builder.survey.are_closed(np.array([place]))[0]:
                raise ErrandFailed(WAY_BLOCKED)
            return [place], True
        if errand.metres_left < 0:
            raise ErrandFailed(TOO_FAR)
        viewpoints = np.reshape(list(builder.survey.frontiers() | builder.survey.thresholds()), (-1, 2))
        viewpoints = viewpoints[floor.reaches(viewpoints) & ~builder.survey.are_closed(viewpoints)]
        to_go = roadmap.distances_from(np.array([target]), viewpoints, THERE_M)
        if not (to_go < math.inf).any():
            raise ErrandFailed(NO_WAY)
        is_promising = to_go <= to_go.min() + WORSE_M
        viewpoints = viewpoints[is_promising]
        cost = to_go[is_promising] + DRIVE_WEIGHT * floor.distances(member.position, viewpoints)
        return [(x, y) for x, y in viewpoints[np.argsort(cost, kind="stable")].tolist()], False

    def _chain_to(
        self, ends: list[Point], member: Member, helpers: list[Member], held: list[Member]
    ) -> tuple[Point, Mapping[Point, Kind]] | None:
        """The first of `ends` that a chain reaches, and the kind of robot that each of its relays must be.

        `member` runs the errand, `helpers` are free to be its relays, and `held` robots keep their tasks. A chain
        starts at an *anchor*: the base station, or the linked goal of a held robot. A *post* is a place for a relay.
        """
        builder = self._builder
        graph = builder.graph
        anchors = {graph.points[0]: builder.base_radio}
        anchors |= {each.task.goal: builder.kind_of(each).radio for each in held if each.task and each.task.is_linked}
        taken = {graph.points[0], *(each.task.goal for each in held if each.task)}
        ends = [end for end in ends if end not in taken]
        posts = [post for post in self._posts_for(helpers) if post not in taken and post not in ends]
        points = [*anchors, *ends, *posts]
        places = np.array(points)
        is_post = np.arange(len(points)) >= len(anchors) + len(ends)
        helpers = sorted(helpers, key=builder.kind_of, reverse=True)
        floors = {builder.kind_of(each): builder.floor_of(each) for each in helpers}
        carriers = {kind: Carrier(kind.radio, is_post & floor.reaches(places)) for kind, floor in floors.items()}
        in_order = [carriers[builder.kind_of(each)] for each in helpers]
        in_order.append(Carrier(builder.kind_of(member).radio, ~is_post))
        chains = graph.chains(places, dict(enumerate(anchors.values())), in_order)
        for index, end in enumerate(ends, len(anchors)):
            if chains.holder[index] != NOBODY:
                relays = chains.to(index)[1:]
                return end, {points[relay]: builder.kind_of(helpers[chains.holder[relay]]) for relay in relays}
        return None

    def _posts_for(self, helpers: list[Member]) -> list[Point]:
        """Places for relays all over the floor, those nearest to a helper first, since the search favours them."""
        builder = self._builder
        if not helpers or builder.floor.home is None:
            return []
        posts = builder.floor.roadmap.places(builder.floor.home)
        posts = posts[~builder.survey.are_closed(posts)]
        efforts = np.min([builder.effort(each, posts) for each in helpers], axis=0)
        return [(x, y) for x, y in posts[np.argsort(efforts, kind="stable")].tolist()]


def no_chain_of(robots: int) -> ErrandFailed:
    return ErrandFailed(f"no relay chain of {counted(robots, 'robot')} reaches that far")
