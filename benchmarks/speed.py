"""Speed and memory, as ratios to yardsticks measured in the same run: python benchmarks/speed.py [SECTION ...]

Set IRSIM_PYTHON to an interpreter that has ir-sim, if this one has not. docs/performance.md explains the tables.
"""

import compileall
import contextlib
import json
import os
import re
import resource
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

import relayscout
from relayscout import Result

STUDY_RUNS = 60
REPEATS = 3  # the best of them counts, as it does for the yardstick
TWELVE = ("--robots=12", "--radio=los", "--delta=4")
SIDES = {100: (253, 190), 300: (440, 330), 1000: (590, 590)}  # metres
CASES = {
    "6 robots, disk, 2s-apx": (6, ()),
    "6 robots, disk, scout": (6, ("--strategy=scout",)),
    "6 robots, disk, utility": (6, ("--strategy=utility",)),
    "6 robots, disk, ferry": (6, ("--strategy=ferry",)),
    "12 robots, line of sight, 2s-apx": (12, TWELVE),
    "12 robots, line of sight, 1s-ilp": (12, (*TWELVE, "--strategy=1s-ilp")),
}
SCRATCH = tempfile.TemporaryDirectory()
OUT = Path(SCRATCH.name, "run")


def arguments(*flags: str, report: bool = False) -> tuple[str, ...]:
    common = [f"--map={shared() / 'maps/cluttered.png'}", "--base=5,30", "--seed=1", f"--out={OUT}", "--overwrite"]
    return *common, *([] if report else ["--no-report"]), *flags


@cache
def mission(*flags: str, report: bool = False, repeats: int = REPEATS) -> tuple[Cost, dict]:
    costs = [measure(COMMAND, "run", *arguments(*flags, report=report)) for _ in range(repeats)]
    return min(costs, key=lambda cost: cost.seconds), Result(OUT).summary


def floor(robots: int) -> float:
    return float(measure(sys.executable, shared() / "bench/empty_lockstep.py", robots).output)


def in_turn(*commands: tuple[str, ...]) -> list[Cost]:
    """The best of each. A machine's speed drifts, so what is compared is run in alternation."""
    rounds = [[measure(COMMAND, "run", *command) for command in commands] for _ in range(REPEATS)]
    return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]


def generated(robots: int) -> tuple[str, ...]:
    width, height = SIDES[robots]
    return "--map=cluttered", f"--set=generator.width={width}", f"--set=generator.height={height}", "--set=base=null"


def against_the_floor(case: str, robots: int, cost: Cost, floor_s: float, remark: str) -> None:
    ratio = f"{cost.seconds / floor_s:.1f} F({robots})"
    row(case, f"{cost.seconds:.3g}", ratio, f"{cost.megabytes:.0f}", f"{remark}; F = {floor_s:.3g} s")


def against(case: str, cost: Cost, other: Cost, name: str) -> None:
    row(case, f"{cost.seconds:.3g}", f"{cost.seconds / other.seconds:.2f} times {name}", f"{cost.megabytes:.0f}", "")


def missions() -> None:
    for case, (robots, flags) in CASES.items():
        costs, floors = zip(
            *((measure(COMMAND, "run", *arguments(*flags)), floor(robots)) for _ in range(REPEATS)), strict=True
        )
        remark = "{explored_pct:.0f}% explored by {sim_s} s".format(**Result(OUT).summary)
        against_the_floor(case, robots, min(costs, key=lambda cost: cost.seconds), min(floors), remark)
    with_report, without = in_turn(arguments(*TWELVE, report=True), arguments(*TWELVE))
    against("12 robots, with report.html", with_report, without, "without")


def launching() -> None:
    warm, apart, short = in_turn(arguments(), arguments("--launch=processes"), arguments("--duration=8"))
    against("6 robots, a process each", apart, warm, "inline")
    host, peak = psutil.Popen([COMMAND, "run", *arguments("--launch=processes")], stdout=subprocess.DEVNULL), 0.0
    while host.poll() is None:
        with contextlib.suppress(psutil.Error):
            robots = [child for child in host.children() if any(word == "r1" for word in child.cmdline())]
            peak = max([peak, *(child.memory_info().rss / 2**20 for child in robots)])
        time.sleep(0.1)
    row("one of those robots' processes", "", "", f"{peak:.0f}", "")
    against("start-up: a mission of 8 s", short, warm, "one of 900 s")
    cold = measure(COMMAND, "run", *arguments(), env={"NUMBA_CACHE_DIR": f"{SCRATCH.name}/cold"})
    against("the first run, which compiles", cold, warm, "a warm one")


