"""Speed and memory, as ratios to yardsticks measured in the same run: python benchmarks/speed.py [SECTION ...]

Set IRSIM_PYTHON to an interpreter that has ir-sim, if this one has not. docs/performance.md explains the tables.
"""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from breakdown import PARTS
from harness import COMMAND, Cost, heading, measure, row, shared

from relayscout import Result

REPEATS = 3  # the best of them counts, as it does for the yardstick
TWELVE = ("--robots=12", "--radio=los", "--delta=4")
LARGE = ("--map=cluttered", "--set=generator.width=253", "--set=generator.height=190", "--set=base=null")
CASES = {
    "6 robots, disk, 2s-apx": (6, 10, ()),
    "6 robots, disk, utility": (6, 10, ("--strategy=utility",)),
    "12 robots, line of sight, 2s-apx": (12, 10, TWELVE),
    "12 robots, line of sight, 1s-ilp": (12, 30, (*TWELVE, "--strategy=1s-ilp")),
}
SCRATCH = tempfile.TemporaryDirectory()
OUT = Path(SCRATCH.name, "run")


def arguments(*flags: str, report: bool = False) -> list[str]:
    common = [f"--map={shared() / 'maps/cluttered.png'}", "--base=5,30", "--seed=1", f"--out={OUT}", "--overwrite"]
    return [*common, *([] if report else ["--no-report"]), *flags]


@cache
def mission(*flags: str, report: bool = False, repeats: int = REPEATS) -> tuple[Cost, dict]:
    costs = [measure(COMMAND, "run", *arguments(*flags, report=report)) for _ in range(repeats)]
    return min(costs, key=lambda cost: cost.seconds), Result(OUT).summary


@cache
def floor(robots: int) -> float:
    return float(measure(sys.executable, shared() / "bench/empty_lockstep.py", robots).output)


def verdict(case: str, value: float, limit: float, unit: str, remark: str) -> None:
    row(case, f"{value:.2f}{unit}", f"{limit:g}{unit}", "met" if value <= limit else "MISSED", remark)


def missions() -> None:
    for case, (robots, limit, flags) in CASES.items():
        cost, summary = mission(*flags)
        remark = f"{cost.seconds:.2f} s, {summary['explored_pct']:.0f}% explored by {summary['sim_s']} s"
        remark += f"; F = {floor(robots):.2f} s"
        verdict(case, cost.seconds / floor(robots), limit, f" F({robots})", remark)
    for team, flags in (("6", ()), ("12", TWELVE)):
        seconds = mission(*flags, "--strategy=scout")[0].seconds
        verdict(
            f"scout against 2s-apx, {team} robots", seconds / mission(*flags)[0].seconds, 2, "x", f"{seconds:.2f} s"
        )
    seconds, size = mission(*TWELVE, report=True)[0].seconds, (OUT / "report.html").stat().st_size / 1e6
    verdict("with report.html, 12 robots", seconds / mission(*TWELVE)[0].seconds, 1.25, "x", f"{size:.2f} MB")


def launching() -> None:
    warm, seconds = mission()[0].seconds, mission("--launch=processes")[0].seconds
    verdict("processes against inline", seconds / warm, 2.5, "x", f"{seconds:.2f} s")
    host, peak = psutil.Popen([COMMAND, "run", *arguments("--launch=processes")], stdout=subprocess.DEVNULL), 0.0
    while host.poll() is None:
        try:
            peak = max(
                [peak, *(child.memory_info().rss / 2**20 for child in host.children() if "base" not in child.cmdline())]
            )
        except psutil.Error:
            continue
        time.sleep(0.1)
    verdict("memory of a robot's process", peak, 150, " MB", "")
    cold = measure(COMMAND, "run", *arguments(), env={"NUMBA_CACHE_DIR": f"{SCRATCH.name}/cold"}).seconds
    verdict("first run, less a warm one", (cold - warm) / floor(6), 40, " F(6)", f"{cold - warm:.1f} s")
    seconds = min(measure(COMMAND, "--help").seconds for _ in range(REPEATS))
    verdict("--help", seconds / floor(6), 1, " F(6)", f"{seconds:.2f} s")


