"""What the benchmarks share: the real maps and yardsticks, and timing whole processes."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("relayscout"))


def shared() -> Path:
    if not os.environ.get("RELAYSCOUT_SHARED"):
        sys.exit("set RELAYSCOUT_SHARED to the folder that holds maps/, problems/ and bench/")
    return Path(os.environ["RELAYSCOUT_SHARED"]).absolute()


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # peak resident size
    output: str


def measure(*words: object, env: dict[str, str] | None = None) -> Cost:
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, words)), stdout=output, stderr=output, env=os.environ | (env or {}))
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        output.seek(0)
        if status:
            sys.exit(f"{words} failed:\n{output.read()}")
        return Cost(seconds, usage.ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10)), output.read())


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
