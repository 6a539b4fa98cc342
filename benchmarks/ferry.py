"""The figures of docs/ferry.md: python benchmarks/ferry.py ablation|floors|periodic|bounds OUT

All but the ablation need `make bench-inputs`. Each is a study, so it resumes.
"""

import statistics
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness import heading, row
from inputs import real_map

import relayscout
from relayscout.actors.behaviours.ferry.behaviour import Ferry
from relayscout.study.overview import draw_overview
from relayscout.study.statistics import Sample, paired

COMPETITION = {
    "radio": "los",
    "link": {"options": {"tolerance": 0.5}},
    "sensor": {"range": 15, "fov": 360, "step": 0.5},
    "robot": {"speed": 0.25, "radius": 0.14, "turn_rate": 720},
}
FLOORS = {"env1": (30.95, 500), "env3": (28.25, 1000), "env4": (28.55, 1000), "env6": (42.65, 1500)}  # base's y, time
MAPS = ("cluttered", "offices", "rooms", "intel", "hospital")
BOUND = "planner.options.max_delay_s"
Rows = list[dict[str, Any]]


def without(**changes: Any) -> type[Ferry]:
    return type("Variant", (Ferry,), {"tuning": replace(Ferry.tuning, **changes)})


ferry = without()
no_outlook = without(outlook=False)
no_glances = without(glance_price=None)
no_early_delivery = without(patience=None)
no_posts = without(posts=False)
ALWAYS, WITH_A_BOUND = ("ferry", "no_outlook"), ("no_glances", "no_early_delivery", "no_posts")


def sample(rows: Rows, figure: str, **wanted: Any) -> Sample:
    chosen = (run for run in rows if wanted.items() <= run.items())
    return {(run["place"], run["seed"]): run[figure] for run in chosen}


def mean(rows: Rows, figure: str, **wanted: Any) -> str:
    return f"{statistics.mean(sample(rows, figure, **wanted).values()):.1f}"


def study(out: Path, scenario: dict[str, Any], seeds: list[int], **axes: list[Any]) -> Rows:
    definition = relayscout.Study(name=out.name, scenario=scenario, grid=[axes], seeds=seeds, compare=["rival"])
    return relayscout.run_study(definition, out, update=True)


def ablation(out: Path) -> None:
    def layout(name: str, seed: int, width: float, height: float) -> dict[str, Any]:
        return {"label": f"{name} {seed}", "map": name, "generator": {"seed": seed, "width": width, "height": height}}

    small = [
        layout(name, seed, 60, 44) for name in ("office", "cluttered", "long-office") for seed in range(2001, 2007)
    ]
    long = [layout("long-office", seed, 100, 34) | {"base": [1.55, 32.45]} for seed in range(2001, 2017)]
    for figure, scenario, places, names in (
        ("mean_explored_pct", {"duration": 450, BOUND: 300}, small, ALWAYS + WITH_A_BOUND),
        ("map_known_pct", COMPETITION | {"robots": 3, "duration": 600}, long, ALWAYS),
    ):
        rivals = [
            {"label": name.replace("_", " "), "strategy": f"{Path(__file__).absolute()}:{name}"} for name in names
        ]
        rows = study(out / figure, scenario, [1], place=places, rival=rivals)
        heading("variant", figure, "paired difference, 95% interval", "delay_p95_s")
        for name in (rival["label"] for rival in rivals):
            difference = paired(sample(rows, figure, rival=name), sample(rows, figure, rival="ferry"))
            row(name, mean(rows, figure, rival=name), difference, mean(rows, "delay_p95_s", rival=name))


def real_maps() -> list[dict[str, Any]]:
    return [{"label": name, "map": str(real_map(f"maps/{name}.png"))} for name in MAPS]


def competition_floors() -> list[dict[str, Any]]:
    return [
        {"label": name, "map": str(real_map(f"floors/{name}.png")), "base": [1.55, y], "duration": seconds}
        for name, (y, seconds) in FLOORS.items()
    ]


def periodic(out: Path) -> None:
    rivals = [{"label": f"{speed} m/s", "strategy": "periodic", "robot.speed": speed} for speed in (0.25, 0.3)]
    rows = study(out, COMPETITION | {"robots": 3}, list(range(1, 7)), place=competition_floors(), rival=rivals)
    heading("speed", *FLOORS, "mean")
    for name in (rival["label"] for rival in rivals):
        each = [mean(rows, "map_known_pct", rival=name, place=floor) for floor in FLOORS]
        row(name, *each, mean(rows, "map_known_pct", rival=name))


def floors(out: Path) -> None:
    places = competition_floors()
    rivals = [{"label": name, "strategy": name} for name in ("ferry", "periodic")]
    heading("robots", "strategy", *FLOORS, "mean", "wall_s")
    for robots, seeds in ((3, [1, 2, 3]), (1, [1]), (2, [1]), (5, [1])):
        rows = study(out / str(robots), COMPETITION | {"robots": robots}, seeds, place=places, rival=rivals)
        for name in ("ferry", "periodic"):
            each = [mean(rows, "map_known_pct", rival=name, place=floor) for floor in FLOORS]
            row(robots, name, *each, mean(rows, "map_known_pct", rival=name), mean(rows, "wall_s", rival=name))


def bounds(out: Path) -> None:
    places = real_maps()
    rivals: list[dict[str, Any]] = [{"label": f"ferry {s} s", "strategy": "ferry", BOUND: s} for s in (300, 120, 60)]
    rivals += [{"label": name, "strategy": name} for name in ("utility", "role-based", "periodic", "scout", "2s-apx")]
    rows = [
        *study(out / "all", {}, list(range(101, 105)), place=places, rival=rivals),
        *study(out / "more", {}, list(range(105, 111)), place=places, rival=[rivals[0], *rivals[3:6]]),
    ]
    shared_seeds = {
        rival["label"]: [run for run in rows if run["rival"] == rival["label"] and run["seed"] < 105]
        for rival in rivals
    }
    draw_overview(shared_seeds, out / "area-and-delay")
    heading("strategy", "runs", *MAPS, "mean", "paired difference", "at the end", "mean delay_p95_s", "worst")
    for name in (rival["label"] for rival in rivals):
        area = "mean_explored_pct"
        row(
            name,
            len(sample(rows, area, rival=name)),
            *(mean(rows, area, rival=name, place=place) for place in MAPS),
            mean(rows, area, rival=name),
            paired(sample(rows, area, rival=name), sample(rows, area, rival=rivals[0]["label"])),
            mean(rows, "explored_pct", rival=name),
            mean(rows, "delay_p95_s", rival=name),
            max(sample(rows, "delay_p95_s", rival=name).values()),
        )


if __name__ == "__main__":
    {"ablation": ablation, "floors": floors, "periodic": periodic, "bounds": bounds}[sys.argv[1]](Path(sys.argv[2]))
