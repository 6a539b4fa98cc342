"""The exact planners against the single-commodity flow baseline: python benchmarks/planners.py [PROBLEM.json ...]

Without files it takes those that `inputs.py` makes. `--set planner.save_problems=true` makes others.
"""

import json
import statistics
import sys

from harness import COMMAND, YARDSTICKS, heading, measure, row
from inputs import problems


def solved(*words: object) -> list[dict]:
    return [json.loads(line) for line in measure(*words).output.splitlines() if line.startswith("{")]


def main() -> None:
    files = sys.argv[1:] or problems()
    heading(
        "planner",
        "baseline, total",
        "ours, total",
        "ratio of totals",
        "geometric mean",
        "least ratio",
        "worst loss on a budget",
    )
    for strategy in ("1s-ilp", "2s-ilp"):
        theirs = solved(sys.executable, YARDSTICKS / "flow_model.py", strategy, *files)
        ours, hasty = (solved(COMMAND, "plan", *files, "--strategy", strategy, *flags) for flags in (["--exact"], []))
        pairs = list(zip(theirs, ours, strict=True))
        if any(
            not plan["optimal"] or (other["optimal"] and plan["objective"] < other["objective"] - 1e-4)
            for other, plan in pairs
        ):
            sys.exit(f"{strategy}: a plan is not optimal")
        ratios = [other["seconds"] / plan["seconds"] for other, plan in pairs]
        slow, fast = (sum(plan["seconds"] for plan in plans) for plans in (theirs, ours))
        loss = max(
            (best["objective"] - plan["objective"]) / (1 if strategy == "1s-ilp" else best["objective"] or 1)
            for best, plan in zip(ours, hasty, strict=True)
        )
        figures = (slow / fast, statistics.geometric_mean(ratios), min(ratios))
        row(
            strategy, f"{slow:.1f} s", f"{fast:.2f} s", *(f"{figure:.0f}x" for figure in figures), f"{max(loss, 0):.3f}"
        )


if __name__ == "__main__":
    main()