def workers() -> None:
    """These need no outside map."""
    small = "--map=cluttered", "--seed=1", "--no-report", f"--out={OUT}", "--overwrite"
    large = *small, "--set=generator.width=180", "--set=generator.height=135", "--duration=400"
    for case, flags in {
        "6 robots, 2s-apx": small,
        "12 robots, ferry": (*small, "--robots=12", "--strategy=ferry", "--duration=400"),
        "50 robots, ferry": (*large, "--robots=50", "--strategy=ferry"),
    }.items():
        inline, shared_out = (measure(COMMAND, "run", *flags, *more) for more in ((), ("--workers=2",)))
        spent = ", ".join(f"{part} {seconds:.1f} s" for part, seconds in Result(OUT).time_s.items())
        ratio = f"{shared_out.seconds / inline.seconds:.2f} times inline"
        row(f"{case}, 2 workers", f"{shared_out.seconds:.3g}", ratio, "", spent)


def growth() -> None:
    small = mission("--map=cluttered", "--set=base=null")[0]
    against("6 robots, ten times the area", mission(*generated(100))[0], small, "the usual")
    # At the usual speed the map is finished long before 9000 s, and the mission would end.
    short, long = (mission("--set=robot.speed=0.04", f"--duration={t}", repeats=1)[0] for t in (900, 9000))
    against("6 slow robots, 9000 s", long, short, "900 s")


def large_team(robots: int, strategy: str) -> None:
    floor_s = floor(robots)
    cost, summary = mission(*generated(robots), f"--robots={robots}", f"--strategy={strategy}", repeats=1)
    rows = (OUT / "poses.csv").read_text().splitlines()[-robots - 1 :]
    last = np.array([row.split(",")[2:4] for row in rows], np.float64)
    explored = f"{summary['explored_pct']:.0f}% explored, {summary['team_explored_pct']:.0f}% seen"
    remark = f"{explored}, the median robot {np.median(np.hypot(*(last[1:] - last[0]).T)):.0f} m out"
    against_the_floor(
        "{} robots, {} x {} m, {}".format(robots, *SIDES[robots], strategy), robots, cost, floor_s, remark
    )


def hundred() -> None:
    large_team(100, "2s-apx")


def behaviours() -> None:
    large_team(100, "utility")
    large_team(100, "ferry")


def three_hundred() -> None:
    large_team(300, "2s-apx")


def thousand() -> None:
    large_team(1000, "2s-apx")


def studies() -> None:
    definition = Path(SCRATCH.name, "study.yaml")
    definition.write_text(f"scenario: {{map: cluttered}}\nseeds: {STUDY_RUNS}")
    seconds = measure(COMMAND, "study", definition, f"--out={SCRATCH.name}/study", "--jobs=2").seconds
    remark = f"{60 * STUDY_RUNS / seconds:.0f} missions a minute, with start-up and the report"
    row(
        f"a study of {STUDY_RUNS} such missions on two cores",
        f"{seconds:.3g}",
        f"{seconds / floor(6):.0f} F(6)",
        "",
        remark,
    )


def lan() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    measure(COMMAND, "keys", keys := f"{SCRATCH.name}/keys")
    joining = [[COMMAND, "join", address, "--keys", keys, "--actors", names] for names in ("base,r1,r2,r3", "r4,r5,r6")]
    peers = [subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for words in joining]
    cost = measure(COMMAND, "serve", *arguments(), "--bind", address, "--keys", keys)
    for peer in peers:
        peer.wait()
    against("6 robots, `serve` and two `join`s on loopback", cost, mission()[0], "inline")


def irsim() -> None:
    python = os.environ.get("IRSIM_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import irsim"], capture_output=True).returncode:
        return row("IR-SIM", "", "", "", "not installed")
    steps = measure(python, shared() / "bench/irsim_steps.py", shared() / "maps/cluttered.png", 6)
    seconds = 900 * float(steps.output.split()[-1])
    row("IR-SIM, 900 steps", f"{seconds:.3g}", f"{seconds / mission()[0].seconds:.0f} times ours", "", "from 20 steps")


def breakdown() -> None:
    heading("share of the time (%)", *PARTS)
    for case, (_, flags) in CASES.items():
        output = measure(sys.executable, Path(__file__).with_name("breakdown.py"), "run", *arguments(*flags)).output
        row(case, *(f"{100 * share:.0f}" for share in json.loads(output.splitlines()[-1]).values()))


ALL = missions, launching, workers, growth, studies, lan, irsim, hundred, behaviours, three_hundred, thousand, breakdown
SECTIONS = {section.__name__: section for section in ALL}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))  # the yardstick's sockets
    compileall.compile_dir(
        Path(relayscout.__file__).parent.parent, rx=re.compile(r"/\.|/tests/"), quiet=2
    )  # as pip does
    heading("case", "seconds", "ratio", "MB", "remark")
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
