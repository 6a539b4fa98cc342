"""The geometry of a route, which is a list of waypoints. It needs no numpy."""

import math

Point = tuple[float, float]


def route_length(start: Point, route: list[Point]) -> float:
    return math.fsum(map(math.dist, [start, *route], route))


def point_along(start: Point, route: list[Point], distance: float) -> tuple[Point, list[Point]]:
    """The point so far along a route, and the waypoints after it."""
    for index, end in enumerate(route):
        if (leg := math.dist(start, end)) > distance:
            share = distance / leg
            return (start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])), route[index:]
        start, distance = end, distance - leg
    return start, []
