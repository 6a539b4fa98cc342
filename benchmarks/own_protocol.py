"""The figures of docs/results/own-protocol.md: python benchmarks/own_protocol.py speed|bugs|alarms

`speed` needs `make bench-inputs`, for the last release. Run it on a quiet machine.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from harness import heading, measure, row
from inputs import ROOT, last_release

import relayscout

PROTOCOLS = ROOT / "examples" / "protocols"
BUGS = {
    "lease": ("NoRetry", "StaleEpoch", "DoubleApply", "StaleGrant"),
    "election": ("ForgetsItsTerm", "ForgetsItsVote", "CountsOldVotes", "StandsOnce"),
}
SEEDS = range(1, 6)
MISSIONS = 12  # in one turn of the comparison
TURNS = 5


def scenario_of(protocol: str, **changes: Any) -> relayscout.Scenario:
    return relayscout.Scenario.from_file(PROTOCOLS / f"{protocol}.yaml", **changes)


def time_missions() -> None:
    """Run in the last release, which lacks the three calls. They do nothing here, so the messages are the same."""

    class Disk(dict):
        def sync(self) -> None:
            pass

    for actor in (relayscout.Robot, relayscout.Base):
        calls: dict[str, Any] = {"expose": lambda self, **state: None, "fault_point": lambda self, name: None}
        calls["disk"] = property(lambda self: vars(self).setdefault("_disk", Disk()))
        for name, call in calls.items():
            setattr(actor, name, call)
    scenario = scenario_of("lease", report=False)
    _print_median_cpu_s([lambda: relayscout.run(scenario)] * MISSIONS)


def time_cases(with_checks: bool) -> None:
    """Cases of the search with one fault each, as a worker plays them."""
    from functools import partial

    from relayscout.chaos.failures import FailureFolder
    from relayscout.chaos.own import cases, menu
    from relayscout.simulation.invariants import load_checks

    folder = FailureFolder(Path(tempfile.gettempdir()), load_checks(str(PROTOCOLS / "lease.py")) if with_checks else [])
    settings = folder.portable(scenario_of("lease")).model_dump_json(by_alias=True, exclude_unset=True)
    setting = cases.Setting(settings, folder.checks, cases.LEAST_AFTERMATH_S, deadline=time.time() + 3600)
    as_it_is = cases.play(setting, cases.Case(0))
    assert as_it_is
    faults = [fault for moment in as_it_is.moments for fault in menu.single_faults(moment)][:MISSIONS]
    _print_median_cpu_s([partial(cases.play, setting, cases.Case(0, (terms,), end)) for terms, end in faults])


def _print_median_cpu_s(calls: list[Any]) -> None:
    seconds = []
    for call in calls:
        started_at = time.process_time()
        call()
        seconds.append(time.process_time() - started_at)
    print(statistics.median(seconds))


def speed() -> None:
    runs = {
        "the mission in the last release, with no checks": ("missions", {"PYTHONPATH": str(last_release())}),
        "a case, with no checks": ("cases", None),
        "a case, with the example's five checks": ("checked cases", None),
    }
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(TURNS):
        for name, (part, env) in runs.items():
            seconds[name].append(float(measure(sys.executable, __file__, part, env=env).output.split()[-1]))
    heading("3 robots, 120 s", "CPU seconds", "a second on each core", "of the last release")
    old, *_ = (statistics.median(each) for each in seconds.values())
    for name, each in seconds.items():
        median = statistics.median(each)
        row(name, f"{median:.3f}", f"{1 / median:.1f}", f"{median / old:.2f}")


def search(protocol: str, name: str, seed: int, budget_s: float) -> tuple[list[Any], float | None, int]:
    """Search until something breaks. Returns each shrunk failure's faults, the seconds until then, and the cases."""
    from relayscout.chaos.api import search_own
    from relayscout.simulation.invariants import load_checks

    file = PROTOCOLS / f"{protocol}.py"
    found_at = []
    counts = [0]

    def note(spent_s: float, coverage: Any) -> bool:
        counts.append(coverage.cases)
        if coverage.failed:
            found_at.append(spent_s)
        return bool(found_at)

    scenario = scenario_of(protocol, strategy=f"{file}:{name}", seed=seed)
    with tempfile.TemporaryDirectory() as out:
        findings = search_own(scenario, load_checks(str(file)), budget_s, Path(out), None, note)
        broken = [failure for failure in findings.failures if failure.story]
        faults = [len(relayscout.Scenario.from_file(failure.path).faults) for failure in broken]
    return faults, min(found_at, default=None), counts[-1]


def bugs() -> None:
    heading("bug", "seeds that found it in 60 s", "seconds until then", "faults, when shrunk")
    for protocol, names in BUGS.items():
        for name in names:
            searches = [search(protocol, name, seed, 60) for seed in SEEDS]
            times = [found_at for _, found_at, _ in searches if found_at is not None]
            sizes = sorted({size for faults, _, _ in searches for size in faults})
            span = f"{min(times):.0f} to {max(times):.0f}" if times else ""
            row(f"{protocol}: `{name}`", f"{len(times)} of {len(SEEDS)}", span, " or ".join(map(str, sizes)))


def alarms() -> None:
    heading("correct protocol", "cases in ten minutes", "failures")
    for protocol in BUGS:
        faults, _, cases = search(protocol, protocol.title(), 1, 600)
        row(protocol, f"{cases:,}", len(faults))


PARTS = {
    "speed": speed,
    "bugs": bugs,
    "alarms": alarms,
    "missions": time_missions,
    "cases": lambda: time_cases(with_checks=False),
    "checked cases": lambda: time_cases(with_checks=True),
}

if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in PARTS:
        sys.exit(__doc__)
    PARTS[sys.argv[1]]()
