"""The settings that only `relayscout field` and `relayscout ros-world` read."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from relayscout.world.files.settings import Coordinate, Lowered, Misfit, Number, Settings, Whole

LEAST_SIDE_M = 1.0


def _topic(name: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name.replace("{name}", "r1"), re.ASCII):
        raise ValueError(f"{name!r:.60} is no ROS topic; write one like /{{name}}/scan, in quotes")
    return name


Topic = Annotated[str, Field(max_length=200), AfterValidator(_topic)]


class LidarMount(Settings):
    x: Number = Field(0, ge=-5, le=5, description="Metres ahead of the robot's centre.")
    y: Number = Field(0, ge=-5, le=5, description="Metres to the left of it.")
    yaw: Number = Field(0, ge=-360, le=360, description="Degrees from straight ahead to the lidar's angle 0.")
    upside_down: bool = Field(False, description="Its angles run the other way round.")


class FieldSettings(Settings):
    extent: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = Field(
        None, description="x0, y0, x1, y1 in the team's frame: what is mapped, and what no robot leaves."
    )
    use_sim_time: bool = Field(False, description="Run on `/clock`, and not on the wall clock.")
    frame: str = Field("map", min_length=1, max_length=200, description="The name of the team's frame, for rviz.")
    scan_topic: Topic = Field("/{name}/scan", description="LaserScan. `{name}` stands for the robot's.")
    pose_topic: Topic = Field("/{name}/odom", description="Odometry, PoseStamped or PoseWithCovarianceStamped.")
    cmd_topic: Topic = Field("/{name}/cmd_vel", description="Twist or TwistStamped.")
    cmd_type: Annotated[Literal["auto", "twist", "twist_stamped"], Lowered] = Field(
        "auto", description="twist, twist_stamped, or auto: whichever the robot subscribes to."
    )
    lidar: LidarMount = Field(default_factory=LidarMount)
    stale_s: Number = Field(0.35, ge=0.05, le=5, description="A robot stops when its scan or its pose is this old.")
    stop_m: Number = Field(0.1, ge=0, le=2, description="It stops this far short of what is straight ahead.")
    port: Whole = Field(5758, ge=1024, le=65535, description="The UDP port of the team's broadcasts.")
    end_at_home: bool = Field(False, description="Once nothing is left to explore, recall the team before ending.")

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.extent and min(self.extent[2] - self.extent[0], self.extent[3] - self.extent[1]) < LEAST_SIDE_M:
            raise Misfit(("extent",), "is x0, y0, x1, y1; put the far corner at least a metre beyond the near one")
        return self
