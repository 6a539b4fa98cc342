"""Finds the settings that were given a value and make no difference to a simulated mission."""

from collections.abc import Iterator
from typing import Any

from relayscout.actors.programming.hooks import uses_name
from relayscout.actors.registry.strategies import PLANNERS, STRATEGIES, is_behaviour, own_coordinator
from relayscout.scenario.files import GENERATED_MAPS
from relayscout.scenario.lineup import hardware_of
from relayscout.scenario.settings import Scenario
from relayscout.scenario.team import RobotGroup
from relayscout.world.files.settings import Settings

OWN_COORDINATOR = "<a user's coordinator>"
OWN_PLANNER = "<a user's planner>"
OWN_BEHAVIOUR = "<a user's behaviour>"
WITH_BREADCRUMBS = "<a user's coordinator that leaves breadcrumbs>"
_PLANNERS = (*PLANNERS, OWN_COORDINATOR)
# The settings that only some strategies read.
READ_BY = {
    "theta": (*_PLANNERS, OWN_PLANNER),
    "delta": ("2s-apx", OWN_COORDINATOR),
    "planning_time": (*_PLANNERS, "scout", OWN_PLANNER),
    "breadcrumbs": ("scout", "ferry", OWN_BEHAVIOUR, WITH_BREADCRUMBS),
    "planner.alpha": ("1s-ilp", OWN_PLANNER, OWN_COORDINATOR),
    "planner.budget": _PLANNERS,
    "planner.exact": _PLANNERS,
    "planner.return_ratio": ("utility",),
    "planner.learn_links": (*_PLANNERS, "scout", OWN_PLANNER),
    "planner.save_problems": (*_PLANNERS, "scout", OWN_PLANNER),
}
# A run folder's scenario.yaml lists every setting. All releases have written these.
_IN_EVERY_RECORD = {"format", "name", "resolution", "base", "delta", "launch", "pace", "report", "generator", "image"}


def warnings_of_no_effect(scenario: Scenario, is_served: bool = False) -> list[str]:
    """A warning for each reason why settings have no effect. `is_served` says that the actors join from elsewhere."""
    reasons = {key: why_no_effect(scenario, key, is_served) for key in chosen_settings(scenario)}
    if "robots" in reasons or "localisation" in reasons:
        reasons |= _pose_errors_of_groups(scenario)
    return as_warnings({key: reason for key, reason in reasons.items() if reason})


def _pose_errors_of_groups(scenario: Scenario) -> dict[str, str | None]:
    """For each error of the pose that a group has for itself, why it has no effect."""
    return {
        f"robots[{index}].robot.{name}": _why_no_pose_error(scenario, f"robot.{name}")
        for index, group in enumerate(scenario.groups)
        for name in ("odometry", "drift", "bump_drift")
        if group.robot and getattr(group.robot, name)
    }


def _why_no_pose_error(scenario: Scenario, key: str) -> str | None:
    if key == "robot.odometry" and scenario.gives_poses:
        return "while poses are given; set `localisation` to odometry or slam"
    if key in ("robot.drift", "robot.bump_drift") and not scenario.gives_poses:
        return "unless poses are given; robots that find their own poses err by robot.odometry"
    return None


def as_warnings(reasons: dict[str, str]) -> list[str]:
    """From the reason for each setting, one warning for all that share a reason."""
    keys_by_reason: dict[str, list[str]] = {}
    for key, reason in reasons.items():
        keys_by_reason.setdefault(reason, []).append(key)
    return [f"{', '.join(keys)}: no effect {reason}" for reason, keys in keys_by_reason.items()]


def chosen_settings(scenario: Scenario) -> list[str]:
    """The dotted keys of the settings that are not at their defaults.

    A run folder's scenario is a record, with values that the run itself has filled in. Of such a one, only the
    changes that were laid over it count.
    """
    keys = list(_unlike(scenario, Scenario()))
    if scenario.model_fields_set >= _IN_EVERY_RECORD:
        return [key for key in keys if scenario._was_changed(key)]
    return keys


def _unlike(settings: Settings, defaults: Settings, prefix: str = "") -> Iterator[str]:
    for name, value in settings:
        default = getattr(defaults, name)
        if isinstance(default, Settings):
            yield from _unlike(value, default, f"{prefix}{name}.")
        elif value != default:
            yield prefix + name


def why_no_effect(scenario: Scenario, key: str, is_served: bool = False) -> str | None:
    """Words that follow "no effect". None if the setting has one, or may have."""
    section = key.partition(".")[0]
    link = scenario.link
    is_generated = scenario.map in GENERATED_MAPS
    if section == "field" and key != "field.preset":
        return "in a simulation; only `relayscout field` and `relayscout ros-world` read `field`"
    if section == "generator" and not is_generated:
        return "on a map that is read from a file"
    if section == "image" and is_generated:
        return "on a generated map"
    if key in ("link.rate_mbps", "link.queue") and link.medium != "shared":
        return "without `link.medium: shared`"
    if key == "link.stream_fps" and not any(hardware_of(scenario, group).stream_rate for group in scenario.groups):
        return "without robot.stream_kbps"
    if reason := _why_no_pose_error(scenario, key):
        return reason
    if key == "launch" and scenario.has_workers:
        return "with `workers` or `hosts`"
    if key == "network.python" and not scenario.hosts:
        return "without `hosts`"
    if key == "network.silence" and scenario.launch == "inline" and not (scenario.has_workers or is_served):
        return "while all actors run in one process"
    if key == "planner.budget" and scenario.planner.exact:
        return "with planner.exact"
    if key == "planner.alpha" and scenario.planner.save_problems:
        return None  # it is saved with each problem
    if all(_has_its_own(group, key) for group in scenario.groups):
        return "since every group in `robots` has its own"
    if key in READ_BY and not any(kind in READ_BY[key] for name in scenario.strategies for kind in _kinds_of(name)):
        return "under " + " and ".join(name.rpartition(":")[2] for name in scenario.strategies)
    return None


def _has_its_own(group: RobotGroup, key: str) -> bool:
    section, _, name = key.partition(".")
    if section in ("robot", "sensor"):
        changes: Any = getattr(group, section)
        return changes is not None and name in changes.model_fields_set
    return key in ("strategy", "battery_m", "breadcrumbs") and getattr(group, key) is not None


def _kinds_of(strategy: str) -> list[str]:
    if strategy in STRATEGIES:
        return [strategy]
    if coordinator := own_coordinator(strategy):
        # Its constructor may set the member, and only the base station builds one.
        may_leave_them = coordinator.leaves_breadcrumbs or uses_name(coordinator, "leaves_breadcrumbs")
        return [OWN_COORDINATOR, WITH_BREADCRUMBS] if may_leave_them else [OWN_COORDINATOR]
    return [OWN_BEHAVIOUR if is_behaviour(strategy) else OWN_PLANNER]
