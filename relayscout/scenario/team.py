"""The settings that say what the robots are."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_serializer

from relayscout.actors.messages.briefing import MOST_ROBOTS
from relayscout.actors.registry.in_memory import name_if_code
from relayscout.actors.registry.plugins import check_name
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.scenario.network import Options
from relayscout.scenario.odometry import WheelChoice
from relayscout.world.files.settings import Number, Position, Settings, Whole

MOST_BREADCRUMBS = 100

StrategyName = Annotated[
    str, BeforeValidator(name_if_code), AfterValidator(lambda name: check_name("planner", name, STRATEGIES))
]


class RobotSettings(Settings):
    radius: Number = Field(0.18, gt=0, le=5, description="A robot's radius, in metres.")
    speed: Number = Field(0.4, ge=0.01, le=20, description="Metres a second.")
    turn_rate: Number = Field(90, ge=1, le=3600, description="Degrees a second.")
    drift: Number = Field(0, ge=0, le=1, description="Standard deviation of the position error, in metres.")
    blocking: bool = Field(False, description="Robots block one another, and must give way.")
    bump_drift: Number = Field(
        0, ge=0, le=1, description="Metres that a collision adds to the position error. It needs `drift`."
    )
    odometry: WheelChoice = Field(
        None,
        description="How the [wheels](odometry.md) err: typical, or the deviations below. None: they are exact.",
    )
    stream_kbps: Number = Field(
        0, ge=0, le=50_000, description="Kilobits a second that a robot's camera streams to the base station."
    )


class SensorSettings(Settings):
    range: Number = Field(5, ge=0.5, le=100, description="How far the sensor sees, in metres.")
    fov: Number = Field(60, ge=1, le=360, description="Field of view in degrees.")
    step: Number = Field(1, ge=0.1, le=30, description="Degrees between rays.")
    noise: Number = Field(0, ge=0, le=1, description="Standard deviation of a range, in metres.")


class _Changes(Settings):
    """Only what is given counts, so only that is written out."""

    @model_serializer
    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in type(self).model_fields if name in self.model_fields_set}


class RobotChanges(_Changes, RobotSettings):
    pass


class SensorChanges(_Changes, SensorSettings):
    pass


class RobotGroup(Settings):
    """An entry of a team list. What it leaves out comes from the scenario."""

    count: Whole = Field(1, ge=1, le=MOST_ROBOTS, description="How many such robots.")
    start: Position | None = Field(
        None, description="The first one's x, y; the rest stand round it. None: at the base."
    )
    robot: RobotChanges | None = None
    sensor: SensorChanges | None = None
    range: Number | None = Field(None, gt=0, le=1e5, description="Radio range in metres.")
    battery_m: Number | None = Field(None, gt=0, le=1e9, description="Metres of travel.")
    heading: Number | None = Field(
        None, ge=-360, le=360, description="Degrees from the x axis at the start. None: the seed picks."
    )
    breadcrumbs: Whole | None = Field(None, ge=0, le=MOST_BREADCRUMBS, description="Radios that each carries.")
    strategy: StrategyName | None = Field(
        None, description="Their own [behaviour](teams.md#a-behaviour-for-each-group)."
    )
    options: Options | None = Field(None, description="Passed to it. None: those of `planner.options` that it takes.")


def _within_the_limit(groups: tuple[RobotGroup, ...]) -> tuple[RobotGroup, ...]:
    total = sum(group.count for group in groups)
    if total > MOST_ROBOTS:
        raise ValueError(f"{total} robots is over the limit of {MOST_ROBOTS}; lower the counts")
    if not groups:
        raise ValueError("is empty; list the robots, or give their number")
    return groups


Team = Annotated[
    Annotated[Whole, Field(ge=1, le=MOST_ROBOTS), Tag("<number>")]
    | Annotated[tuple[RobotGroup, ...], AfterValidator(_within_the_limit), Tag("<list>")],
    Discriminator(lambda value: "<list>" if isinstance(value, list | tuple | dict) else "<number>"),
]
