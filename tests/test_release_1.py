"""Programs written against release 1 keep working. Its examples are under `stored/`, and are never edited."""

import inspect
import shutil
import sys

import pytest
from helpers import ROOT, floor_plan, free_port

import relayscout

EXAMPLES = ROOT / "tests/stored/release-1/examples"
PARAMETERS = {
    "run": "scenario out overwrite",
    "run_async": "scenario out overwrite",
    "run_study": "study out cores scheduler update on_progress",
    "Result": "folder",
    "Problem": "gain links states goals distance base alpha positions",
    "Plan": "goals objective optimal gap",
    "check_plan": "problem goals",
    "assign": "problem vertices",
    "read_problem": "path",
    "Radio": "range seed",
    "obstructions": "grid a b most",
    "Grid": "cells resolution origin",
}
OTHER_NAMES = ("Scenario", "Fault", "Study", "InputError", "InvalidPlan", "FREE", "SOLID", "UNKNOWN")


def test_every_name_is_still_exported_with_its_parameters_in_order():
    assert {*PARAMETERS, *OTHER_NAMES} <= {name for name in relayscout.__all__ if hasattr(relayscout, name)}
    for name, parameters in PARAMETERS.items():
        offered = list(inspect.signature(getattr(relayscout, name)).parameters)
        assert offered[: len(parameters.split())] == parameters.split(), name


@pytest.fixture(autouse=True)
def examples(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    floor_plan(tmp_path / "hall.png", 20, 12, (1, 1, 19, 11))


@pytest.mark.parametrize(
    "command",
    [
        "run --map open --faults examples/faults.yaml",
        "run examples/imperfect.yaml",
        "run --strategy examples/my_ideas.py:nearest_first --radio examples/my_ideas.py:OneWall",
        "study examples/study.yaml --out studies/thresholds --map hall.png",
    ],
)
@pytest.mark.long
def test_its_example_commands_succeed(cli, command):
    assert "report.html" in cli(*command.split())


def test_its_example_tests_pass(cli):
    assert "2 passed" in cli("examples/test_my_team.py", command=(sys.executable, "-m", "pytest"))


def test_its_foreign_robot_still_speaks_the_protocol(start, tmp_path):
    address = f"tcp://127.0.0.1:{free_port()}"
    host = start("serve", "--robots=1", "--duration=60", "--bind", address, "--out=run")
    start("join", address, "--actors=base")
    start("examples/foreign_robot.py", address, "r1", command=(sys.executable,))
    assert host.wait(90) == 0
    result = relayscout.Result(tmp_path / "run")
    assert result.plans > 1 and result.distance_m > 3 and not result.events("crash")
