"""Route planning: which of the map's roadmaps to search, and in what order."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Literal

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.turns import Scan
from relayscout.world.hardware import Hardware
from relayscout.world.paths import Capsule, point_along, route_length

if TYPE_CHECKING:
    from relayscout.planning.mapping.keep_out import KeepOut
    from relayscout.planning.mapping.known_map import KnownMap
    from relayscout.planning.mapping.roadmap import Roadmap
    from relayscout.planning.mapping.robot_map import RobotMap
    from relayscout.planning.mapping.sensor_model import Changes
    from relayscout.planning.mapping.shift import Shift

Route = list[Point]
Redraw = Callable[["KnownMap"], "Changes"]
MapFactory = Callable[[], "RobotMap"]
Routes = Literal["known", "hopeful", "straight"]

SCANS_REMEMBERED = 300  # until the map is needed; a robot with a battery keeps all, for its way home
BESIDE_M = 1.5  # a point where no robot fits, such as the base station's, stands for the nearest where one does
ON_ROADMAP_M = 0.6  # a robot this near to a roadmap can join it
LEFT_START_M = 2.0  # once it is this much farther from the base station than its start is, the start will do as home
REJOIN_AFTER_M = (1.5, 3.0, 6.0, 12.0)  # how far along its route a robot tries to get back on it
CLEAR_AFTER_REJOIN_M = 1.5  # of the route, which show that the detour has passed the obstacle
LONGEST_DETOUR_M = 25.0
AT_THE_GOAL_M = 0.3


class RoutePlanner:
    """Plans all of one robot's routes. It calls `make_map` when it first needs the map.

    `start` is where the robot started, if that was beside the base station.
    """

    def __init__(
        self, make_map: MapFactory, hardware: Hardware, base: Point, start: Point | None, routes: Routes
    ) -> None:
        self.base = base
        self.beside = max(BESIDE_M, 4 * hardware.radius)
        self.keep_out: KeepOut | None = None
        self.told_way_home: Route = []  # from where it was at its last order, over floor that the team has seen
        self._make_map = make_map
        self._start = start
        self._routes = routes
        self._map: RobotMap | None = None
        self._unmerged: deque[Scan] = deque(maxlen=None if hardware.battery_m else SCANS_REMEMBERED)
        self._trail: Route = []  # not yet on the trail roadmap
        self._redraw: Redraw | None = None  # if scans have moved since the map was last needed

    @property
    def map(self) -> "RobotMap":
        """The robot's map, with all its scans merged."""
        return self.update_map()

    def update_map(self) -> "RobotMap":
        """Merge the scans that have waited, and draw again those that have moved."""
        if self._map is None:
            self._map = self._make_map()
            if self.keep_out:
                self._map.keep_out_of(self.keep_out)
        while self._unmerged:
            scan = self._unmerged.popleft()
            self._map.note(self._map.known.merge(scan.x, scan.y, scan.first_angle, scan.ranges))
        if self._redraw:
            self._map.note(self._redraw(self._map.known))
            self._redraw = None
        return self._map

    def follow_the_map(self, shift: "Shift | None", redraw: Redraw) -> None:
        """Move what it has driven with the map. `redraw` is called when the map is next needed."""
        self._redraw = redraw
        if shift:
            self._trail = shift.of_route(self._trail)
            if self._map:
                self._map.follow(shift)

    def keep_out_of(self, keep_out: "KeepOut") -> None:
        self.keep_out = keep_out
        if self._map:
            self._map.keep_out_of(keep_out)

    def remember_all_scans(self) -> None:
        """From now on keep every scan until the map is needed, as for a robot that must find its own way home."""
        if self._unmerged.maxlen:
            self._unmerged = deque(self._unmerged)

    def add_scans(self, scans: Iterable[Scan]) -> None:
        """Keep scans that nothing else puts on the map, until it is next needed."""
        self._unmerged += scans

    def extend_trail(self, points: Iterable[Point]) -> None:
        """Note points that the robot has driven through. Floor that it has driven is proven, whatever its map says."""
        self._trail += points

    def plan(self, start: Point, goal: Point, after_failure: bool) -> tuple[Route, bool]:
        """The best route that it has, and whether it chose to cut through unknown cells."""
        if goal == start:
            return [], False
        if self._routes == "straight":
            return [goal], False
        if goal == self.base:
            return self._plan_home(start, after_failure)
        is_optimistic = not after_failure and (self._routes == "hopeful" or self.map.is_unknown(goal))
        if is_optimistic and (route := self._optimistic_route(start, goal)):
            return route, True
        route = self.known_route(start, goal) or self._trail_route(start, goal, 0.0)
        return route or self._optimistic_route(start, goal) or [goal], False

    def known_route(self, start: Point, goal: Point) -> Route | None:
        """The shortest route over floor that it has seen."""
        return self.map.known_roadmap().shortest_route(start, goal, self.beside, self.beside)

    def way_home(self, start: Point) -> Route:
        """To the base station, or to where it started, over floor that it has seen or driven; else optimistically."""
        if self._routes == "straight":
            return [self.base]
        return self._proven_way_home(start) or self._optimistic_route(start, self.base) or [self.base]

    def best_way_home(self, start: Point) -> tuple[Route, bool]:
        """The shortest way home that it has seen, driven or been told of, and whether all of it is proven floor."""
        ways = [self._proven_way_home(start), self._by_the_told_way(start)]
        if proven := [way for way in ways if way and not self.meets_a_zone(start, way)]:
            return min(proven, key=lambda way: route_length(start, way)), True
        return self._optimistic_route(start, self.base) or [self.base], False

    def way_to(self, start: Point, goal: Point) -> tuple[Route | None, bool]:
        """A way to the goal itself, or else to beside it, and whether all of it is proven floor. It meets no zone."""
        known = self.known_route(start, goal)
        if known and math.dist(known[-1], goal) <= AT_THE_GOAL_M and not self.meets_a_zone(start, known):
            return known, True
        for way in (self._optimistic_route(start, goal), known):
            if way and not self.meets_a_zone(start, way):
                return way, way is known
        return None, False

    def way_out(self, start: Point) -> Route | None:
        """The shortest way out of the keep-out zones."""
        from relayscout.planning.mapping.way_out import way_out

        return way_out(self.map, self._trail_roadmap(start), start, self.base)

    def has_proven_way_home(self, point: Point) -> bool:
        """Whether floor that it has seen or driven joins a point to the base station. The robot need not be there."""
        return (
            self.map.trail_roadmap(self._trail).shortest_route(point, self.base, ON_ROADMAP_M, self.beside) is not None
        )

    def meets_a_zone(self, start: Point, route: Route) -> bool:
        """Whether a route leads into a keep-out zone. One that starts in a zone is not judged."""
        keep_out = self.keep_out
        if keep_out is None or keep_out.is_fenced(start):
            return False
        return keep_out.metres_to_the_fence(start, route) < math.inf

    def is_open(self, start: Point, route: Route) -> bool:
        """Whether no known obstacle lies on a route."""
        roadmap = self.map.optimistic_roadmap()
        return all(roadmap.is_straight(near, far) for near, far in pairwise([start, *route]))

    def detour(self, start: Point, route: Route) -> Route | None:
        """A route to the same end that first goes round what the robot has bumped into."""
        detours = []
        for roadmap in (self.map.optimistic_roadmap(), self._trail_roadmap(start)):
            if detour := _rejoin(roadmap, start, route):
                detours.append(self._carried_on_to(route[-1], detour))
        return min(detours, key=lambda detour: route_length(start, detour), default=None)

    def _carried_on_to(self, end: Point, way: Route) -> Route:
        """A way over known floor stops short of an end that it has not seen. Add the last leg, unless that is shut."""
        roadmap = self.map.optimistic_roadmap()
        stops_short = roadmap.grid.cell_at(way[-1]) != roadmap.grid.cell_at(end)
        return [*way, end] if stops_short and roadmap.is_straight(way[-1], end) else way

    def way_round(
        self, start: Point, goal: Point, robots: list[Capsule], most_cost: float, may_probe: bool
    ) -> Route | None:
        """A way to a goal among other robots: over known floor, or if it may, through unknown cells."""
        from relayscout.planning.mapping.local_search import find_way

        way = find_way(self.map.known_roadmap(), start, robots, most_cost, goal)
        if not way and may_probe:
            way = find_way(self.map.optimistic_roadmap(), start, robots, most_cost, goal)
        return way

    def way_clear_of(self, start: Point, robots: list[Capsule], most_cost: float) -> Route | None:
        """A way to the nearest place that is clear of other robots. Its own trail serves where its map has no room."""
        from relayscout.planning.mapping.local_search import find_way

        way = find_way(self.map.optimistic_roadmap(), start, robots, most_cost)
        return way or find_way(self._trail_roadmap(start), start, robots, most_cost)

    def straightened(self, start: Point, route: Route) -> Route:
        """The route without those first waypoints that a straight drive over known floor can leave out."""
        roadmap = self.map.known_roadmap()
        while len(route) > 1 and roadmap.is_straight(start, route[1]):
            route = route[1:]
        return route

    def _plan_home(self, start: Point, after_failure: bool) -> tuple[Route, bool]:
        """As `plan`. The way home cuts through unknown cells only if there is no other."""
        if not after_failure and (route := self.known_route(start, self.base)):
            return route, False
        if route := self._proven_way_home(start):
            return route, False
        route = self._optimistic_route(start, self.base) or [self.base]
        return route, self.is_open(start, route)

    def _proven_way_home(self, start: Point) -> Route | None:
        route = self._trail_route(start, self.base, self.beside)
        if not route and self._start and math.dist(start, self.base) > math.dist(self._start, self.base) + LEFT_START_M:
            route = self._trail_route(start, self._start, self.beside)
        return route

    def _by_the_told_way(self, start: Point) -> Route | None:
        if not self.told_way_home or math.dist(self.told_way_home[-1], self.base) > self.beside:
            return None
        back = self._trail_route(start, self.told_way_home[0], ON_ROADMAP_M)
        return back and self.straightened(start, [*back, *self.told_way_home])

    def _optimistic_route(self, start: Point, goal: Point) -> Route | None:
        """A route that takes unknown cells to be free. It tries the usual clearance first, and then tighter ones."""
        for roadmap in chain([self.map.optimistic_roadmap()], self.map.tighter_roadmaps()):
            if route := roadmap.shortest_route(start, goal, ON_ROADMAP_M, self.beside):
                return route
        return None

    def _trail_route(self, start: Point, goal: Point, within: float) -> Route | None:
        route = self._trail_roadmap(start).shortest_route(start, goal, ON_ROADMAP_M, within)
        if route is None and self.map.blocked:
            self.map.blocked.clear()  # what was in the way may have gone
            return self._trail_route(start, goal, within)
        return route

    def _trail_roadmap(self, position: Point) -> "Roadmap":
        trail = [*self._trail, position]
        self._trail = [position]
        return self.map.trail_roadmap(trail)


def _rejoin(roadmap: "Roadmap", start: Point, route: Route) -> Route | None:
    """A way over the roadmap that gets back on the route as soon as it can, with the rest of the route."""
    field = roadmap.field(start, ON_ROADMAP_M)
    if field is None:
        return None
    # A bare goal may come from a map that has no way there, so it says nothing of how long the way is.
    longest = route_length(start, route) + LONGEST_DETOUR_M if len(route) > 1 else math.inf
    for distance in (*REJOIN_AFTER_M, math.inf):
        target, rest = point_along(start, route, distance)
        within = ON_ROADMAP_M / 2 if rest else ON_ROADMAP_M
        cell = roadmap.nearest_cell(target, within, joined_to=field)
        detour = roadmap.route(field, roadmap.grid.centre(*cell)) if cell else None
        if not detour:
            continue
        onward, _ = point_along(target, rest, CLEAR_AFTER_REJOIN_M)
        is_past_the_obstacle = not rest or roadmap.is_straight(detour[-1], onward)
        if is_past_the_obstacle and route_length(start, detour + rest) < longest:
            return detour + rest
    return None
