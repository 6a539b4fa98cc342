"""Puts each actor together from its shell, its way of delivering scans and its way of deciding.

    actor           shell          under orders                    with behaviours
    robot           RobotActor     Reporting    OrderTaker         Sharing      BehaviourRunner
    base station    BaseStation    ReportDesk   Commander          Collector    Programs
    relay           Relay          Forwarding                      Storing

This is the only place in an actor that asks which kind of mission it is in. Each part is imported only when it is
needed, so a process that runs a robot under orders loads neither numpy nor numba. A plug-in that cannot be loaded is an
error here, before the mission starts.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from relayscout.actors.messages.briefing import BASE, GIVEN, Briefing
from relayscout.actors.parts import Actor, Start
from relayscout.actors.registry.localisers import localiser_factory
from relayscout.actors.registry.plugins import Trusted
from relayscout.actors.registry.radios import expected_radios
from relayscout.actors.registry.strategies import behaviour_factory, coordinator_factory

if TYPE_CHECKING:
    from relayscout.actors.base.moving_map import MovingMap
    from relayscout.actors.localisation.tracker import Tracker

Factory = Callable[[Start], Actor]  # builds the actor anew at each start


class Recipes(NamedTuple):
    """How to make each actor's factory, for one kind of mission."""

    base_station: Callable[[Briefing, Trusted], Factory]
    robot: Callable[[Briefing, Trusted], Factory]
    relay: Callable[[Briefing, Trusted], Factory]


def actor_factory(briefing: Briefing, trusted: Trusted) -> Factory:
    """The factory of the actor that a briefing is for."""
    recipes = WITH_BEHAVIOURS if briefing.strategy.is_behaviour else UNDER_ORDERS
    if briefing.address == BASE:
        return recipes.base_station(briefing, trusted)
    if briefing.address <= briefing.robots:
        return recipes.robot(briefing, trusted)
    return recipes.relay(briefing, trusted)


def _commanding_base_station(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.base.command_desk import CommandDesk
    from relayscout.actors.base.commander import Commander, Strategist
    from relayscout.actors.base.map_store import MapStore
    from relayscout.actors.base.relay_watch import RelayWatch
    from relayscout.actors.base.report_desk import ReportDesk
    from relayscout.actors.base.station import BaseStation

    make_coordinator = coordinator_factory(briefing.strategy, trusted)
    make_learner = None
    if briefing.strategy.learns_links:
        from relayscout.actors.coordinators.link_survey import LinkSurvey

        make_learner = LinkSurvey
    radios = expected_radios(briefing, trusted)
    make_moving_map = _moving_map_factory(briefing, trusted)

    def build(start: Start) -> Actor:
        map_store = MapStore(briefing, start.journal, make_moving_map(start))
        relays = RelayWatch(briefing, start, map_store, lambda: radios)
        reports = ReportDesk(briefing, start.mesh, map_store)
        strategist = Strategist(make_coordinator(), briefing.strategy.is_own_coordinator, make_learner)
        commander = Commander(briefing, start, map_store, relays, strategist, radios, stopwatch=time.perf_counter)
        return BaseStation(
            start.mesh, map_store, relays, CommandDesk(briefing, start.courier, map_store), reports, commander
        )

    return build


def _robot_under_orders(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.robot.actor import RobotActor
    from relayscout.actors.robot.onboard import Onboard
    from relayscout.actors.robot.ordered.order_taker import OrderTaker
    from relayscout.actors.robot.ordered.reporting import Reporting
    from relayscout.actors.robot.services import Services

    make_tracker = _tracker_factory(briefing, trusted)

    def build(start: Start) -> Actor:
        onboard = Onboard(briefing, start, Services(), make_tracker(start))
        reporting = Reporting(briefing, onboard)
        return RobotActor(briefing, onboard, reporting, OrderTaker(onboard, reporting))

    return build


def _forwarding_relay(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.relay import Forwarding, Relay

    return lambda start: Relay(start.mesh, Forwarding(start.mesh))


def _collecting_base_station(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.base.collector import Collector
    from relayscout.actors.base.command_desk import CommandDesk
    from relayscout.actors.base.map_store import MapStore
    from relayscout.actors.base.programs import Programs
    from relayscout.actors.base.relay_watch import RelayWatch
    from relayscout.actors.base.station import BaseStation

    behaviours = [(behaviour_factory(each.strategy, trusted), each.robots) for each in briefing.base_programs]
    make_radios = partial(expected_radios, briefing, trusted)
    make_moving_map = _moving_map_factory(briefing, trusted)

    def build(start: Start) -> Actor:
        map_store = MapStore(briefing, start.journal, make_moving_map(start))
        relays = RelayWatch(briefing, start, map_store, make_radios)
        collector = Collector(briefing, start.mesh, map_store)
        programs = Programs(briefing, start, map_store, relays, collector.gossip, behaviours, make_radios)
        return BaseStation(
            start.mesh, map_store, relays, CommandDesk(briefing, start.courier, map_store), collector, programs
        )

    return build


def _autonomous_robot(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.programming.calls import call
    from relayscout.actors.robot.actor import RobotActor
    from relayscout.actors.robot.autonomous.runner import BehaviourRunner
    from relayscout.actors.robot.autonomous.sharing import Sharing
    from relayscout.actors.robot.onboard import Onboard

    make_behaviour = behaviour_factory(briefing.strategy, trusted)
    radios = expected_radios(briefing, trusted)
    make_tracker = _tracker_factory(briefing, trusted)

    def build(start: Start) -> Actor:
        behaviour = call(make_behaviour)
        onboard = Onboard(briefing, start, behaviour.services, make_tracker(start))
        sharing = Sharing(briefing, onboard)
        return RobotActor(briefing, onboard, sharing, BehaviourRunner(briefing, behaviour, onboard, sharing, radios))

    return build


def _storing_relay(briefing: Briefing, trusted: Trusted) -> Factory:
    from relayscout.actors.relay import Relay, Storing

    return lambda start: Relay(start.mesh, Storing(briefing, start))


def _tracker_factory(briefing: Briefing, trusted: Trusted) -> Callable[[Start], "Tracker | None"]:
    """A robot has a tracker only if it finds its own poses."""
    if briefing.localisation == GIVEN:
        return lambda start: None
    from relayscout.actors.localisation.hooks import Hooks
    from relayscout.actors.localisation.tracker import Tracker

    make_localiser = localiser_factory(briefing, trusted)
    return lambda start: Tracker(briefing, start, Hooks(make_localiser, briefing.origin))


def _moving_map_factory(briefing: Briefing, trusted: Trusted) -> Callable[[Start], "MovingMap | None"]:
    """Only then does the base station's map move."""
    if briefing.localisation == GIVEN:
        return lambda start: None
    from relayscout.actors.base.moving_map import MovingMap
    from relayscout.actors.localisation.corrector import Corrector
    from relayscout.actors.localisation.hooks import Hooks

    make_localiser = localiser_factory(briefing, trusted)

    def build(start: Start) -> MovingMap:
        corrector = Corrector(briefing, start, Hooks(make_localiser, briefing.origin))
        return MovingMap(briefing, corrector, start.journal)

    return build


UNDER_ORDERS = Recipes(_commanding_base_station, _robot_under_orders, _forwarding_relay)
WITH_BEHAVIOURS = Recipes(_collecting_base_station, _autonomous_robot, _storing_relay)
