"""Actors on real bodies, and those on the rehearsal's wheels and lidars, with no ROS and no clock between them."""

import os
from pathlib import Path

import numpy as np

from relayscout import Scenario
from relayscout.actors.host.base_disk import BaseDisk
from relayscout.actors.lifecycle import ActorLifecycle
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.notes import Located, Raised
from relayscout.actors.messages.turns import Command, Journal, Wake
from relayscout.field.body.tf_feed import TfFeed
from relayscout.field.localising import rehearsed
from relayscout.field.own_poses import OwnPoses
from relayscout.field.rehearsal import TICKS_PER_SECOND, Rehearsal
from relayscout.field.rehearsed_site import site_of
from relayscout.field.robot_node import EARLIEST_BOOT_S
from relayscout.field.site import read_site
from relayscout.field.stock_robot import StockRobot
from relayscout.scenario.preparation import prepare
from relayscout.transport.mesh.node import BROADCAST
from relayscout.world.lidar import Reading
from relayscout.world.poses import Pose


class DryRun:
    def __init__(self, scenario, observer=None, out=None, in_the_site=lambda site: site):
        """Robots that find their own poses keep them in `out`. `in_the_site` may change what the actors are told."""
        prepared = prepare(rehearsed(scenario))
        self.truth = prepared.truth
        self.world = Rehearsal(self.truth, observer(prepared) if observer else self)
        settings, self.stock = prepared.scenario.field, {}
        if settings.pose_from == "tf" or not self.truth.gives_poses:
            self.stock = {robot: StockRobot(self.world, robot, settings, scenario.seed) for robot in self.truth.robots}
        self.site = read_site(Scenario(**in_the_site(site_of(prepared, self.stock))), Path("site.yaml"))
        self.actors = [ActorLifecycle(briefing, steadies_clock=False) for briefing in self.site.briefings]
        self.bodies = {}
        self.feeds, self.own_poses, self._out, self._mission = {}, {}, out, os.urandom(8)
        self.disk = BaseDisk(self.site.grid, np.ones(self.site.grid.cells.shape, bool))
        self._boots_at = {BASE: 0}
        for robot in self.truth.robots:
            self._build(robot)
            self._boots_at[robot] = 0 if self.truth.gives_poses else EARLIEST_BOOT_S
        self.command, self.events, self.notes = Command.GO, [], []
        self._frames, self._beacons, self._timers = [], {}, {}

    def _build(self, robot):
        self.bodies[robot] = body = self.site.body_of(robot)
        if self.site.scenario.field.pose_from == "tf":
            self.feeds[robot] = TfFeed(f"r{robot}", self.site.scenario.field, body)
            for transform in self.stock[robot].static_transforms():
                self.feeds[robot].on_transform(self.world.now, None, transform)
        if not self.truth.gives_poses:
            self.own_poses[robot] = OwnPoses(f"r{robot}", self._out, body)

    def restart(self, address, down_s=3):
        """Only what is on its disk is left."""
        self.actors[address] = ActorLifecycle(self.site.briefings[address], steadies_clock=False)
        self._boots_at[address] = int(self.world.now) + down_s
        if address in self.bodies:
            self._build(address)

    def on_step(self, snapshot):
        pass

    def on_event(self, event):
        self.events.append(event)

    def run(self, seconds):
        for _ in range(seconds * TICKS_PER_SECOND):
            self.world.tick()
            self.sense()
            if self.world.ticks % TICKS_PER_SECOND == 1 + bool(self.stock):
                self._step(float(self.world.ticks // TICKS_PER_SECOND))
            self._deliver(self.world.now - 1 / TICKS_PER_SECOND)
            for robot, body in self.bodies.items():
                self.world.command(robot, *body.velocity(self.world.now))
                if self.own_poses and self.actors[robot].actor:
                    self.world.take_belief(robot, Pose(*self.site.grid.to_map(body.pose.position), body.pose.heading))
        return self

    def sense(self):
        now = self.world.now
        for robot, body in self.bodies.items():
            sensor, body.command = self.truth.team[robot - 1], self.command
            for other in self.bodies.keys() - {robot} if self.world.ticks % 2 else ():
                told = self.bodies[other].pose if self.own_poses else self.world.bodies[other]
                if told:
                    body.on_teammate(now, other, told.position, self.truth.team[other - 1].radius)
            if stock := self.stock.get(robot):
                stock.tick()
                if feed := self.feeds.get(robot):
                    for transform in stock.transforms():
                        feed.on_transform(now, now, transform)
                else:
                    body.on_pose(now, now, *stock.pose)
                if scan := stock.scan():
                    (feed or body).on_scan(now, scan)
            else:
                body.on_pose(now, now, *self.world.pose(robot))
                body.on_scan(now, Reading.plain(now, "", sensor, self.world.scan(robot)))

    def _step(self, now):
        beacons, self._beacons = self._beacons, {}
        for address in range(len(self.actors)):
            heard = [(sender, data) for sender, data in beacons.items() if address in self.world.air.neighbours(sender)]
            boots_at = self._boots_at.get(address, 0)
            if now < boots_at:
                continue
            journal = None
            if now == boots_at:
                journal = self.disk.read() if address == BASE else Journal()
                if address in self.own_poses:
                    journal.entries["pose"] = self.own_poses[address].boot(self._mission)
            sense = self.bodies[address].sense(self.world.now, now == boots_at) if address in self.bodies else None
            self._play(address, Wake(now, [], heard, sense, journal))

    def _deliver(self, now):
        for address in [address for address, timer in self._timers.items() if timer <= now]:
            del self._timers[address]
            self._play(address, Wake(now, []))
        while self._frames:
            sender, receiver, data = self._frames.pop(0)
            for neighbour in self.world.air.neighbours(sender):
                if receiver in (neighbour, BROADCAST):
                    self._play(neighbour, Wake(now, [(sender, data)]))

    def _play(self, address, wake):
        reply = self.actors[address](wake)
        self._frames += [(address, *frame) for frame in reply.frames]
        self.notes += [(wake.t, note) for note in reply.notes]
        for note in reply.notes:
            if isinstance(note, Raised):
                raise AssertionError(note.traceback)
            if isinstance(note, Located):
                self.own_poses[address].take(note)
                self.own_poses[address].save()
        if reply.beacon is not None:
            self._beacons[address] = reply.beacon
        if reply.timer is not None:
            self._timers[address] = reply.timer
        if reply.motion is not None:
            self.bodies[address].follow(self.world.now, reply.motion)
        if reply.journal is not None:
            self.disk.write(reply.journal)
            cells, states = np.frombuffer(reply.journal.cells, "<i4"), np.frombuffer(reply.journal.states, np.uint8)
            self.world.known.cells.ravel()[cells] = states
