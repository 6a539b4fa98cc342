"""How chaos draws each setting of a scenario, or why it does not. A test holds that every setting is in one table."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relayscout.actors.messages.briefing import GIVEN
from relayscout.actors.registry.radios import RADIOS
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.world.wifi import RATES_MBPS

TEAM_SIZES = (1, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 8)  # one that is repeated is that much more likely
DEFAULT_RANGE_M = 15
BEHAVIOURS = [name for name, strategy in STRATEGIES.items() if strategy.kind == "behaviour"]
Settings = dict[str, Any]  # by dotted key: those that the user has set, and those drawn so far


@dataclass(frozen=True)
class Draw:
    """A setting is drawn with this chance, if `needs` holds of the settings so far."""

    chance: float
    value: Callable[[random.Random, Settings], Any]
    needs: Callable[[Settings], object] = lambda settings: True


def one_of(*values: Any) -> Callable[[random.Random, Settings], Any]:
    return lambda rng, settings: rng.choice(values)


def log_uniform(low: float, high: float, digits: int) -> Callable[[random.Random, Settings], float]:
    """Draw from a log-uniform distribution, and round to so many decimal places."""
    return lambda rng, settings: round(math.exp(rng.uniform(math.log(low), math.log(high))), digits)


def share_of_the_range(*shares: float) -> Callable[[random.Random, Settings], float]:
    """Draw a radio range that is one of these shares of the scenario's own."""
    return lambda rng, settings: round(rng.choice(shares) * settings.get("range", DEFAULT_RANGE_M), 1)


def when(key: str, *values: Any) -> Callable[[Settings], bool]:
    """A condition that a setting has one of these values. None stands for a setting that is left out."""
    return lambda settings: settings.get(key) in values


def _is_generated(settings: Settings) -> bool:
    return bool(settings["is_generated"])


def _drifts_and_blocks(settings: Settings) -> bool:
    return bool(settings.get("robot.drift") and settings.get("robot.blocking"))


def _team_size(rng: random.Random, settings: Settings) -> int:
    return max(rng.choice(TEAM_SIZES), settings.get("theta", 1))


def _strategy_options(rng: random.Random, settings: Settings) -> dict[str, Any]:
    switch = rng.choice(("release", "relay_lattice", "viewpoints", "partial_turns"))
    bound_s = rng.choice((5, 12, 20, 20, 30, 60, 120, 300, None))
    options: dict[str, dict[str, Any]] = {
        "ferry": {"max_delay_s": bound_s} if bound_s else {"trust_relays": True},
        "periodic": {"period_s": rng.choice((120, 300))},
        "scout": {switch: False},
    }
    return options[settings["strategy"]]


def _wheels(rng: random.Random, settings: Settings) -> Any:
    rough = {"distance_bias": 0.05, "turn_bias": 0.05, "slip": 0.1, "slip_turn": 10}
    calibrated = {"distance_bias": 0.003, "turn_bias": 0.003, "veer_bias": 0.1, "turn_noise": 1, "veer_noise": 0.3}
    return rng.choice(("typical", "typical", rough, calibrated))


def _finds_its_poses(settings: Settings) -> bool:
    return settings.get("localisation", GIVEN) != GIVEN


def _radio_options(rng: random.Random, settings: Settings) -> dict[str, Any]:
    if settings.get("radio") == "los":
        return {"tolerance": rng.choice((0.2, 0.5))}
    return {"wall_db": rng.choice((2, 6)), "shadowing_db": rng.choice((0, 2, 4))}


