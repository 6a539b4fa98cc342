"""The truth about the radios that robots carry. Each is an actor from the start, and is off until it is left."""

from collections.abc import Callable

from relayscout.actors.host.faults import Event, shown
from relayscout.actors.host.truth import GroundTruth
from relayscout.world.physics import Physics


class Breadcrumbs:
    def __init__(self, truth: GroundTruth, physics: Physics, emit: Callable[[Event], None]) -> None:
        self._addresses = truth.breadcrumbs
        self.carried = {relay: robot for robot, relays in self._addresses.items() for relay in relays}
        self._names = truth.names
        self._physics = physics
        self._emit = emit

    def dropped_by(self, robot: int) -> int:
        return sum(relay not in self.carried for relay in self._addresses.get(robot, ()))

    def drop(self, robot: int, count: int) -> None:
        """Leave so many of a robot's where it stands, if it has them."""
        self.follow_their_robots()
        for relay in [relay for relay in self._addresses.get(robot, ()) if relay in self.carried][:count]:
            del self.carried[relay]
            position = shown(self._physics.grid, self._physics.bodies[relay].position)
            names = {"actor": self._names[robot], "relay": self._names[relay]}
            self._emit({"type": "relay_dropped", **names, "position": position})

    def follow_their_robots(self) -> None:
        """Each takes its robot's place, and its robot's error as to that place."""
        bodies = self._physics.bodies
        for relay, robot in self.carried.items():
            bodies[relay].x, bodies[relay].y, bodies[relay].error = (
                bodies[robot].x,
                bodies[robot].y,
                bodies[robot].error,
            )
