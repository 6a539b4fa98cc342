"""Where one command's time goes, as JSON on the last line: python benchmarks/breakdown.py run ...

A timer interrupts every millisecond and charges the time since the last interrupt to the innermost frame that a
pattern below claims.
"""

import json
import signal
import sys
import time
from collections import Counter
from types import FrameType

INTERVAL_S = 0.001
PARTS = {
    "start-up": ("importlib", "/numba/", "/preparation.py"),
    "sensing": ("/physics.py", "/known_map.py", "/map_store.py"),
    "radio": ("/air.py", "/mesh/"),
    "messages": ("/codec.py", "/hub.py", "/peer.py"),
    "frontiers": ("/frontiers.py", "/graph.py"),
    "distances": ("/roadmap.py",),
    "solver": ("/exact/", "/two_stage_apx.py", "/assignment.py", "planning/scout"),
    "actors": ("/actors/base/", "/actors/robot/", "/actors/behaviours/", "/actors/sharing/"),
    "host and files": ("/actors/host/", "/runs/", "/pictures/"),
}


def part_of(frame: FrameType | None) -> str:
    while frame:
        for part, patterns in PARTS.items():
            if any(pattern in frame.f_code.co_filename for pattern in patterns):
                return part
        if frame.f_code.co_name in ("_run_loop", "play_second"):
            return "messages"  # the event loop itself
        frame = frame.f_back
    return "start-up"


def main() -> None:
    seconds: Counter[str] = Counter()
    last = time.perf_counter_ns()

    def sample(number: int, frame: FrameType | None) -> None:
        nonlocal last
        seconds[part_of(frame)] += time.perf_counter_ns() - last
        last = time.perf_counter_ns()
        signal.setitimer(signal.ITIMER_REAL, INTERVAL_S)  # a repeating timer would interrupt a slow sample, without end

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, INTERVAL_S)
    from relayscout.cli import main as command

    command(sys.argv[1:], standalone_mode=False)
    signal.signal(signal.SIGALRM, signal.SIG_IGN)
    print(json.dumps({part: seconds[part] / seconds.total() for part in PARTS}))


if __name__ == "__main__":
    main()
