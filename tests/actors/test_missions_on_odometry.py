"""Whole missions on wheels that err: what they write, and how a user's localiser reaches them."""

import csv
import math
import statistics

import pytest
from helpers import TINY
from small_worlds import HARDWARE

import relayscout
from relayscout import InputError, Result, Scenario, Study
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.robot.navigation.curfew import Curfew

pytestmark = pytest.mark.filterwarnings("ignore:.*deep in walls")

DRIFTING = TINY.replace(localisation="odometry", robot={"odometry": "typical"}, robots=2, report=False)
SHIFTED = """
import relayscout

class Shifted(relayscout.Localiser):
    def follow(self, scan, odometry):
        return odometry._replace(x=odometry.x + 0.1)
"""


@pytest.mark.long
def test_the_summary_agrees_with_poses_csv_and_with_the_stepped_states(tmp_path):
    with relayscout.Simulation(DRIFTING.replace(strategy="scout", breadcrumbs=1), tmp_path / "run") as simulation:
        simulation.run_until(DRIFTING.duration)
        last = simulation.robots["r2"]
    result = Result(tmp_path / "run")
    rows = [row for row in result.poses if row["actor"] in ("r1", "r2")]
    assert list(rows[0])[-4:] == ["connected", "believed_x", "believed_y", "believed_heading"]
    errors = [math.hypot(row["believed_x"] - row["x"], row["believed_y"] - row["y"]) for row in rows]
    assert errors[0] == 0 < result.pose_error_m == pytest.approx(statistics.mean(errors), abs=2e-4)
    believed = (*last.believed_position, last.believed_heading)
    assert believed == pytest.approx(list(rows[-1].values())[-3:], abs=1e-4)
    assert last.believed_heading != last.heading


def test_a_run_with_given_poses_has_none_of_it():
    result = relayscout.run(TINY.replace(duration=2, report=False, expect={"pose_error_m": {"max": 1}}))
    assert "believed_x" not in result.poses[0] and "map_error_pct" not in result.summary
    assert result.missed == ["expected pose_error_m at most 1, saw no such figure"]


def test_a_bad_localiser_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "mine.py").write_text(SHIFTED)
    with pytest.raises(InputError, match="did you mean 'Shifted'"):
        relayscout.run(DRIFTING.replace(localisation=f"{tmp_path}/mine.py:Shiftd"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.long
def test_a_users_localiser_gives_one_run_however_it_is_passed_and_launched(tmp_path):
    class Shifted(relayscout.Localiser):
        def follow(self, scan, odometry):
            return odometry._replace(x=odometry.x + 0.1)

    (tmp_path / "mine.py").write_text(SHIFTED)
    in_a_file = DRIFTING.replace(localisation=f"{tmp_path}/mine.py:Shifted")
    as_itself = relayscout.run(DRIFTING.replace(localisation=Shifted), tmp_path / "run")
    others = [
        in_a_file.replace(launch="processes"),
        DRIFTING.replace(localisation=Shifted, workers=1),
        Scenario.from_file(tmp_path / "run/scenario.yaml"),
    ]
    assert {relayscout.run(scenario).digest for scenario in others} == {as_itself.digest}

    grid = {"localisation": ["given", "odometry", in_a_file.localisation]}
    relayscout.run_study(Study(scenario=DRIFTING.plain(only_given=True), grid=grid, seeds=[1]), tmp_path / "s", cores=1)
    with (tmp_path / "s/runs.csv").open() as file:
        given, odometry, own = csv.DictReader(file)
    assert given["pose_error_m"] == given["map_error_pct"] == ""
    assert own["digest"] == as_itself.digest != odometry["digest"]
    assert (own["localisation"], float(own["pose_error_m"])) == ("mine.py:Shifted", as_itself.pose_error_m)
    assert "Pose error (m)" in (tmp_path / "s/table.md").read_text()


def test_a_robot_that_finds_its_own_pose_keeps_time_in_hand_for_a_tight_gap_near_home():
    def turns_back_at(localisation):
        briefing = Briefing(1, 1, 0, (100, 100), 0.1, (1.0, 1.0), HARDWARE, strategy=None, localisation=localisation)
        curfew = Curfew(briefing)
        curfew.reconsider(home_by=100)
        return next(now for now in range(100) if curfew.falls_due(now, (7.0, 1.0), lambda: ([(1.0, 1.0)], True)))

    assert turns_back_at("slam") <= turns_back_at("given") - 20
