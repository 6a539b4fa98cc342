"""The settings that only `relayscout field` and `relayscout ros-world` read."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from relayscout.world.files.settings import Coordinate, Lowered, Misfit, Number, Settings, Whole

LEAST_SIDE_M = 1.0  # of the extent

_ANY_TURTLEBOT = {
    "field.pose_from": "tf",
    "field.pose_origin": "start",
    "field.stale_s": 0.5,
    "field.lidar.stamp": "last_ray",
    "field.lidar.spin": "clockwise",
    "sensor.fov": 360,
}
PRESETS: dict[str, dict[str, Any]] = {
    "turtlebot3": {  # a Burger, with the LDS-01, the LDS-02 or the LDS-03
        **_ANY_TURTLEBOT,
        "robot.radius": 0.11,
        "robot.speed": 0.2,
        "robot.turn_rate": 60,
        "sensor.range": 3.5,
        "sensor.noise": 0.015,
        "field.lidar.x": -0.032,
        "field.lidar.gap": True,
    },
    "turtlebot4": {
        **_ANY_TURTLEBOT,
        "robot.radius": 0.18,
        "robot.speed": 0.3,
        "robot.turn_rate": 60,
        "sensor.range": 8,
        "sensor.noise": 0.015,
        "field.lidar.x": -0.04,
        "field.lidar.yaw": 90,
        "field.lidar.nan": "error",
    },
}


def _topic(name: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name.replace("{name}", "r1"), re.ASCII):
        raise ValueError(f"{name!r:.60} is no ROS topic; write one like /{{name}}/scan, in quotes")
    return name


Topic = Annotated[str, Field(max_length=200), AfterValidator(_topic)]
FrameName = Annotated[str, Field(min_length=1, max_length=200)]


def _namespace(name: str) -> str:
    bare = name.strip("/")
    return _topic(f"/{bare}") if bare else ""


class Lidar(Settings):
    x: Number = Field(0, ge=-5, le=5, description="Metres by which the lidar is ahead of the robot's centre.")
    y: Number = Field(0, ge=-5, le=5, description="Metres by which the lidar is left of the robot's centre.")
    yaw: Number = Field(0, ge=-360, le=360, description="Degrees from straight ahead to the lidar's angle 0.")
    upside_down: bool = Field(False, description="The lidar is mounted upside down, so its angles run clockwise.")
    stamp: Annotated[Literal["auto", "first_ray", "last_ray"], Lowered] = Field(
        "auto",
        description="Whether a scan is stamped at its first_ray or its last_ray. "
        "auto: the first, unless poses come from TF and scans arrive too soon for that.",
    )
    spin: Annotated[Literal["auto", "clockwise", "counter_clockwise"], Lowered] = Field(
        "auto",
        description="The way that the lidar turns: clockwise or counter_clockwise. "
        "auto: in the order in which it lists its rays, or clockwise with `gap`.",
    )
    nan: Annotated[Literal["no_return", "error"], Lowered] = Field(
        "no_return", description="What a range of NaN means: no_return or error."
    )
    gap: bool | None = Field(
        None, description="The lidar omits the rays near angle 0 that hit nothing. None: guessed from its scans."
    )

    def lists_latest_first(self, angle_increment: float) -> bool:
        """Whether a scan with this `angle_increment` lists its rays against the order in which they were taken."""
        is_lds_02 = self.spin == "auto" and self.gap
        if self.spin == "clockwise" or is_lds_02:
            return angle_increment > 0
        return self.spin == "counter_clockwise" and angle_increment < 0


class FieldSettings(Settings):
    extent: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = Field(
        None, description="The area that is mapped and that no robot leaves, as x0, y0, x1, y1."
    )
    preset: Annotated[Literal["turtlebot3", "turtlebot4"], Lowered] | None = Field(
        None, description="[A stock robot](real-robots.md#presets): values for the settings that you leave out."
    )
    use_sim_time: bool = Field(False, description="Run on `/clock`, and not on the wall clock.")
    frame: str = Field("map", min_length=1, max_length=200, description="The name of the map's frame, for rviz.")
    namespace: Annotated[str, BeforeValidator(lambda name: name or ""), AfterValidator(_namespace)] = Field(
        "/{name}", description="Takes the place of `/{name}` in each topic. Empty for a robot that has none."
    )
    pose_from: Annotated[Literal["topic", "tf", "slam"], Lowered] = Field(
        "topic",
        description="Where a robot's pose comes from. topic: `pose_topic`. "
        "tf: the transforms from `map_frame` to `base_frame`. "
        "slam: RelayScout [finds the poses](real-robots.md#robots-with-no-localiser) "
        "from scans and odometry.",
    )
    pose_origin: Annotated[Literal["shared", "start", "zero"], Lowered] = Field(
        "shared",
        description="Where a robot's poses [count from](real-robots.md#poses): shared, start or zero. "
        "If RelayScout finds the poses, the default is start.",
    )
    tf_topic: Topic = Field("/{name}/tf", description="The topic of a robot's transforms.")
    tf_static_topic: Topic = Field("/{name}/tf_static", description="The topic of a robot's static transforms.")
    map_frame: FrameName = Field(
        "map", description="The TF frame of a robot's localiser. A prefix such as `r1/` may be left out."
    )
    odom_frame: FrameName = Field("odom", description="The TF frame of a robot's odometry. A prefix may be left out.")
    base_frame: FrameName | None = Field(
        None, description="The TF frame of a robot's body. None: base_footprint, or else base_link."
    )
    scan_topic: Topic = Field(
        "/{name}/scan", description="The topic of a robot's scans. `{name}` stands for the robot's name."
    )
    pose_topic: Topic = Field(
        "/{name}/odom", description="The topic of its poses: Odometry, PoseStamped or PoseWithCovarianceStamped."
    )
    cmd_topic: Topic = Field(
        "/{name}/cmd_vel", description="The topic of its velocity commands: Twist or TwistStamped."
    )
    cmd_type: Annotated[Literal["auto", "twist", "twist_stamped"], Lowered] = Field(
        "auto", description="twist, twist_stamped, or auto: whichever the robot subscribes to."
    )
    lidar: Lidar = Field(default_factory=Lidar)
    stale_s: Number = Field(
        0.35, ge=0.05, le=5, description="A robot stops when its scan or its pose is this many seconds old."
    )
    stop_m: Number = Field(
        0.1, ge=0, le=2, description="A robot stops this many metres short of what is straight ahead."
    )
    port: Whole = Field(5758, ge=1024, le=65535, description="The UDP port of the team's broadcasts.")
    end_at_home: bool = Field(False, description="Once nothing is left to explore, recall the team before ending.")

    def topic(self, pattern: str, robot: str) -> str:
        """The topic that a setting such as `scan_topic` stands for, on this robot and in its namespace."""
        return re.sub(r"^/\{name\}(?=/)", self.namespace, pattern).format(name=robot)

    def frame_prefixes(self, robot: str) -> list[str]:
        """What may stand before the names of this robot's frames, such as `tb3_0/`, the likeliest first."""
        named = [frame.rpartition("/")[0] for frame in (self.odom_frame, self.base_frame or "")]
        prefixes = [prefix.strip("/").replace("{name}", robot) for prefix in (*named, self.namespace, robot)]
        return [f"{prefix}/" for prefix in dict.fromkeys(prefixes) if prefix]

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.extent:
            x0, y0, x1, y1 = self.extent
            if min(x1 - x0, y1 - y0) < LEAST_SIDE_M:
                raise Misfit(("extent",), "is x0, y0, x1, y1; put the far corner at least a metre beyond the near one")
        return self
