"""Carries out `go_to`, `look_around` and `stop`. In the grid's frame."""

import math

from relayscout.actors.autonomous.api import Services
from relayscout.actors.autonomous.atlas import Atlas
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.robot.driver import Driver
from relayscout.actors.robot.giving_way import GivingWay
from relayscout.world.grid import UNKNOWN

ARRIVED_M = 0.5
LEAST_TURN = 0.01  # a sensor scans only when the robot moves


class Navigator:
    def __init__(self, briefing: Briefing, driver: Driver, atlas: Atlas, services: Services) -> None:
        self.goal: Point | None = None
        self.is_overruled = False  # it is on its way home, and takes no other goal
        self._base, self._driver, self._atlas, self._services = briefing.base, driver, atlas, services
        self._giving_way = GivingWay(driver)
        self._rest_of_circle = max(math.tau - briefing.hardware.field_of_view, LEAST_TURN)
        self._sweep = 0.0  # the turn that the goal asks for
        self._is_viewpoint = self._is_hoping = False
        self._reached: tuple[Point, Point] | None = None  # the last goal, and where that left the robot
        self._is_looking_first = services.looks_first
        driver.recovers = services.recovery
        driver.follow([], math.tau * services.looks_first)

    @property
    def idle(self) -> bool:
        return self.goal is None and not self._is_looking_first

    def go_to(self, goal: Point, is_viewpoint: bool = False, look: bool = False) -> None:
        """A viewpoint is not offered again once the robot has looked from it, or has failed to get there."""
        is_there = not look and self._reached == (goal, self._driver.position)
        if self.is_overruled or goal == self.goal:
            return
        if is_there:
            return self.stop()
        is_last_look = self._atlas.layers.last_look.has_offered(goal)
        self.goal, self._is_viewpoint = goal, is_viewpoint
        self._sweep = look * (math.tau if is_last_look else self._rest_of_circle)
        self._set_out(goal)

    def look_around(self) -> None:
        if self.goal is None:
            self.go_to(self._driver.position, look=True)
        elif not self._sweep and not self.is_overruled:
            self._sweep = self._rest_of_circle
            self._driver.sweep = self._driver.sweep or self._sweep

    def turn(self, angle: float) -> None:
        if not self.is_overruled:
            self.goal, self._is_viewpoint, self._sweep = self._driver.position, False, angle
            self._set_out(self.goal)

    def stop(self) -> None:
        if self.goal and not self.is_overruled:
            self.goal = None
            if not self._is_looking_first:
                self._driver.follow([])

    def set_recalled(self, is_recalled: bool) -> None:
        if is_recalled and not self.is_overruled:
            self.goal, self.is_overruled, self._is_viewpoint, self._sweep = self._base, True, False, 0.0
            self._set_out(self._base)
        elif self.is_overruled and not is_recalled:
            self.is_overruled = False
            self.stop()

    def way_to(self, goal: Point) -> list[Point]:
        driver = self._driver
        if goal == driver.position:
            return []
        if self._services.routes == "straight":
            return [goal]
        route = self._atlas.route(driver.position, goal)
        if goal == self._base:
            return route if route and not driver.failed else driver.way_home()
        return route or driver.way_to(goal)

    def asked_to_make_way(self, now: float, request: MakeWay) -> None:
        if self.idle and self._services.recovery:
            self._giving_way.asked(now, request)

    def step(self, now: float) -> Point | None:
        """Call after the driver's update. Returns the viewpoint that it has just used up, if any."""
        driver, goal = self._driver, self.goal
        if self.idle:
            self._giving_way.step(now)
        if driver.has_bumped:
            self._is_hoping = False  # the driver knows of something that the map does not
        if goal and self._is_hoping and not self._atlas.hope.is_open([driver.position, *driver.route]):
            self._set_out(goal)
        if not driver.done:
            return None
        if self._is_looking_first or (goal and self.is_overruled and driver.failed and not driver.is_home):
            self._is_looking_first = False
            if goal:
                self._set_out(goal)
            return None
        if goal:
            self.goal, self._reached = None, None if driver.failed else (goal, driver.position)
        is_used_up = goal and self._is_viewpoint and (self._sweep or math.dist(goal, driver.position) > ARRIVED_M)
        return goal if is_used_up else None

    def _set_out(self, goal: Point) -> None:
        if not self._is_looking_first:
            self._giving_way.forget()
            hopeful = self._hopeful_way(goal)
            self._is_hoping = hopeful is not None
            self._driver.follow(hopeful or self.way_to(goal), self._sweep)

    def _hopeful_way(self, goal: Point) -> list[Point] | None:
        grid, routes = self._atlas.layers.grid, self._services.routes
        wants_it = routes == "hopeful" or (routes == "known" and grid.cells[grid.cell_at(goal)] == UNKNOWN)
        if not wants_it or self._driver.failed or goal in (self._base, self._driver.position):
            return None
        return self._atlas.hopeful_route(self._driver.position, goal)
