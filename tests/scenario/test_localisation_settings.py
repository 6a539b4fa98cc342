"""The settings `localisation` and `robot.odometry`."""

import dataclasses
import math

import pytest

from relayscout import InputError, Scenario, Study
from relayscout.cli.options import build_scenario
from relayscout.runs.folder import write_scenario
from relayscout.scenario.lineup import hardware_of, wheels_of
from relayscout.scenario.no_effect import warnings_of_no_effect
from relayscout.world.odometry import WheelErrors

TEAM = [{}, {"robot": {"odometry": "None"}}, {"robot": {"odometry": {"veer_bias": 9}}}, {"robot": {"speed": 1}}]


def test_each_group_has_the_scenarios_wheels_or_its_own_also_when_saved(tmp_path):
    scenario = Scenario(localisation="SLAM", robot={"odometry": "Typical"}, robots=TEAM)
    typical, exact, veering, other = wheels_of(scenario)
    assert typical == other != exact == WheelErrors()
    assert veering == dataclasses.replace(typical, veer_bias=math.radians(9))
    write_scenario(scenario, tmp_path / "saved.yaml")
    assert wheels_of(Scenario.from_file(tmp_path / "saved.yaml")) == wheels_of(scenario)
    assert wheels_of(scenario.replace(**{"robot.odometry.veer_bias": 9}))[0] == veering
    assert wheels_of(scenario.replace(localisation="given")) == []


def test_a_localisers_file_is_found_from_the_scenario_or_the_command_line(tmp_path):
    (tmp_path / "site.yaml").write_text("localisation: mine.py:Mine")
    assert Scenario.from_file(tmp_path / "site.yaml").localisation == f"{tmp_path}/mine.py:Mine"
    assert build_scenario(tmp_path / "site.yaml", localisation="odometry").localisation == "odometry"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"localisation": "slm"}, "did you mean 'slam'"),
        ({"localisation": "mine.py"}, "write mine.py:NAME"),
        ({"robot": {"odometry": 0.02}}, "robot.odometry: must be typical, none, or terms"),
        ({"robot": {"odometry": {"veer": 1}}}, "robot.odometry.veer: unknown setting; did you mean 'veer_"),
        ({"robot": {"odometry": {"slip": -1}}}, "robot.odometry.slip: must be greater"),
        ({"faults": [{"kind": "pose_jump", "actor": "r1", "at": 1}]}, "needs `by`, or `turn`"),
        ({"faults": [{"kind": "pose_jump", "actor": "r1", "at": 1, "turn": 5}]}, "a given heading cannot jump"),
    ],
)
def test_a_bad_value_is_refused_with_its_cure(settings, words):
    with pytest.raises(InputError, match=words):
        Scenario(**settings)


def test_a_groups_error_of_the_wrong_kind_is_warned_of_and_changes_nothing():
    scenario = Scenario(robots=[{"robot": {"odometry": "typical"}}, {"robot": {"drift": 0.1}}])
    [warning] = warnings_of_no_effect(scenario)
    assert warning.startswith("robots[0].robot.odometry: no effect while poses are given")
    scenario = scenario.replace(localisation="slam")
    [warning] = warnings_of_no_effect(scenario)
    assert warning.startswith("robots[1].robot.drift: no effect unless poses are given")
    assert hardware_of(scenario, scenario.groups[1]).drift == 0


def test_a_study_sweeps_the_wheels_by_name_and_by_terms():
    study = Study(scenario={"localisation": "slam"}, grid={"robot.odometry": ["none", "typical", {"slip": 1}]}, seeds=1)
    cases = study.cases()
    assert [case.factors["robot.odometry"] for case in cases] == ["exact wheels", "typical", "slip=1"]
    assert [wheels_of(case.scenario)[0].slip for case in cases] == [0, 0.02, 1]
    study = Study(scenario={"robot": {"odometry": "typical"}}, grid={"robot.odometry.slip": [0, 1]}, seeds=1)
    assert [case.factors["robot.odometry.slip"] for case in study.cases()] == [0, 1]
