"""Settings that make no difference."""

import pytest
from helpers import ROOT

import relayscout
from relayscout import Scenario
from relayscout.scenario.no_effect import warnings_of_no_effect

STORED = ROOT / "tests/stored"


@pytest.mark.parametrize(
    ("key", "value", "ignored_with", "used_with"),
    [
        ("generator.width", 30, {"map": "floor.png"}, {}),
        ("image.negate", True, {}, {"map": "floor.png"}),
        ("link.rate_mbps", 12, {}, {"link.medium": "shared"}),
        ("link.stream_fps", 2, {}, {"robots": [{"robot": {"stream_kbps": 100}}]}),
        ("network.python", "python3", {}, {"hosts": ["lab"]}),
        ("network.silence", 5, {}, {"workers": 2}),
        ("theta", 2, {"strategy": "scout"}, {}),
        ("delta", 2, {"strategy": "2s-ilp"}, {}),
        ("planner.budget", 5, {"planner.exact": True}, {}),
        ("planner.alpha", 0.1, {}, {"strategy": "1s-ilp"}),
        ("robot.odometry", "typical", {}, {"localisation": "slam"}),
        ("robot.drift", 0.1, {"localisation": "odometry"}, {}),
        ("breadcrumbs", 2, {}, {"strategy": "ferry"}),
        ("robot.speed", 2, {"robots": [{"robot": {"speed": 1}}]}, {"robots": [{"robot": {"speed": 1}}, {}]}),
    ],
)
def test_a_setting_is_warned_of_only_where_it_is_ignored(key, value, ignored_with, used_with):
    scenario = Scenario().replace(**{key: value})
    [warning] = warnings_of_no_effect(scenario.replace(**ignored_with))
    assert warning.startswith(f"{key}: no effect")
    assert not warnings_of_no_effect(scenario.replace(**used_with))


def test_a_run_warns_but_its_own_scenario_file_does_not(tmp_path):
    field = {"extent": [0, 0, 5, 5], "preset": "turtlebot3"}
    size = {"width": 14, "height": 12}
    scenario = Scenario(map="open", generator=size, robots=1, duration=1, field=field, expect={"strict": True})
    with pytest.warns(UserWarning, match=r"^field\.extent: no effect in a simulation"):
        result = relayscout.run(scenario)
    result.check()
    file = result.folder / "scenario.yaml"
    assert not warnings_of_no_effect(Scenario.from_file(file))
    [warning] = warnings_of_no_effect(Scenario.from_file(file, link={"rate_mbps": 12}).replace(seed=2))
    assert warning.startswith("link.rate_mbps")


def test_the_scenarios_of_earlier_releases_give_no_warning():
    files = [file for name in ("scenario", "imperfect", "mixed_team") for file in STORED.rglob(f"{name}.yaml")]
    assert len(files) > 5 and not any(warnings_of_no_effect(Scenario.from_file(file)) for file in files)