# These are drawn in order, so a condition sees those above it. A change here changes the schedules of every seed.
DRAWN = {
    "generator.width": Draw(1, log_uniform(13, 28, 0), _is_generated),
    "generator.height": Draw(1, log_uniform(12, 18, 0), _is_generated),
    "generator.seed": Draw(1, lambda rng, settings: rng.randrange(10_000), _is_generated),
    "resolution": Draw(0.25, log_uniform(0.06, 0.3, 2), _is_generated),  # on a real map it would scale the building
    "robots": Draw(1, _team_size),
    "theta": Draw(0.3, lambda rng, settings: rng.randint(1, settings["robots"])),
    "delta": Draw(0.2, one_of(1, 2, 3)),
    "battery_m": Draw(0.1, log_uniform(20, 200, 0)),
    "breadcrumbs": Draw(0.3, one_of(1, 2, 4)),
    "targets": Draw(0.5, one_of(1, 10, 30)),
    "radio": Draw(0.7, one_of(*RADIOS)),
    "range": Draw(0.6, log_uniform(6, 30, 0)),
    "loss": Draw(0.25, one_of(0.05, 0.2, 0.3)),
    "planning_time": Draw(0.2, one_of(0.5, 2, 8)),
    "robot.radius": Draw(0.25, log_uniform(0.1, 0.3, 2)),
    "robot.speed": Draw(0.3, log_uniform(0.3, 2, 1)),
    "robot.turn_rate": Draw(0.15, one_of(45, 180, 360)),
    "robot.drift": Draw(0.4, one_of(0.01, 0.03, 0.03, 0.05)),
    "robot.blocking": Draw(0.5, one_of(True)),
    "robot.bump_drift": Draw(0.3, one_of(0.02, 0.05), _drifts_and_blocks),
    "robot.stream_kbps": Draw(0.05, one_of(4, 16)),
    "sensor.range": Draw(0.3, log_uniform(3, 20, 0)),
    "sensor.fov": Draw(0.4, one_of(90, 180, 270, 360, 360)),
    "sensor.step": Draw(0.2, one_of(0.5, 2)),
    "sensor.noise": Draw(0.3, one_of(0.001, 0.01, 0.02, 0.02, 0.05)),
    "link.latency": Draw(0.2, one_of(0.001, 0.03, 0.1)),
    "link.medium": Draw(0.2, one_of("shared"), lambda settings: not settings.get("link.bandwidth")),
    "link.bandwidth": Draw(0.2, one_of(20e3, 50e3, 250e3, 1e6), when("link.medium", None, "ideal")),
    "link.rate_mbps": Draw(0.3, one_of(*RATES_MBPS), when("link.medium", "shared")),
    "link.queue": Draw(0.3, one_of(50, 200), when("link.medium", "shared")),
    "link.stream_fps": Draw(0.5, one_of(1, 2), lambda settings: settings.get("robot.stream_kbps")),
    "link.options": Draw(0.2, _radio_options, when("radio", "los", "signal")),
    "link.routing": Draw(0.25, one_of("olsr")),
    "link.routing_options": Draw(0.3, one_of({"hello_s": 1, "tc_s": 2}, {"tc_s": 8}), when("link.routing", "olsr")),
    "planner.alpha": Draw(0.3, one_of(0.1, 0.9), when("strategy", "1s-ilp")),
    "planner.budget": Draw(0.2, one_of(1, 10, 300)),
    "planner.return_ratio": Draw(0.5, one_of(0.1, 0.8), when("strategy", "utility")),
    "planner.least_gain": Draw(0.15, one_of(0.5, 3, 8)),
    "planner.radio": Draw(0.1, one_of("disk", "los"), when("radio", None, *RADIOS)),
    "planner.radio_options": Draw(0.3, one_of({"tolerance": 0.2}), when("planner.radio", "los")),
    "planner.range": Draw(0.1, share_of_the_range(0.7, 1.2)),
    "planner.least_delivery": Draw(0.3, one_of(0.7, 0.97), when("radio", "signal")),
    "planner.learn_links": Draw(0.3, one_of(True), when("radio", "signal")),
    "planner.options": Draw(0.5, _strategy_options, when("strategy", "ferry", "periodic", "scout")),
}

# These have a random stream of their own, so a schedule that keeps given poses is as it would be without them.
DRAWN_FOR_POSES = {
    "localisation": Draw(0.2, one_of("odometry", "slam", "slam")),
    "robot.odometry": Draw(0.85, _wheels, _finds_its_poses),
    # SLAM often errs with the default sensor, and a spoilt map excuses much. So most of these get a better one.
    "sensor.fov": Draw(0.6, one_of(270, 360, 360), _finds_its_poses),
    "sensor.range": Draw(0.6, one_of(8, 12), _finds_its_poses),
}

# For the robots of a mixed team that are not like the rest.
DRAWN_FOR_A_GROUP = {
    "robot.radius": Draw(0.5, one_of(0.12, 0.25)),
    "robot.speed": Draw(0.5, one_of(0.3, 0.8, 1.5)),
    "robot.drift": Draw(0.15, one_of(0.01, 0.04)),
    "robot.blocking": Draw(0.1, one_of(True)),
    "sensor.range": Draw(0.3, one_of(3, 10)),
    "sensor.fov": Draw(0.3, one_of(90, 360)),
    "sensor.noise": Draw(0.15, one_of(0.02)),
    "range": Draw(0.4, share_of_the_range(0.6, 1.6)),
    "battery_m": Draw(0.15, log_uniform(20, 100, 0)),
    "heading": Draw(0.2, one_of(0, 90, -135)),
    "breadcrumbs": Draw(0.3, one_of(0, 3)),
    "strategy": Draw(0.5, one_of(*BEHAVIOURS), when("strategy", *BEHAVIOURS)),
    "options": Draw(0.3, _strategy_options, when("strategy", "ferry", "periodic")),
}

# These are drawn in schedules.py and commands.py, since most of them need the map.
DRAWN_WITH_THE_MAP = (
    "map",
    "strategy",
    "seed",
    "base",
    "relays",
    "robots.count",
    "robots.start",
    "faults",
    "zones",
    "home_by",
    "commands",
)

NOT_DRAWN = {
    "format": "it has one value",
    "name": "it changes nothing in a mission",
    "duration": "the user gives it, and a mission that is done ends sooner",
    "expect": "chaos sets what it expects",
    "launch": "every launch mode gives the same run, which the tests of launching hold",
    "workers": "the same holds for these",
    "hosts": "the same holds for these",
    "pace": "it changes only the wall time",
    "report": "it changes only the files",
    "image": "it says how a map file is read, before any mission",
    "link.log_frames": "it changes only the files",
    "planner.exact": "its running time has no bound, so it cannot be told from a hang",
    "planner.save_problems": "it changes only the files",
    "network": "these are wall times, for actors in other processes",
    "field": "it is for real robots",
}


def draw(rng: random.Random, table: dict[str, Draw], known: Settings, fixed: set[str]) -> Settings:
    """Draw settings from a table, leaving out those in `fixed`. `known` are the settings so far."""
    drawn: Settings = {}
    for key, rule in table.items():
        if key in fixed:
            continue
        if rng.random() < rule.chance and rule.needs(known | drawn):
            drawn[key] = rule.value(rng, known | drawn)
    return drawn
