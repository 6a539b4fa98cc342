"""What release 3 stores works in every later one. Its files are under `stored/`, and are never edited."""

import contextlib
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

import relayscout
from relayscout import Result, Scenario
from relayscout.field.recorder import FieldRecorder
from relayscout.field.site import read_site
from relayscout.field.storage import Storage


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(ROOT / "tests/stored/release-3", tmp_path, dirs_exist_ok=True)


def test_its_program_runs(cli, tmp_path):
    flags = "--strategy=examples/search_and_rescue.py:Searcher", "--set=targets=30", "--set=breadcrumbs=4"
    cli("run", *flags, "--duration=20", "--no-report", "--out=again")
    assert Result(tmp_path / "again").distance_m > 1


@pytest.mark.long
def test_its_fault_tests_pass(tmp_path):
    words = sys.executable, "-m", "pytest", "-q", "examples/fault_stories.py"
    assert "7 passed" in subprocess.run(words, cwd=tmp_path, capture_output=True, text=True).stdout


def test_its_run_folder_opens_whole_and_its_script_plays(tmp_path):
    result = Result(tmp_path / "run")
    assert result.metrics["explored_pct"][-1] == result.explored_pct and result.target_time_s < 40
    assert result.write_report().exists() and result.picture(tmp_path / "end.png").exists()
    again = relayscout.run(result.scenario).check()
    assert [event["kind"] for event in again.events("fault")] == ["drop", "clock", "blind", "crash"]


def test_the_folders_of_its_real_base_station_and_robot_open_and_resume(tmp_path):
    folder, before = tmp_path / "field", Result(tmp_path / "field")
    site = read_site(Scenario.from_file(folder / "site.yaml"), Path("site.yaml"))
    with contextlib.closing(Storage(folder)) as storage, contextlib.closing(Storage(tmp_path / "robot")) as robots:
        assert storage.checkpoint().site == robots.checkpoint().site == site.fingerprint
        FieldRecorder(folder, site, storage.journals(), {}).close("interrupted")
    assert Result(folder).known_m2 == before.known_m2 > 0


def test_its_site_file_is_read(tmp_path):
    site = read_site(Scenario.from_file(tmp_path / "examples/site.yaml"), Path("site.yaml"))
    assert site.scenario.field.pose_from == "tf"
