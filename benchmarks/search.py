"""The figures of docs/results/search.md: python benchmarks/search.py OUT

It needs `make bench-inputs`. It is a study, so it resumes.
"""

import sys
from pathlib import Path

from ferry import BOUND, MAPS, mean, real_maps, sample, study
from harness import heading, row

from relayscout.study.statistics import paired

SCENARIO = {"strategy": "ferry", BOUND: 30, "robots": 3, "range": 10, "targets": 30}

if __name__ == "__main__":
    rivals = [{"label": f"{count} each", "breadcrumbs": count} for count in (0, 4)]
    rows = study(Path(sys.argv[1]), SCENARIO, list(range(1, 11)), place=real_maps(), rival=rivals)
    heading("breadcrumbs", *MAPS, "mean", "paired difference, 95% interval", "targets reported")
    for name in (rival["label"] for rival in rivals):
        row(
            name,
            *(mean(rows, "target_time_s", rival=name, place=place) for place in MAPS),
            mean(rows, "target_time_s", rival=name),
            paired(sample(rows, "target_time_s", rival=name), sample(rows, "target_time_s", rival="0 each")),
            mean(rows, "targets_reported", rival=name),
        )
