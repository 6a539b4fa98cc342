"""Builds the actor that a briefing asks for, and builds it anew at each restart. Only its own code is imported."""

import time
from collections.abc import Callable
from typing import Protocol

from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.notes import BehaviourRaised
from relayscout.actors.messages.turns import Journal, Reply, Wake
from relayscout.actors.registry.meshes import mesh_factory
from relayscout.actors.registry.plugins import Trusted
from relayscout.actors.registry.radios import expected_radios
from relayscout.actors.registry.strategies import behaviour_factory, find_strategy, load_strategy, make_planner
from relayscout.actors.streams import Streams
from relayscout.transport.mesh.node import Mesh


class Actor(Protocol):
    def handle(self, wake: Wake) -> Reply: ...


Factory = Callable[[float, Point, Journal, Mesh], Actor]


class ActorLifecycle:
    """One actor across its restarts. It is called with each wake, and builds the actor anew when a wake boots it."""

    def __init__(self, briefing: Briefing, trusted: Trusted = None) -> None:
        is_robot = briefing.address <= briefing.robots
        make_factory = _base_factory if briefing.address == BASE else _robot_factory if is_robot else _relay_factory
        self._factory = make_factory(briefing, trusted)
        self._briefing = briefing
        self._make_mesh = mesh_factory(briefing, trusted)
        self.actor: Actor | None = None
        self.mesh: Mesh | None = None
        self._booted_by: Wake | None = None

    def __call__(self, wake: Wake) -> Reply:
        try:
            self.begin(wake)
            return self._streams.finish(wake, self.actor.handle(wake)) if self.actor else Reply([])
        except BehaviourRaised as error:
            return Reply([], notes=[error.note()])

    def begin(self, wake: Wake) -> Actor | None:
        """What comes before the actor's own part of a wake. A caller that stops half way through may call it first."""
        if wake.boot is not None and wake is not self._booted_by:
            position = (wake.sense.x, wake.sense.y) if wake.sense else self._briefing.base
            self._booted_by = wake
            self.mesh = self._make_mesh(wake.t)
            self.actor = self._factory(wake.t, position, wake.boot, self.mesh)
            self._streams = Streams(
                self.mesh,
                wake.t,
                self._briefing.robots,
                self._briefing.hardware.stream_rate,
                self._briefing.network.stream_fps,
            )
        if self.actor:
            self._streams.send(wake.t)
        return self.actor


def _robot_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    if not briefing.strategy.is_behaviour:
        from relayscout.actors.robot.ordered.actor import OrderedRobot

        return lambda now, position, journal, mesh: OrderedRobot(briefing, now, position, journal.odometer, mesh)
    from relayscout.actors.robot.autonomous.actor import AutonomousRobot

    make_behaviour, radios = behaviour_factory(briefing.strategy, trusted), expected_radios(briefing, trusted)
    return lambda now, position, journal, mesh: AutonomousRobot(
        briefing, now, position, journal.odometer, mesh, make_behaviour, radios
    )


def _relay_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.relay import Relay, StoringRelay

    relay = StoringRelay if briefing.strategy.is_behaviour else Relay
    return lambda now, position, journal, mesh: relay(briefing, mesh)


def _base_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    settings = briefing.strategy
    if settings.is_behaviour:
        from relayscout.actors.base.collector import Collector

        return lambda now, position, journal, mesh: Collector(briefing, journal, mesh)
    from relayscout.actors.base.policy import Policy
    from relayscout.actors.base.station import BaseStation

    def make_policy() -> Policy:
        if find_strategy(settings.name).kind == "policy":
            return load_strategy(settings.name, trusted)(settings, briefing.hardware)
        planner = make_planner(settings.name, settings.delta, settings.budget, settings.options, trusted)
        return Policy(settings.theta, planner)

    make_policy()  # so that a missing planner is an error now, and not in mid-mission
    radios = expected_radios(briefing, trusted)
    return lambda now, position, journal, mesh: BaseStation(
        briefing, now, journal, mesh, make_policy(), radios, time.perf_counter
    )
