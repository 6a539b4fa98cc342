"""Loads the compiled kernels, or compiles them, before the robot moves and its teammates wait for it."""

import asyncio
import math

import numpy as np

from relayscout.actors.messages.briefing import GIVEN, Briefing, with_doubt_of_poses
from relayscout.actors.messages.turns import Scan
from relayscout.actors.registry.strategies import STRATEGIES
from relayscout.actors.robot.autonomous.mapper import Mapper
from relayscout.actors.robot.navigation.planner import RoutePlanner
from relayscout.actors.robot.services import Services
from relayscout.planning.mapping.robot_map import RobotMap
from relayscout.scenario.preparation import prepare
from relayscout.scenario.settings import Scenario
from relayscout.simulation.bare_run import BareRun
from relayscout.world.hardware import Hardware
from relayscout.world.paths import Capsule
from relayscout.world.radio import obstructions

SHORT_MISSION_S = 20


def warm_up(briefing: Briefing) -> None:
    """Call what this actor will call. Only the calls matter, and not their results. No code of a user's is run."""
    _run_a_short_mission(briefing)
    _map_and_plan(with_doubt_of_poses(briefing).hardware, briefing.resolution)
    if briefing.localisation == "slam":
        _search_a_submap()


def _run_a_short_mission(briefing: Briefing) -> None:
    """Simulate the strategy in a small made-up hall. That makes all the calls that every mission does."""
    strategy = briefing.strategy
    stand_in = "utility" if strategy.is_behaviour else "2s-apx"
    localisation = briefing.localisation if briefing.localisation in (GIVEN, "slam") else "odometry"
    scenario = Scenario(
        map="cluttered",
        generator={"width": 16, "height": 12},
        robots=2,
        strategy=strategy.name if strategy.name in STRATEGIES else stand_in,
        localisation=localisation,
        duration=SHORT_MISSION_S,
        robot={"blocking": True, "speed": 1},
        sensor={"range": 4, "fov": 360, "step": 2, "noise": 0.02},
    )
    asyncio.run(_play(BareRun(prepare(scenario))))


async def _play(run: BareRun) -> None:
    """A bare run writes no file and gives no warning."""
    try:
        await run.start()
        while run.mission.end_reason is None:
            await run.step()
    finally:
        await run.close()


def _search_a_submap() -> None:
    """Make the calls with which a loop is closed, and a lost robot is found. A short mission may need neither."""
    from relayscout.planning.slam.correlative import Search, Window
    from relayscout.planning.slam.geometry import ORIGIN
    from relayscout.planning.slam.keyframe import Keyframe
    from relayscout.planning.slam.pose_graph import Edge, PoseGraph
    from relayscout.planning.slam.submap import Submap
    from relayscout.planning.slam.surfels import Rays
    from relayscout.planning.slam.uncertainty import uncertainty_of

    bearings = np.linspace(0, math.tau, 180, endpoint=False)
    rays = Rays((0.0, 0.0), bearings, 2 + np.cos(bearings) ** 2, 4.0)
    submap = Submap.of_keyframes([Keyframe(0, rays, ORIGIN, np.zeros((3, 3)))], ORIGIN)
    Search(submap.surfels, submap, Window(ORIGIN, 1.0, 0.1)).best(0.1)
    graph = PoseGraph()
    node = graph.add_node(ORIGIN)
    graph.add_edge(Edge(0, node, ORIGIN, np.eye(3)), is_closure=False)
    uncertainty_of(graph, node)


def _map_and_plan(hardware: Hardware, resolution: float) -> None:
    """Make the calls of a robot in trouble, in a made-up round room with one side open."""
    middle = min(hardware.sensor_range, 4.0)
    side = math.ceil(2 * middle / resolution)
    ranges = np.full(int(math.tau / hardware.ray_spacing), 0.7 * middle, "<f4")
    ranges[: len(ranges) // 4] = np.inf
    scan = Scan(middle, middle, 0.0, ranges.tobytes())
    here = (middle, middle)
    there = (1.7 * middle, 1.1 * middle)
    base = (0.2 * middle, 0.2 * middle)
    mapper = Mapper(RobotMap((side, side), resolution, hardware), 1, {1: hardware}, Services())
    planner = RoutePlanner(lambda: mapper.map, hardware, base, None, "known")
    news, _ = mapper.merge_own(scan)
    mapper.merge_teammates([(1, news)] if news else [])
    mapper.viewpoints(0.0, here)
    mapper.gains(np.array([here]))
    planner.extend_trail([here, there])
    planner.way_home(here)
    planner.detour(here, [planner.base])
    planner.way_clear_of(here, [Capsule(here, there, hardware.radius, 0.0)], middle)
    obstructions(mapper.map.grid, np.array([here]), np.array([there]))
