"""Builds the actor that a briefing asks for, and builds it anew at each restart. Only its own code is imported."""

import time
from collections.abc import Callable
from typing import Protocol

from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.turns import Journal, Reply, Wake
from relayscout.actors.registry.plugins import Trusted
from relayscout.actors.registry.radios import expected_radios
from relayscout.actors.registry.strategies import behaviour_factory, find_strategy, load_strategy, make_planner


class Actor(Protocol):
    def handle(self, wake: Wake) -> Reply: ...


Factory = Callable[[float, Point, Journal], Actor]


class ActorLifecycle:
    def __init__(self, briefing: Briefing, trusted: Trusted = None) -> None:
        is_robot = briefing.address <= briefing.robots
        make_factory = _base_factory if briefing.address == BASE else _robot_factory if is_robot else _relay_factory
        self._factory = make_factory(briefing, trusted)
        self._base = briefing.base
        self._actor: Actor | None = None

    def __call__(self, wake: Wake) -> Reply:
        if wake.boot is not None:
            self._actor = self._factory(wake.t, (wake.sense.x, wake.sense.y) if wake.sense else self._base, wake.boot)
        return self._actor.handle(wake) if self._actor else Reply([])


def _robot_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    if not briefing.strategy.is_behaviour:
        from relayscout.actors.robot.under_orders import Robot

        return lambda now, position, journal: Robot(briefing, now, position, journal.odometer)
    from relayscout.actors.autonomous.actor import AutonomousRobot

    make_behaviour, radios = behaviour_factory(briefing.strategy, trusted), expected_radios(briefing, trusted)
    return lambda now, position, journal: AutonomousRobot(
        briefing, now, position, journal.odometer, make_behaviour, radios
    )


def _relay_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.relay import Relay, StoringRelay

    return lambda now, position, journal: (StoringRelay if briefing.strategy.is_behaviour else Relay)(briefing, now)


def _base_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    settings = briefing.strategy
    if settings.is_behaviour:
        from relayscout.actors.base.collector import Collector

        return lambda now, position, journal: Collector(briefing, now, journal)
    from relayscout.actors.base.policy import Policy, ThresholdPolicy
    from relayscout.actors.base.station import BaseStation

    def make_policy() -> Policy:
        if find_strategy(settings.name).kind == "policy":
            return load_strategy(settings.name, trusted)(briefing)
        planner = make_planner(settings.name, settings.delta, settings.budget, settings.options, trusted)
        return ThresholdPolicy(settings.theta, planner)

    make_policy()  # so that a missing planner is an error now, and not in mid-mission
    radios = expected_radios(briefing, trusted)
    return lambda now, position, journal: BaseStation(briefing, now, journal, make_policy(), radios, time.perf_counter)
