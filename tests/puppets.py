"""A world host whose actors a test plays, with replies of its own making."""

import math

import numpy as np
from helpers import floor_plan

from relayscout import Scenario
from relayscout.actors.host.mission import Mission
from relayscout.actors.messages.turns import Journal, Reply
from relayscout.runs.recording import Recording
from relayscout.scenario.preparation import prepare

START = (5.05, 5.05, math.pi / 2)


class Puppets:
    """A mission of one robot in a bare room. `wakes` are those of the second at which it rests."""

    def __init__(self, folder, **settings):
        room = floor_plan(folder / "room.png", 12, 12, (1, 1, 11, 11))
        robots = [{"start": START[:2], "heading": 90}]
        scenario = Scenario(map=room, resolution=0.1, base=(3, 3), robots=robots, localisation="odometry")
        truth = prepare(scenario.replace(**settings)).truth
        self.recording = Recording({}, truth.names, True)
        self.mission = Mission(truth, self.recording)
        self.body = self.mission.physics.bodies[1]
        self.wakes = self._next_wakes()

    def second(self, robot=(), base=(), **reply):
        """Reply with these notes, and go on to the next second. Returns the robot's wake."""
        self.mission.settle({0: Reply([], notes=list(base)), 1: Reply([], notes=list(robot), **reply)})
        self.wakes = self._next_wakes()
        return self.wakes.get(1)

    def write(self, cells, state):
        """Have the base station write cells to its journal, and go on to the next second."""
        after = self.mission.base_disk.grid.cells.copy()
        after.flat[cells] = state
        journal = Journal(cells.astype("<i4").tobytes(), bytes([state]) * len(cells), int(np.count_nonzero(after)))
        self.mission.settle({0: Reply([], journal=journal)})
        self.wakes = self._next_wakes()

    def troubles(self):
        """The violations and the warnings, such as "warning: keep out"."""
        events = self.events("violation") + self.events("warning")
        return [f"{event['type']}: {event.get('invariant') or event['kind']}" for event in events]

    def believed(self):
        return tuple(self.mission.beliefs.of[1].pose)

    def events(self, kind):
        return [event for event in self.recording.events if event["type"] == kind]

    def _next_wakes(self):
        assert self.mission.due() == {}
        return self.mission.due()
