"""The truth that a mission starts from."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from relayscout.actors.host.script import Fault
from relayscout.actors.messages.briefing import Area, Point, actor_names, breadcrumb_addresses
from relayscout.actors.messages.commands import Instruction
from relayscout.world.grid import Grid, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.odometry import WheelErrors
from relayscout.world.physics import Body
from relayscout.world.radio import NodeRadios
from relayscout.world.seeds import derive


@dataclass(frozen=True)
class GroundTruth:
    """The map, the team and the radios as they really are. Only the world host has it."""

    grid: Grid
    explorable: Mask
    starts: Sequence[Point]  # by address; a breadcrumb starts on its robot
    team: Sequence[Hardware]  # of each robot
    starts_apart: Sequence[int]  # the robots that do not start beside the base station
    radios: NodeRadios
    planned_radios: NodeRadios  # what the base station predicts links with
    sure_links: bool  # no such prediction can be wrong
    least_delivery: float
    loss: float
    latency_s: float
    bandwidth: float | None
    duration: int
    seed: int
    faults: Sequence[Fault]
    centralised: bool  # the robots are under orders
    channel: tuple[int, int] | None  # of a shared medium: Mb/s, and the packets that a queue holds
    logs_frames: bool
    learns_links: bool  # the base station may depart from the planner's model
    gives_signals: bool  # each node is told the strength of the beacons that it hears
    size_rules: Sequence[str]
    planning_s: float  # that each plan is held for
    max_delay_s: float | None = None  # that the strategy has promised
    is_predictable: bool = False  # links, frames and trips turn out as a robot's map says
    crews: Sequence[Sequence[int]] = ()  # the robots of each program at the base station; with none, all are one crew
    targets: Sequence[Point] = ()
    headings: Mapping[int, float] = field(default_factory=dict)  # of the robots for which the scenario gives one
    zones: Sequence[Area] = ()  # those that all know of from the start
    home_by: float | None = None
    commands: Sequence[tuple[int, Instruction]] = ()  # each with the second at which it is given
    wheels: Sequence[WheelErrors] = ()  # of each robot; there are none if poses are given

    @property
    def gives_poses(self) -> bool:
        return not self.wheels

    @property
    def is_noisy(self) -> bool:
        """Whether a scan may be drawn on a map with its walls in the wrong cells."""
        return not self.gives_poses or any(hardware.range_noise or hardware.drift for hardware in self.team)

    @property
    def robots(self) -> range:
        return range(1, len(self.team) + 1)

    @property
    def relays(self) -> range:
        return range(len(self.team) + 1, len(self.starts))

    @property
    def breadcrumbs(self) -> dict[int, range]:
        """The addresses of each robot's. They are the last of the relays."""
        fixed_relays = len(self.relays) - sum(each.breadcrumbs for each in self.team)
        return breadcrumb_addresses(self.team, fixed_relays)

    def bodies_at_the_start(self) -> list[Body]:
        headings = random.Random(derive(self.seed, "headings"))
        bodies = [Body(x, y, 0.0, self.team[0]) for x, y in self.starts]
        for robot, hardware in zip(self.robots, self.team, strict=True):
            bodies[robot].heading = self.headings.get(robot, headings.uniform(-math.pi, math.pi))
            bodies[robot].hardware = hardware
        return bodies

    @property
    def names(self) -> list[str]:
        return actor_names(len(self.team), len(self.relays))
