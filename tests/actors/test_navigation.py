"""The navigation stack on a true body, with no mission round it."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest
from small_worlds import HARDWARE

from relayscout import FREE, SOLID, Grid, Services
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.turns import Command, FieldSense, Scan
from relayscout.actors.robot.navigation.navigator import TRANSITIONS, Goal, Navigator, State
from relayscout.planning.mapping.robot_map import RobotMap
from relayscout.world.physics import Body, Physics, StepResult

BASE, START = (1.05, 1.05), (2.05, 1.05)


class Bench:
    """One robot in a room of 20 x 10 m, with these (left, bottom, right, top) boxes solid."""

    def __init__(self, *walls, battery_m=None, field_of_view=math.pi / 3, **services):
        cells = np.full((100, 200), FREE, np.uint8)
        for left, bottom, right, top in np.rint(np.reshape(walls, (-1, 4)) * 10).astype(int):
            cells[bottom:top, left:right] = SOLID
        self.hardware = dataclasses.replace(HARDWARE, battery_m=battery_m, field_of_view=field_of_view)
        self.body = Body(*START, 0.0, self.hardware)
        self.physics = Physics(Grid(cells, 0.1), [Body(*BASE, 0.0, self.hardware), self.body], 1, seed=0)
        briefing = Briefing(1, 1, 0, cells.shape, 0.1, BASE, self.hardware, strategy=None)
        self.navigator = Navigator(briefing, 0.0, START, 0.0, self.make_map, Services(**services))
        self.now, self.maps_made, self.command, self.has_wheels = 0, 0, Command.GO, True
        self.states, self.happened = [self.navigator.state], []

    def make_map(self):
        self.maps_made += 1
        return RobotMap((100, 200), 0.1, self.hardware)

    def run(self, seconds):
        for _ in range(seconds):
            self.note_state()
            motion, body = self.navigator.motion(), self.body
            moved = self.physics.move(body, motion.waypoints, motion.turn) if self.has_wheels else StepResult()
            scan = Scan(body.x, body.y, *self.physics.scan(body, moved)) if moved.moved else None
            sense = FieldSense(body.x, body.y, body.heading, moved.reached, moved.turned, moved.contact, scan=scan)
            sense.commanded = self.command
            self.now += 1
            self.navigator.planner.add_scans(sense.scans())
            self.happened += [what for what, _ in self.navigator.step(self.now, sense)]
        self.note_state()
        return self

    def note_state(self):
        if self.navigator.state is not self.states[-1]:
            self.states.append(self.navigator.state)

    def go(self, point, seconds, **goal):
        self.navigator.go_to(Goal(point, **goal))
        return self.run(seconds)

    def is_at(self, point, within=1e-6):
        return math.dist(self.body.position, point) <= within


def test_every_state_can_be_reached_and_leads_back_to_idle():
    graph = nx.DiGraph((state, following) for state, row in TRANSITIONS.items() for following in row.values())
    assert nx.descendants(graph, State.STARTING) == set(State) - {State.STARTING}
    assert all(nx.has_path(graph, state, State.IDLE) for state in State)


def test_a_goal_waits_for_the_first_look_and_ends_with_its_turn():
    bench = Bench().go((4.05, 2.05), 3, turn=math.pi)
    assert bench.is_at(START) and bench.navigator.state is State.STARTING
    assert bench.run(12).is_at((4.05, 2.05)) and bench.states == [State.STARTING, State.FOLLOWING, State.IDLE]
    assert bench.body.heading == pytest.approx(math.atan2(1, 2) - math.pi)
    assert bench.navigator.has_reached((4.05, 2.05))
    assert bench.navigator.follower.odometer == pytest.approx(bench.body.travelled)


def test_a_given_route_needs_no_map():
    bench = Bench().run(5).go((8, 5), 40, route=[(8, 1), (8, 5)])
    assert bench.is_at((8, 5)) and bench.maps_made == 0


def test_a_route_through_the_unknown_is_planned_anew_before_it_meets_a_wall():
    bench = Bench((10, 0, 10.3, 7), field_of_view=math.tau).run(5).go((15.05, 1.05), 90)
    assert bench.is_at((15.05, 1.05)) and bench.states[2:] == [State.PROBING, State.IDLE]


def test_a_bump_brings_a_detour_and_one_map_serves_all_routes():
    bench = Bench((10, 0, 10.3, 3)).run(5).go((15, 1), 70, route=[(15, 1)])
    assert bench.is_at((15, 1), 0.1) and bench.states[2:] == [State.FOLLOWING, State.RECOVERING, State.IDLE]
    assert bench.go(BASE, 70).is_at(BASE) and bench.maps_made == 1


@pytest.mark.parametrize("recovery", [True, False])
def test_it_gives_up_at_a_wall_with_no_way_round_and_takes_the_next_goal(recovery):
    bench = Bench((10, 0, 10.3, 10), recovery=recovery).run(5).go((15, 5), 150, route=[(15, 5)])
    assert bench.navigator.state is State.FAILED and bench.navigator.idle
    assert (State.RECOVERING in bench.states) == recovery
    assert bench.go(START, 60).is_at(START)


def test_stop_drops_the_goal():
    bench = Bench().run(5).go((6.05, 1.05), 3)
    bench.navigator.stop()
    here = bench.body.position
    assert bench.run(5).is_at(here) and bench.navigator.idle and not bench.navigator.has_reached((6.05, 1.05))


def test_a_low_battery_takes_it_home_whatever_it_is_told():
    bench = Bench(battery_m=20).run(5)
    for _ in range(60):
        bench.go((19, 1), 1, route=[(19, 1)])
    assert bench.is_at(BASE, 1.5) and bench.body.battery_left > 0
    assert bench.states[-2:] == [State.RETURNING, State.PARKED] and bench.happened == ["battery"]


def test_the_operator_pauses_recalls_and_releases():
    bench = Bench().run(5).go((6.05, 1.05), 5)
    bench.command = Command.PAUSE
    here = bench.run(1).body.position
    assert bench.run(5).is_at(here)
    bench.command = Command.RECALL
    assert bench.run(15).is_at(BASE, 1.5) and bench.navigator.is_recalled
    bench.command = Command.GO
    assert bench.run(1).go((3.05, 3.05), 15).is_at((3.05, 3.05))


def test_wheels_that_do_not_turn_are_told_of_once():
    bench = Bench().run(5)
    bench.has_wheels = False
    assert bench.go((4.05, 1.05), 10).navigator.follower.stuck and bench.happened == ["stuck"]
    bench.has_wheels = True
    assert bench.run(10).is_at((4.05, 1.05)) and not bench.navigator.follower.stuck
