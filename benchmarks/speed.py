"""Speed and memory, as ratios to yardsticks measured in the same run: python benchmarks/speed.py [SECTION ...]

Set IRSIM_PYTHON to an interpreter that has ir-sim, if this one has not.
docs/results/performance.md explains the tables.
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
import time
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from breakdown import PARTS
from harness import COMMAND, LARGE_MAPS, OUT, SCRATCH, SIDES, YARDSTICKS, Cost, cluttered, heading, measure, row
from inputs import find
from releases import FIFTY, hundred_behaviours, small_teams

import relayscout
from relayscout import Result

STUDY_RUNS = 60
REPEATS = 3  # the best of them counts, as it does for the yardstick
TWELVE = ("--robots=12", "--radio=los", "--delta=4")
CASES = {
    "6 robots, disk, 2s-apx": (6, ()),
    "6 robots, disk, scout": (6, ("--strategy=scout",)),
    "6 robots, disk, utility": (6, ("--strategy=utility",)),
    "6 robots, disk, ferry": (6, ("--strategy=ferry",)),
    "12 robots, line of sight, 2s-apx": (12, TWELVE),
    "12 robots, line of sight, 1s-ilp": (12, (*TWELVE, "--strategy=1s-ilp")),
}


def arguments(*flags: str, report: bool = False) -> tuple[str, ...]:
    common = [*cluttered()[1], "--seed=1", f"--out={OUT}", "--overwrite"]
    return *common, *([] if report else ["--no-report"]), *flags


@cache
def mission(*flags: str, report: bool = False, repeats: int = REPEATS) -> tuple[Cost, dict]:
    costs = [measure(COMMAND, "run", *arguments(*flags, report=report)) for _ in range(repeats)]
    return min(costs, key=lambda cost: cost.seconds), Result(OUT).summary


def floor(robots: int) -> float:
    return float(measure(sys.executable, YARDSTICKS / "idle_actors.py", robots).output)


def in_turn(*commands: tuple[str, ...]) -> list[Cost]:
    """The best of each. A machine's speed drifts, so what is compared is run in alternation."""
    rounds = [[measure(COMMAND, "run", *command) for command in commands] for _ in range(REPEATS)]
    return [min(costs, key=lambda cost: cost.seconds) for costs in zip(*rounds, strict=True)]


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
    host = psutil.Popen([COMMAND, "run", *arguments("--launch=processes")], stdout=subprocess.DEVNULL)
    peak = 0.0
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
    for case, flags in {
        "6 robots, 2s-apx": (),
        "6 robots, ferry": ("--strategy=ferry",),
        "12 robots, ferry": ("--robots=12", "--strategy=ferry", "--duration=400"),
        "50 robots, ferry": FIFTY,
    }.items():
        inline = measure(COMMAND, "run", *arguments(*flags))
        for launch in ("--launch=processes", "--workers=2")[flags is FIFTY :]:
            apart = measure(COMMAND, "run", *arguments(*flags, launch))
            spent = Result(OUT).summary.get("time_s", {})
            remark = ", ".join(f"{part} {seconds:.1f} s" for part, seconds in spent.items())
            row(
                f"{case}, {launch}",
                f"{apart.seconds:.3g}",
                f"{apart.seconds / inline.seconds:.2f} times inline",
                "",
                remark,
            )


def growth() -> None:
    small = mission("--map=cluttered", "--set=base=null")[0]
    against("6 robots, ten times the area", mission(*LARGE_MAPS[100])[0], small, "the usual")
    # At the usual speed the map is finished long before 9000 s, and the mission would end.
    short, long = (mission("--set=robot.speed=0.04", f"--duration={t}", repeats=1)[0] for t in (900, 9000))
    against("6 slow robots, 9000 s", long, short, "900 s")


def large_team(robots: int, strategy: str) -> None:
    floor_s = floor(robots)
    cost, summary = mission(*LARGE_MAPS[robots], f"--robots={robots}", f"--strategy={strategy}", repeats=1)
    rows = (OUT / "poses.csv").read_text().splitlines()[-robots - 1 :]
    last = np.array([row.split(",")[2:4] for row in rows], np.float64)
    explored = f"{summary['explored_pct']:.0f}% explored, {summary['team_explored_pct']:.0f}% seen"
    remark = f"{explored}, the median robot {np.median(np.hypot(*(last[1:] - last[0]).T)):.0f} m out"
    against_the_floor(
        "{} robots, {} x {} m, {}".format(robots, *SIDES[robots], strategy), robots, cost, floor_s, remark
    )


def hundred() -> None:
    large_team(100, "2s-apx")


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
    if not (picture := find("maps/cluttered.png")):
        return row("IR-SIM", "", "", "", "it needs `make bench-inputs`")
    steps = measure(python, YARDSTICKS / "irsim_step.py", picture)
    seconds = 900 * float(steps.output.split()[-1])
    row("IR-SIM, 900 steps", f"{seconds:.3g}", f"{seconds / mission()[0].seconds:.0f} times ours", "", "from 20 steps")


def breakdown() -> None:
    heading("share of the time (%)", *PARTS)
    for case, (_, flags) in CASES.items():
        output = measure(sys.executable, Path(__file__).with_name("breakdown.py"), "run", *arguments(*flags)).output
        row(case, *(f"{100 * share:.0f}" for share in json.loads(output.splitlines()[-1]).values()))


IN_ONE_TABLE = missions, launching, workers, growth, studies, lan, irsim, hundred, three_hundred, thousand
SECTIONS = {section.__name__: section for section in (small_teams, hundred_behaviours, *IN_ONE_TABLE, breakdown)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 8192), most_files))  # the yardstick's sockets
    compileall.compile_dir(
        Path(relayscout.__file__).parent.parent, rx=re.compile(r"/\.|/tests/"), quiet=2
    )  # as pip does
    print(f"Small teams are on {cluttered()[0]}.")
    has_heading = False
    for name in sys.argv[1:] or SECTIONS:
        if SECTIONS[name] in IN_ONE_TABLE and not has_heading:
            heading("case", "seconds", "ratio", "MB", "remark")
        has_heading = SECTIONS[name] in IN_ONE_TABLE
        SECTIONS[name]()
