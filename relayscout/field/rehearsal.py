"""A scenario's robots as wheels and lidars alone, in steps of a tenth of a second. Whoever drives them is elsewhere."""

import dataclasses
import math
from typing import Any

import numpy as np

from relayscout.actors.host.beliefs import share_in_walls
from relayscout.actors.host.faults import Event, FaultInjector
from relayscout.actors.host.score import Observer, Score, Snapshot
from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.turns import Activity
from relayscout.world.air import Air
from relayscout.world.grid import FREE, Floats, Grid
from relayscout.world.physics import Body, Physics, StepResult
from relayscout.world.poses import SAME_FRAME, Pose
from relayscout.world.rolling import ranges_to_bodies, roll

TICKS_PER_SECOND = 10
COMMAND_LASTS_TICKS = 5  # as on a real base, whose wheels stop when commands do
BELIEF_LASTS_S = 2.0  # a robot that has told none for longer is not in the mission
PLAYABLE_FAULTS = ("stall", "obstacle", "pose_jump")


class Rehearsal:
    """The true world round a team of real actors: it moves the bodies, casts their scans and keeps the score.

    With `times_out` false, the wheels keep their last command for ever, as a TurtleBot3's do.
    """

    def __init__(self, truth: GroundTruth, observer: Observer, times_out: bool = True) -> None:
        self._command_lasts_ticks = COMMAND_LASTS_TICKS if times_out else math.inf
        self.bodies = truth.bodies_at_the_start()
        self.ticks = 0
        self.score = Score(truth.explorable, len(truth.team))
        self.known = Grid(np.zeros_like(truth.grid.cells), truth.grid.resolution, truth.grid.origin)
        self.velocities = dict.fromkeys(truth.robots, (0.0, 0.0))  # as last carried out
        self.wheel_errors = dict(zip(truth.robots, truth.wheels, strict=False))  # none if poses are given
        self.odometry_jumps: dict[int, list[Pose]] = {robot: [] for robot in truth.robots}  # that are yet to be made
        self.bumped: set[int] = set()  # the robots that have run into something in the last tick
        self._beliefs: dict[int, Pose] = {}  # on the grid, as the robots that find their own poses have last told them
        self._believed_at: dict[int, float] = {}
        self._pose_errors: list[float] = []  # for each of those robots, in each second in which its actor runs
        self._truth = truth
        self._observer = observer
        self._physics = Physics(truth.grid, self.bodies, len(truth.team), truth.seed)
        self.air = Air(truth.radios, 0.0, truth.latency_s, truth.seed)
        self._faults = FaultInjector(truth.names, self._physics, self.air, (), self.emit, truth.seed)
        if not truth.gives_poses:
            self._faults.jump_odometry = lambda robot, by: self.odometry_jumps[robot].append(self._on_the_map(by))
        for number, fault in enumerate(truth.faults):
            if fault.kind in PLAYABLE_FAULTS:
                self._faults.add(fault, number)
        self._commands: dict[int, tuple[float, float]] = {}  # each robot's latest forward and angular velocity
        self._commanded_at: dict[int, int] = {}  # the tick at which that came
        self._touching: set[int] = set()  # robots that have not moved since a collision, which counts once
        self._recorded = self.known.cells.copy()  # the base station's map at the last recorded second

    @property
    def now(self) -> float:
        return self.ticks / TICKS_PER_SECOND

    def command(self, robot: int, forward: float, turning: float) -> None:
        is_sound = math.isfinite(forward) and math.isfinite(turning)
        self._commands[robot] = (forward, turning) if is_sound else (0.0, 0.0)
        self._commanded_at[robot] = self.ticks

    def has_answered(self, robot: int, ticks_ago: float = 0) -> bool:
        """Whether a command for this robot has come in this tick, or at most so many before."""
        return robot in self._commanded_at and self._commanded_at[robot] >= self.ticks - ticks_ago

    def pose(self, robot: int) -> tuple[float, float, float]:
        """The pose that a robot believes, in the map's frame."""
        body = self.bodies[robot]
        grid = self._truth.grid
        x, y = grid.to_map((body.x + body.error[0], body.y + body.error[1]))
        return x, y, body.heading + grid.origin[2]

    def scan(self, robot: int, mount: Pose = SAME_FRAME) -> Floats:
        """The ranges to walls and to other robots, from a lidar at this place on the robot."""
        body = self.bodies[robot]
        x, y, heading = Pose(body.x, body.y, body.heading).then(mount)
        lidar = dataclasses.replace(body, x=x, y=y, heading=heading)
        first_angle, packed = self._physics.scan(lidar, StepResult())
        to_walls = np.frombuffer(packed, "<f4")
        angles = first_angle + body.hardware.ray_spacing * np.arange(len(to_walls))
        to_robots = ranges_to_bodies(lidar.position, angles, self._near(robot, body.hardware.sensor_range))
        return np.minimum(to_walls, to_robots)

    def take_map(self, told: Grid) -> None:
        """Take the base station's map, with whatever extent and cells it has."""
        rows, columns = np.indices(self.known.cells.shape)
        centres: Any = (columns + 0.5) * self.known.resolution, (rows + 0.5) * self.known.resolution
        centres_in_told = told.from_map(self.known.to_map(centres))
        x, y = np.floor(np.divide(centres_in_told, told.resolution)).astype(np.int64)
        inside = (x >= 0) & (x < told.width) & (y >= 0) & (y < told.height)
        self.known.cells[inside] = told.cells[y[inside], x[inside]]

    def take_belief(self, robot: int, pose: Pose) -> None:
        """Take the pose that a robot's actor has found, in the map's frame."""
        grid = self._truth.grid
        if math.isfinite(sum(pose)):
            self._beliefs[robot] = Pose(*grid.from_map(pose.position), pose.heading - grid.origin[2])
            self._believed_at[robot] = self.now

    def figures_of_poses(self) -> dict[str, float]:
        """The two that a simulated mission has, if the robots find their own poses."""
        if self._truth.gives_poses:
            return {}
        return {
            "pose_error_m": round(math.fsum(self._pose_errors) / max(len(self._pose_errors), 1), 4),
            "map_error_pct": round(100 * share_in_walls(self.known, self._physics.grid), 3),
        }

    @property
    def false_floor_pct(self) -> float:
        """The share of the floor on the base station's map that is not floor."""
        floor = self.known.cells == FREE
        false_floor = floor & (self._physics.grid.cells != FREE)
        return round(100 * int(false_floor.sum()) / max(int(floor.sum()), 1), 3)

    def tick(self) -> None:
        if self.ticks % TICKS_PER_SECOND == 0:
            self._faults.play(self.now, {})
            self.record()
        self.bumped.clear()
        for robot in self._truth.robots:
            is_driven = self.has_answered(robot, self._command_lasts_ticks) and robot not in self._faults.stalled
            forward, turning = self._commands[robot] if is_driven else (0.0, 0.0)
            self._move(robot, forward, turning)
        self.ticks += 1

    def emit(self, event: Event) -> None:
        self.score.counts[event["type"]] += 1
        self._observer.on_event({"t": self.now, **event})

    def record(self) -> None:
        """Record one second, with the links that the scenario's radio would have."""
        poses = np.array([(body.x, body.y, body.heading) for body in self.bodies])
        self.air.update(self._physics.grid, np.ascontiguousarray(poses[:, :2]), [True] * len(poses))
        connected = self.air.connected_to(BASE)
        newly_seen = self._physics.take_newly_seen()
        explored = int(np.count_nonzero(self._truth.explorable & (self.known.cells == FREE)))
        travelled = math.fsum(body.travelled for body in self.bodies)
        cut_off = sum(not connected[robot] for robot in self._truth.robots)
        self.score.sample(explored, newly_seen, travelled, cut_off, cut_off)
        changed = np.flatnonzero(self.known.cells != self._recorded).astype("<i4")
        self._recorded = self.known.cells.copy()
        snapshot = Snapshot(
            t=round(self.now),
            poses=poses,
            connected=connected,
            activities=[self._activity(node) for node in range(len(poses))],
            links=self.air.links,
            metrics=self.score.metrics,
            team_cells=newly_seen.astype("<i4").tobytes(),
            base_cells=changed.tobytes(),
            base_states=self._recorded.ravel()[changed].tobytes(),
            waiting=None,
            frontiers=None,
            load=[],
            believed=None if self._truth.gives_poses else self._sample_beliefs(poses),
        )
        self._observer.on_step(snapshot)

    def _sample_beliefs(self, poses: Floats) -> Floats:
        """The believed pose of each node. One that has told none is shown where it is, and only a fresh one counts."""
        believed = poses.copy()
        for robot, pose in self._beliefs.items():
            believed[robot] = pose.x, pose.y, math.remainder(pose.heading, math.tau)
            if self.now - self._believed_at[robot] <= BELIEF_LASTS_S:
                self._pose_errors.append(math.dist(pose.position, self.bodies[robot].position))
        return believed

    def _on_the_map(self, jump: Pose) -> Pose:
        """Convert a jump, whose x and y are along the grid's axes, to one along the map's."""
        x, y = Pose(0.0, 0.0, self._truth.grid.origin[2]).place(jump.position)
        return Pose(x, y, jump.heading)

    def _activity(self, node: int) -> int:
        """What a node seems to be doing, to judge by its wheels."""
        forward, turning = self.velocities.get(node, (0.0, 0.0))
        if forward:
            return Activity.DRIVING
        return Activity.SCANNING if turning else Activity.IDLE

    def _move(self, robot: int, forward: float, turning: float) -> None:
        body = self.bodies[robot]
        before = body.travelled
        heading = body.heading
        near = self._near(robot, 2 * body.hardware.radius + body.hardware.speed)
        has_collided = roll(self._physics.grid, body, near, forward, turning, 1 / TICKS_PER_SECOND)
        if has_collided:
            if robot not in self._touching:
                self.emit({"type": "collision", "actor": self._truth.names[robot]})
                self.bumped.add(robot)
            self._touching.add(robot)
        elif body.travelled > before:
            self._touching.discard(robot)
            if body.hardware.drift:
                self._physics.let_drift(body, body.travelled - before)
        moved = math.copysign(body.travelled - before, forward)
        turned = math.remainder(body.heading - heading, math.tau)
        self.velocities[robot] = moved * TICKS_PER_SECOND, turned * TICKS_PER_SECOND

    def _near(self, robot: int, metres: float) -> list[Body]:
        """The other robots whose hulls are within so many metres of this one's centre."""
        body = self.bodies[robot]
        others = (other for other in self._physics.robots if other is not body)
        return [other for other in others if math.dist(other.position, body.position) < metres + other.hardware.radius]