def growth() -> None:
    small, large = mission("--map=cluttered", "--set=base=null")[0], mission(*LARGE)[0]
    verdict("ten times the area", large.seconds / small.seconds, 12, "x", f"{large.seconds:.2f} s")
    # At the usual speed the map is finished long before 9000 s, and the mission would end.
    (short, _), (long, summary) = (
        mission("--set=robot.speed=0.04", f"--duration={seconds}", repeats=1) for seconds in (900, 9000)
    )
    remark = f"{summary['sim_s']} s of slow robots; {short.megabytes:.0f} MB, then {long.megabytes:.0f} MB"
    verdict("ten times the duration", long.seconds / short.seconds, 12, "x", remark)


def hundred() -> None:
    cost, summary = mission(*LARGE, "--robots=100", repeats=1)
    last = np.array([(pose["x"], pose["y"]) for pose in Result(OUT).poses[-101:]])
    spread = np.median(np.hypot(*(last[1:] - last[0]).T))
    remark = f"{cost.seconds:.0f} s, {summary['explored_pct']:.0f}% explored, the median robot {spread:.0f} m out"
    verdict(
        "100 robots, ten times the area", cost.seconds / floor(100), 20, " F(100)", f"{remark}; F = {floor(100):.1f} s"
    )
    verdict("the same, memory", cost.megabytes, 2048, " MB", "")


def studies() -> None:
    definition = Path(SCRATCH.name, "study.yaml")
    definition.write_text("scenario: {map: cluttered}\nseeds: 60")
    one, two = (
        measure(COMMAND, "study", definition, f"--out={SCRATCH.name}/{jobs}", f"--jobs={jobs}").seconds
        for jobs in (1, 2)
    )
    row(
        "a study on two cores against one",
        f"{one / two:.2f}x",
        "1.7x or more",
        "met" if one / two >= 1.7 else "MISSED",
        "60 runs, with start-up and the report",
    )


def lan() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    measure(COMMAND, "keys", keys := f"{SCRATCH.name}/keys")
    joining = [[COMMAND, "join", address, "--keys", keys, "--actors", names] for names in ("base,r1,r2,r3", "r4,r5,r6")]
    peers = [subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for words in joining]
    seconds = measure(COMMAND, "serve", *arguments(), "--bind", address, "--keys", keys).seconds
    for peer in peers:
        peer.wait()
    rounds = Result(OUT).rounds
    row(
        "serve and two joins on loopback, against inline",
        f"{seconds / mission()[0].seconds:.2f}x",
        "",
        "",
        f"{seconds:.2f} s, {rounds} rounds",
    )


def irsim() -> None:
    python = os.environ.get("IRSIM_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import irsim"], capture_output=True).returncode:
        return row("IR-SIM", "not installed", "", "", "")
    step = float(
        measure(python, shared() / "bench/irsim_steps.py", shared() / "maps/cluttered.png", 6).output.split()[-1]
    )
    row(
        "IR-SIM's 900 steps against our mission",
        f"{900 * step / mission()[0].seconds:.0f}x",
        "",
        "",
        f"{step:.3f} s a step",
    )


def breakdown() -> None:
    heading("share of the time (%)", *PARTS)
    for case, (_, _, flags) in CASES.items():
        output = measure(sys.executable, Path(__file__).with_name("breakdown.py"), "run", *arguments(*flags)).output
        row(case, *(f"{100 * share:.0f}" for share in json.loads(output.splitlines()[-1]).values()))


SECTIONS = {
    section.__name__: section for section in (missions, launching, growth, hundred, studies, lan, irsim, breakdown)
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    heading("case", "measured", "target", "", "")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
