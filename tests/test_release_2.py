"""What release 2 offers and stores works in every later one. Its files are under `stored/`, and are never edited."""

import contextlib
import re
import shutil
from pathlib import Path

import cloudpickle
import pytest
from helpers import ROOT

import relayscout
from relayscout import Result, Scenario
from relayscout.field.recorder import FieldRecorder
from relayscout.field.site import read_site
from relayscout.field.storage import Storage

STORED = ROOT / "tests/stored/release-2"


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize(
    "flags",
    [
        "examples/mixed_team.yaml",
        "--strategy=examples/my_behaviour.py:Claims --set=link.routing=examples/my_routing.py:DistanceVector",
        "--strategy=examples/map_planner.py:toward_the_unknown",
    ],
)
def test_its_examples_run(cli, tmp_path, flags):
    cli("run", *flags.split(), "--duration=20", "--no-report", "--out=again")
    assert Result(tmp_path / "again").distance_m > 1


def test_its_run_folder_opens_whole(tmp_path):
    result = Result(tmp_path / "run")
    assert result.metrics["explored_pct"][-1] == result.explored_pct and result.poses[-1]["actor"] == "relay1"
    assert sum(row["bytes_sent"] for row in result.network) == result.bytes_sent and len(result.to_frame("frames"))
    assert result.events("restart", "r1") and result.link_graph().has_edge("base", "relay1")
    assert result.write_report().exists() and result.picture(tmp_path / "end.png").exists()
    assert relayscout.run(result.scenario).check().sim_s == 20


def test_the_folder_of_its_real_base_station_opens_and_resumes(tmp_path):
    folder, before = tmp_path / "field", Result(tmp_path / "field")
    assert before.write_report().exists()
    site = read_site(Scenario.from_file(folder / "site.yaml"), Path("site.yaml"))
    with contextlib.closing(Storage(folder)) as storage:
        assert storage.checkpoint().site == site.fingerprint
        recorder = FieldRecorder(folder, site, storage.journals(), {})
        recorder.close("interrupted")
    after = Result(folder)
    assert (after.known_m2, after.scans_stored) == (before.known_m2, before.scans_stored)


def test_its_site_file_is_read(tmp_path):
    assert read_site(Scenario.from_file(tmp_path / "examples/site.yaml"), Path("site.yaml")).names[-1] == "r3"


def test_a_behaviour_that_it_pickled_into_a_run_folder_runs(tmp_path):
    """A pickle holds code for one version of Python, so this one is made here, with release 2's names in it."""

    class Wanderer(relayscout.Behaviour):
        services = relayscout.Services(looks_first=False)

        def step(self, robot: relayscout.Robot):
            robot.turn(1)

    data = cloudpickle.dumps(Wanderer, protocol=3)  # it has module names as lines of text
    old = re.sub(rb"relayscout.actors.robot.(autonomous.api|services)\n", b"relayscout.actors.autonomous.api\n", data)
    old = old.replace(b"relayscout.actors.robot.autonomous.robot\n", b"relayscout.actors.autonomous.robot\n")
    assert old.count(b"relayscout.actors.autonomous.") == 3
    (tmp_path / "strategy.pickle").write_bytes(old)
    assert relayscout.run(Scenario(strategy=f"{tmp_path}/strategy.pickle:Wanderer", duration=5)).explored_pct > 0
