"""Several robots' navigation stacks on true bodies that block one another, with no mission round them."""

import dataclasses
import functools
import math
import random

import numpy as np
from small_worlds import HARDWARE

from relayscout import FREE, SOLID, Grid, Services
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.turns import Scan, Sense
from relayscout.actors.robot.navigation.navigator import Goal, Navigator
from relayscout.planning.mapping.roadmap import Roadmap
from relayscout.planning.mapping.robot_map import RobotMap
from relayscout.world.physics import Body, Physics, StepResult


def grid_of(*rooms, width=20, height=10):
    """These (left, bottom, right, top) boxes are free."""
    cells = np.full((10 * height, 10 * width), SOLID, np.uint8)
    for left, bottom, right, top in np.rint(np.multiply(rooms, 10)).astype(int):
        cells[bottom:top, left:right] = FREE
    return Grid(cells, 0.1)


class Crowd:
    """Each robot knows only what it has scanned. Its routes come from the true map, as orders do from the team's."""

    def __init__(self, grid, starts, loss=0.0, seed=0, **hardware):
        hardware = dataclasses.replace(HARDWARE, blocking=True, **hardware)
        self.bodies = [Body(*start, 0.0, hardware) for start in starts]
        self.physics = Physics(grid, [Body(0, 0, 0, hardware), *self.bodies], len(starts), seed)
        self.roadmap = Roadmap(grid, hardware.safe_radius)
        self.roadmap.note(np.flatnonzero(grid.cells == FREE).astype(np.int32))
        self.roadmap.update()
        blank_map = functools.partial(RobotMap, grid.cells.shape, grid.resolution, hardware)
        self.navigators = []
        for address, start in enumerate(starts, 1):
            briefing = Briefing(address, len(starts), seed, grid.cells.shape, grid.resolution, start, hardware, None)
            self.navigators.append(Navigator(briefing, 0.0, start, 0.0, blank_map, Services()))
        self.now, self.bumps, self.loss, self.random = 0, 0, loss, random.Random(seed)
        self.dead, self.arrived, self.happened = set(), set(), []
        self.run(5)

    def go(self, robot, point, is_exact=True):
        navigator = self.navigators[robot]
        route = self.roadmap.shortest_route(navigator.follower.position, point, 1.0, 0.0)
        navigator.go_to(Goal(point, route=route) if is_exact else Goal(point))
        self.arrived.discard(robot)

    def run(self, seconds):
        for _ in range(seconds):
            self._talk()
            self.now += 1
            for robot in self._running():
                self._move(robot)
        return self

    def run_until_idle(self, most_s):
        while self.now < most_s and not all(n.idle and n.follower.done for n in self.navigators):
            self.run(1)
        return self

    def is_at(self, robot, point, within=1e-6):
        return math.dist(self.bodies[robot].position, point) <= within

    def _running(self):
        return [robot for robot in range(len(self.bodies)) if robot not in self.dead]

    def _talk(self):
        woken = self._running()
        while claims := [(robot, claim) for robot in woken for claim in self.navigators[robot].give_way(self.now)]:
            woken = [
                robot
                for robot in self._running()
                if sum(self._hears(robot, sender, claim) for sender, claim in claims if sender != robot)
            ]

    def _hears(self, robot, sender, claim):
        return self.random.random() >= self.loss and self.navigators[robot].hear_claim(self.now, sender + 1, claim)

    def _move(self, robot):
        body, navigator = self.bodies[robot], self.navigators[robot]
        motion = navigator.motion()
        moved = (
            self.physics.move(body, motion.waypoints, motion.turn) if motion.waypoints or motion.turn else StepResult()
        )
        x, y = body.x + body.error[0], body.y + body.error[1]
        scan = Scan(x, y, *self.physics.scan(body, moved)) if moved.moved else None
        sense = Sense(x, y, body.heading, moved.reached, moved.turned, moved.contact, moved.by_robot, scan)
        navigator.planner.add_scans(sense.scans())
        self.happened += [(robot, what) for what, _ in navigator.step(self.now, sense)]
        self.bumps += moved.by_robot
        if navigator.ended and not navigator.failed:
            self.arrived.add(robot)
