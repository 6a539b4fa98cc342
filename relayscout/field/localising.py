"""How `field.pose_from` and `localisation` fit together, on real robots and in their rehearsal.

`localisation` says who finds the robots' poses. With `given` that is the robots' own software. With any other, it is a
`Localiser` in the actors, and what a robot publishes is read as its odometry. `field.pose_from` says where it is read.
Its value `slam` is short for both settings, and `settled` writes it out, so that no other module meets that value.
"""

from typing import Any

from relayscout.scenario.field import PRESETS, FieldSettings
from relayscout.scenario.no_effect import as_warnings
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError

OWN_POSES = "while RelayScout finds the poses"
_USUAL = FieldSettings()


def settled(scenario: Scenario) -> Scenario:
    """The scenario with its preset, and with all that its localisation implies. Raises InputError if they clash."""
    field = scenario.field
    changes: dict[str, Any] = {}
    if field.pose_from == "slam":
        changes["field.pose_from"] = PRESETS.get(field.preset or "", {}).get("field.pose_from", _USUAL.pose_from)
        if "localisation" not in scenario.model_fields_set:
            changes["localisation"] = "slam"
        elif scenario.gives_poses:
            raise InputError(
                f"{scenario.where('localisation')}: `given` leaves the poses to each robot's own localiser, and "
                "`field.pose_from: slam` says that it has none; remove one of the two"
            )
    elif scenario.gives_poses:
        return scenario.with_preset()
    if "pose_origin" not in field.model_fields_set:
        changes["field.pose_origin"] = "start"  # odometry knows nothing of the team's frame
    return scenario.replace(**changes).with_preset()


def rehearsed(scenario: Scenario) -> Scenario:
    """A `settled` scenario for the rehearsal, whose robots err as real ones do unless it says otherwise."""
    scenario = settled(scenario)
    if scenario.gives_poses or "odometry" in scenario.robot.model_fields_set:
        return scenario
    return scenario.replace(robot={"odometry": "typical"})


def warnings_about_poses(scenario: Scenario, is_rehearsal: bool = False) -> list[str]:
    """A warning for the settings of poses that have no effect in a `settled` scenario."""
    field = scenario.field
    robots = {"robot": scenario.robot}
    robots |= {f"robots[{index}].robot": group.robot for index, group in enumerate(scenario.groups) if group.robot}
    reasons = {}
    for key, robot in robots.items():
        if robot.odometry and not is_rehearsal:
            reasons[f"{key}.odometry"] = "on real robots, whose wheels err by themselves"
        elif robot.odometry and scenario.gives_poses:
            reasons[f"{key}.odometry"] = "while poses are given; set `field.pose_from: slam`"
        if not scenario.gives_poses:
            reasons |= {f"{key}.{name}": OWN_POSES for name in ("drift", "bump_drift") if getattr(robot, name)}
    if not scenario.gives_poses:
        if field.map_frame not in (_USUAL.map_frame, field.odom_frame):
            reasons["field.map_frame"] = OWN_POSES
        if field.pose_from == "tf" and field.pose_topic != _USUAL.pose_topic:
            reasons["field.pose_topic"] = (
                "while odometry is read from TF; set `field.pose_from: topic` and `localisation`"
            )
        if field.pose_origin == "shared" and not is_rehearsal and any(group.start for group in scenario.groups):
            reasons["each robot's start"] = "with `field.pose_origin: shared`"
    return as_warnings(reasons)
