"""Studies: tables, statistics, resuming, and a real Dask cluster."""

import csv
import shlex
import sys

import pytest
from helpers import floor_plan, free_port, wait_for
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relayscout import Behaviour, InputError, Scenario, Study, run_study
from relayscout.study import paper
from relayscout.study.statistics import anova, paired

STUDY = """\
name: "<b>trial</b>"
scenario: {map: hall.png, robots: 3, range: 8, duration: 200}
grid:
  strategy: [2S-APX, utility]
  theta: [1, 3]
seeds: 4
"""
TIMED = ("wall_s", "plan_ms_p50", "plan_ms_p95")


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    floor_plan(folder / "hall.png", 50, 30, (1, 1, 24, 29), (24, 10, 26, 13), (26, 1, 49, 29))
    (folder / "study.yaml").write_text(STUDY)
    run_study(Study.from_file(folder / "study.yaml"), folder / "out", cores=1)
    return folder


def table(folder, name="runs.csv"):
    rows = csv.DictReader((folder / name).read_text().splitlines())
    return [{key: value for key, value in row.items() if key not in TIMED} for row in rows]


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/[!.]*.json")}


def test_the_tables_the_report_and_the_replay_commands(cli, reference):
    rows = table(reference / "out")
    assert [(row["strategy"], row["theta"]) for row in rows[::4]] == [("2s-apx", "1"), ("2s-apx", "3"), ("utility", "")]
    series = table(reference / "out", "series.csv")
    assert len(series) == 12 * 21 and float(series[-1]["explored_pct"]) == float(rows[-1]["explored_pct"])
    assert rows[5]["digest"] in cli(*shlex.split(rows[5]["command"])[1:])
    report = (reference / "out/report.html").read_text()
    assert "&lt;b&gt;trial" in report and "<b>" not in report and report.index("paired t") < report.index("ANOVA")
    first = table(reference / "out", "comparisons.csv")[0]
    assert float(first["p_corrected"]) == pytest.approx(min(3 * float(first["p"]), 1))
    assert "mathdefault" not in (reference / "out/figures/panel-1.svg").read_text()
    assert (reference / "out/figures/panel-1.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.long
def test_a_killed_study_resumes_to_the_same_table_without_redoing_runs(start, cli, reference, tmp_path):
    arguments = "study", reference / "study.yaml", "--out=out", "--jobs=1"
    first = start(*arguments)
    wait_for(lambda: len(finished(tmp_path / "out")) >= 4)
    first.kill()
    first.communicate(timeout=20)  # returns only once its workers have let go of the pipes
    before = finished(tmp_path / "out")
    assert len(before) < 12
    cli(*arguments)
    assert before.items() <= finished(tmp_path / "out").items()
    assert table(tmp_path / "out") == table(reference / "out")


@pytest.mark.long
def test_a_changed_definition_is_noticed_and_a_failed_run_loses_no_other(tmp_path):
    (tmp_path / "bad.py").write_text("import os\ndef plan(problem): os._exit(3)")
    study = Study(scenario=Scenario(robots=2, duration=12), grid={"name": ["=1+1"]}, seeds=1)
    [row] = run_study(study, tmp_path / "out")
    assert table(tmp_path / "out")[0]["name"] == "'=1+1"
    wider = Study(
        scenario=study.scenario, grid={"name": "=1+1", "strategy": [f"{tmp_path}/bad.py:plan", "2s-apx"]}, seeds=1
    )
    with pytest.raises(InputError, match="1 run added"):
        run_study(wider, tmp_path / "out")
    failed, kept = run_study(wider, tmp_path / "out", update=True)
    assert failed["status"] == "failed" and failed["error"] and kept["wall_s"] == row["wall_s"]


class Cluster:
    LOCAL = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"

    def __init__(self, start, release=None):
        self.start, port = start, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.dask("scheduler", f"--port={port}", release=release, until="Scheduler at")

    def worker(self, release=None):
        return self.dask("worker", self.address, "--nthreads=1", "--no-nanny", release=release, until="Registered to")

    def dask(self, *arguments, release, until):
        """`release` is code that changes the RelayScout that this process finds."""
        script = f"import sys; {release or 'pass'}; from dask.__main__ import main; main()"
        process = self.start("-c", script, *arguments, *self.LOCAL, command=(sys.executable,))
        wait_for(lambda: until in process.stderr.readline())
        return process


OLDER = "import relayscout; relayscout.__version__ = '0.9'"


@pytest.mark.long
def test_a_scheduler_without_relayscout_is_named(start, reference, tmp_path):
    cluster = Cluster(start, release="sys.modules['relayscout'] = None")
    with pytest.raises(InputError, match=r"the scheduler .* has no RelayScout"):
        run_study(Study.from_file(reference / "study.yaml"), tmp_path / "out", scheduler=cluster.address)


@pytest.mark.long
def test_a_study_says_that_it_waits_for_a_worker_and_takes_no_run_from_another_release(start, cli, tmp_path):
    cluster = Cluster(start)
    (tmp_path / "s.yaml").write_text("scenario: {robots: 1, duration: 5}\nseeds: 1")
    arguments = "study", "s.yaml", "--scheduler", cluster.address
    study = start(*arguments)
    assert "has no worker" in study.stderr.readline()
    cluster.worker(OLDER)
    assert study.wait(120) == 1 and "a worker has RelayScout 0.9" in study.stderr.read()
    assert "has RelayScout 0.9" in cli(*arguments, status=2)


@pytest.mark.long
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_digests(start, reference, tmp_path):
    cluster = Cluster(start)
    address, workers = cluster.address, [cluster.worker(), cluster.worker()]
    study = start("study", reference / "study.yaml", "--out=out", "--scheduler", address)
    wait_for(lambda: len(finished(tmp_path / "out")) >= 2)
    workers[0].kill()
    assert len(finished(tmp_path / "out")) < 12 and study.wait(120) == 0
    assert table(tmp_path / "out") == table(reference / "out")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("grid:\n  thetta: [1, 2]", "line 2.*did you mean 'theta'"),
        ("scenario: {robots: 2}\ngrid:\n  theta: [1, 3]", "line 3.*more than the 2 robots"),
        ("grid:\n  theta: []", "line 2"),
        ("sedes: 3", "line 1.*did you mean 'seeds'"),
        ("seeds: 1e9", "limit"),
        (f"seeds: 1000\ngrid: {{range: {list(range(1, 200))}}}", "limit"),
    ],
)
def test_a_mistake_in_a_study_is_found_before_any_run(tmp_path, text, complaint):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=f"s.yaml.*{complaint}"):
        run_study(Study.from_file(tmp_path / "s.yaml"), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_statistics_are_scipys():
    one, other = {1: 5.0, 2: 7.0, 3: 6.5, 4: 9.0}, {4: 7.5, 3: 6.0, 2: 6.9, 1: 3.0}
    interval = stats.ttest_rel([5, 7, 6.5, 9], [3, 6.9, 6, 7.5]).confidence_interval()
    assert (paired(one, other).low, paired(one, other).high) == pytest.approx(tuple(interval))
    assert paired(one, other).p == pytest.approx(stats.ttest_rel([5, 7, 6.5, 9], [3, 6.9, 6, 7.5]).pvalue)
    assert anova([one, other]) == pytest.approx(stats.ttest_ind(list(one.values()), list(other.values())).pvalue)


@given(st.lists(st.integers(-30, 90), min_size=2, max_size=8), st.integers(1, 20))
def test_a_corrected_interval_leaves_out_zero_just_when_the_corrected_p_is_small(differences, comparisons):
    one, other = dict(enumerate(differences)), dict.fromkeys(range(8), 0)
    alone, together = paired(one, other), paired(one, other, comparisons=comparisons)
    assert together.p == pytest.approx(min(alone.p * comparisons, 1))
    assert (together.p < 0.05) == (together.low > 0 or together.high < 0)


def test_the_paper_study_covers_every_finding_and_judges_by_the_interval():
    cases = paper.paper_study((), quick=False).cases()
    assert len(cases) == 3 * 5 * 58
    figures = dict.fromkeys(("disconnected_s", "distance_m"), 1.0)
    rows = [
        {
            **case.factors,
            **figures,
            "seed": case.scenario.seed,
            "explored_pct": 50 + case.scenario.theta + number % 7 / 10,
        }
        for number, case in enumerate(cases)
    ]
    lines = [line.split(" | ") for line in paper.findings(rows).splitlines()[2:]]
    assert {line[0] for line in lines} == {f"| {number}" for number in range(1, 7)}
    assert {line[-1] for line in lines if line[0] == "| 3"} == {"differs |"}  # here a higher theta explores more


@pytest.mark.parametrize(("sensor", "view"), [("narrow", 60), ("all-round", 360)])
def test_the_study_under_slam_has_every_finding_with_its_sensor(sensor, view):
    cases = paper.slam_study(["office"], sensor).cases()
    assert {(case.scenario.localisation, case.scenario.sensor.fov) for case in cases} == {("slam", view)}
    figures = dict.fromkeys(("explored_pct", "disconnected_s", "distance_m"), 1.0)
    rows = [{**case.factors, **figures, "seed": case.scenario.seed} for case in cases]
    assert {line.split(" | ")[0] for line in paper.findings(rows).splitlines()[2:]} == {f"| {n}" for n in range(1, 7)}


class Counts(Behaviour):
    def step(self, robot):
        robot.measure("=cost_$ | <b>", robot.random.random())


@pytest.mark.long
def test_a_study_has_targets_and_measures_in_tables_for_a_paper(tmp_path):
    scenario = {"map": "open", "generator": {"width": 20, "height": 16}, "robots": 2, "duration": 8, "targets": 20}
    rivals = [{"label": "50% & more_", "strategy": Counts}, {"label": "ferry", "strategy": "ferry"}]
    study = Study(name="a_b", scenario=scenario, grid={"rival": rivals}, compare=["rival"], seeds=3)
    rows = run_study(study, tmp_path, cores=1)
    times = [row["target_time_s"] for row in rows if row["rival"] == "ferry"]
    margin = stats.sem(times) * stats.t.ppf(0.975, 2)
    latex, markdown = ((tmp_path / name).read_text() for name in ("table.tex", "table.md"))
    assert f"${sum(times) / 3:.1f} \\pm {margin:.1f}$" in latex and f"{sum(times) / 3:.1f} ± {margin:.1f}" in markdown
    assert all(word in latex for word in (r"\toprule", r"50\% \& more\_", r"=cost\_\$ \textbar{} \textless{}b"))
    assert r"=cost\_\$ \| &lt;b&gt;" in markdown and "<b>" not in (tmp_path / "report.html").read_text()
    assert [bool(row["measures.=cost_$ | <b>"]) for row in table(tmp_path)] == [True] * 3 + [False] * 3


@pytest.mark.long
def test_a_name_that_is_a_question_gets_no_full_stop_in_a_caption(tmp_path):
    run_study(Study(name="Does it help?", scenario={"robots": 1, "duration": 2}, seeds=1), tmp_path, cores=1)
    assert "Does it help? Each cell" in (tmp_path / "table.tex").read_text()
    assert "**Does it help?** Each cell" in (tmp_path / "table.md").read_text()
