"""Builds the actor that a briefing asks for, and builds it anew at each restart. Only its own code is imported."""

import time
from collections.abc import Callable
from typing import Protocol

from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.turns import Journal, Reply, Wake
from relayscout.actors.registry.plugins import Trusted
from relayscout.actors.registry.radios import make_radio
from relayscout.actors.registry.strategies import find_strategy, load_strategy, make_planner


class Actor(Protocol):
    def handle(self, wake: Wake) -> Reply: ...


Factory = Callable[[float, Point, Journal], Actor]


class ActorLifecycle:
    def __init__(self, briefing: Briefing, trusted: Trusted = None) -> None:
        self._factory = (_base_factory if briefing.address == BASE else _robot_factory)(briefing, trusted)
        self._base = briefing.base
        self._actor: Actor | None = None

    def __call__(self, wake: Wake) -> Reply:
        if wake.boot is not None:
            self._actor = self._factory(wake.t, (wake.sense.x, wake.sense.y) if wake.sense else self._base, wake.boot)
        return self._actor.handle(wake) if self._actor else Reply([])


def _robot_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.robot.under_orders import Robot

    name = briefing.strategy.name
    robot = Robot if find_strategy(name).is_centralised else load_strategy(name, trusted)
    return lambda now, position, journal: robot(briefing, now, position)


def _base_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.base.policy import Policy, ThresholdPolicy
    from relayscout.actors.base.station import BaseStation
    from relayscout.actors.behaviours.utility.base import UtilityBase

    settings = briefing.strategy
    strategy = find_strategy(settings.name)
    if not strategy.is_centralised:
        return lambda now, position, journal: UtilityBase(briefing, now, journal)

    def make_policy() -> Policy:
        if strategy.kind == "policy":
            return load_strategy(settings.name, trusted)(briefing)
        planner = make_planner(settings.name, settings.delta, settings.budget, settings.options, trusted)
        return ThresholdPolicy(settings.theta, planner)

    make_policy()  # so that a missing planner is an error now, and not in mid-mission
    radio = make_radio(settings.radio, 0, trusted).expected()
    return lambda now, position, journal: BaseStation(briefing, now, journal, make_policy(), radio, time.perf_counter)
