"""Builds the actor that a briefing asks for, and builds it anew at each restart. Only its own code is imported."""

import time
from collections.abc import Callable
from typing import Protocol

from actors.messages import BASE, Briefing, Journal, Point, Reply, Wake
from actors.plugins import Trusted, make_planner, make_radio


class Actor(Protocol):
    def handle(self, wake: Wake) -> Reply: ...


Factory = Callable[[float, Point, Journal], Actor]


class Role:
    """The logic behind one seat."""

    def __init__(self, briefing: Briefing, trusted: Trusted = None) -> None:
        self._factory = _factory(briefing, trusted)
        self._base = briefing.base
        self._actor: Actor | None = None

    def __call__(self, wake: Wake) -> Reply:
        if wake.boot is not None:
            self._actor = self._factory(wake.t, (wake.sense.x, wake.sense.y) if wake.sense else self._base, wake.boot)
        return self._actor.handle(wake) if self._actor else Reply([])


def _factory(briefing: Briefing, trusted: Trusted) -> Factory:
    strategy = briefing.strategy
    if strategy.name == "utility":
        from actors.utility.depot import Depot
        from actors.utility.explorer import Explorer

        if briefing.address == BASE:
            return lambda now, position, journal: Depot(briefing, now, journal)
        return lambda now, position, journal: Explorer(briefing, now, position)
    if briefing.address != BASE:
        from actors.robot import Robot

        return lambda now, position, journal: Robot(briefing, now, position)

    from actors.base.policy import Policy, ThresholdPolicy
    from actors.base.station import BaseStation

    def policy() -> Policy:
        if strategy.name == "scout":
            from actors.base.scout import ScoutPolicy

            return ScoutPolicy(briefing)
        return ThresholdPolicy(
            strategy.theta, make_planner(strategy.name, strategy.delta, strategy.budget, strategy.options, trusted)
        )

    policy()  # so that a missing planner is an error now, and not in mid-mission
    radio = make_radio(strategy.radio, 0, trusted).expected()
    return lambda now, position, journal: BaseStation(briefing, now, journal, policy(), radio, time.perf_counter)
