"""Planning problems as JSON. docs/reference/planners.md gives the format."""

import json
import os
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from msgspec import Meta

from relayscout.planning.problem import Problem, State
from relayscout.world.errors import InputError
from relayscout.world.files.documents import read_text

LARGEST_PROBLEM = 64 << 20  # bytes
MOST_VERTICES = 9000

Amount = Annotated[float, Meta(ge=0, le=1e12)]
Vertex = Annotated[int, Meta(ge=0)]


class _Robot(msgspec.Struct):
    state: State
    goal: Vertex
    distance: list[Amount]


class _File(msgspec.Struct):
    gain: Annotated[list[Amount], Meta(min_length=2, max_length=MOST_VERTICES)]
    links: list[tuple[Vertex, Vertex]]
    robots: Annotated[list[_Robot], Meta(min_length=1)]
    base: Vertex = 0
    alpha: Annotated[float, Meta(ge=0, le=1)] = 0.5


def dump_problem(problem: Problem) -> str:
    rows = zip(problem.states, problem.goals, problem.distance.round(3).tolist(), strict=True)
    robots = [{"state": state, "goal": goal, "distance": distance} for state, goal, distance in rows]
    plain = {
        "base": problem.base,
        "alpha": problem.alpha,
        "gain": problem.gain.round(3).tolist(),
        "links": problem.links.tolist(),
        "robots": robots,
    }
    return json.dumps(plain, separators=(",", ":"))


def read_problem(path: str | os.PathLike[str]) -> Problem:
    """Read a planning problem from a JSON file, such as `planner.save_problems` writes.

    Args:
        path: The file.

    Returns:
        The problem, without repeated links or links from a vertex to itself, and with no gain at the base station.

    Raises:
        InputError: If the file cannot be read or is not in the format, or if the goals of the robots that are not
            ready coincide or do not reach the base station through one another.
    """
    try:
        file = msgspec.json.decode(read_text(Path(path), LARGEST_PROBLEM), type=_File)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not a planning problem ({error}); docs/reference/planners.md gives the format"
        ) from None
    size = len(file.gain)
    goals = [robot.goal for robot in file.robots]
    highest_linked = max((max(link) for link in file.links), default=0)
    highest = max(file.base, max(goals), highest_linked)
    if highest >= size:
        raise InputError(f"{path}: vertex {highest} is named, but `gain` lists only {size}; number them from 0")
    for index, robot in enumerate(file.robots):
        if len(robot.distance) != size:
            raise InputError(f"{path}: robots[{index}].distance has {len(robot.distance)} entries; give all {size}")
    links = np.sort(np.array(file.links, np.int64).reshape(-1, 2), axis=1)
    is_loop = links[:, 0] == links[:, 1]
    gain = np.array(file.gain)
    gain[file.base] = 0
    problem = Problem(
        gain=gain,
        links=np.unique(links[~is_loop], axis=0),
        states=[robot.state for robot in file.robots],
        goals=goals,
        distance=np.array([robot.distance for robot in file.robots]),
        base=file.base,
        alpha=file.alpha,
    )
    pending = [problem.base, *problem.held]
    if len(set(pending)) < len(pending) or not problem.network.is_connected(pending):
        raise InputError(
            f"{path}: the goals of robots that are not ready must differ, and reach the base through one another"
        )
    return problem
