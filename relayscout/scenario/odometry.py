"""The settings of robots that find their own poses: how they do so, and how their wheels err."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from relayscout.actors.messages.briefing import GIVEN
from relayscout.actors.registry.in_memory import name_if_code
from relayscout.actors.registry.localisers import LOCALISERS
from relayscout.actors.registry.plugins import check_name
from relayscout.world.files.settings import Number, Settings
from relayscout.world.odometry import WheelErrors

LOCALISATIONS = (GIVEN, *LOCALISERS)

LocalisationName = Annotated[
    str, BeforeValidator(name_if_code), AfterValidator(lambda name: check_name("localiser", name, LOCALISATIONS))
]


class OdometrySettings(Settings):
    """Standard deviations. The defaults are `typical`. benchmarks/wheel_fit.py fits all but the slips to real logs."""

    distance_bias: Number = Field(
        0.019, ge=0, le=0.2, description="A robot's steady error in distance, as a share of the distance."
    )
    turn_bias: Number = Field(
        0.01, ge=0, le=0.2, description="A robot's steady error in turning, as a share of the turn."
    )
    veer_bias: Number = Field(
        2.0, ge=0, le=20, description="A robot's steady veer while it drives straight, in degrees a metre."
    )
    distance_noise: Number = Field(
        0.033, ge=0, le=0.2, description="Random error in distance, in metres over one metre."
    )
    turn_noise: Number = Field(5.1, ge=0, le=20, description="Random error in turning, in degrees over a quarter turn.")
    veer_noise: Number = Field(1.5, ge=0, le=20, description="Random error in heading, in degrees over one metre.")
    slip: Number = Field(
        0.02, ge=0, le=1, description="Metres that the wheels count at a bump, while the robot stays put."
    )
    slip_turn: Number = Field(2, ge=0, le=45, description="Degrees by which a bump turns the robot unnoticed.")


def _name_or_terms(value: Any) -> Any:
    if isinstance(value, dict | OdometrySettings) or value is None:
        return value
    name = value.strip().lower() if isinstance(value, str) else value
    if name not in ("typical", "none"):
        raise ValueError(f"must be typical, none, or terms such as {{veer_bias: 1}}, not {value!r:.60}")
    return None if name == "none" else name


WheelChoice = Annotated[
    Annotated[
        Annotated[Literal["typical"], Tag("<name>")] | Annotated[OdometrySettings, Tag("<terms>")],
        Discriminator(lambda value: "<name>" if isinstance(value, str) else "<terms>"),
    ]
    | None,
    BeforeValidator(_name_or_terms),
]


def wheel_errors(choice: Literal["typical"] | OdometrySettings | None) -> WheelErrors:
    """The value of `robot.odometry`, in the units of the physics."""
    if choice is None:
        return WheelErrors()
    terms = OdometrySettings() if choice == "typical" else choice
    return WheelErrors(
        distance_bias=terms.distance_bias,
        turn_bias=terms.turn_bias,
        veer_bias=math.radians(terms.veer_bias),
        distance_noise=terms.distance_noise,
        turn_noise=math.radians(terms.turn_noise),
        veer_noise=math.radians(terms.veer_noise),
        slip=terms.slip,
        slip_turn=math.radians(terms.slip_turn),
    )
