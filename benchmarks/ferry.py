"""Ferry's figures: python benchmarks/ferry.py grid|crowd|floors|periodic|ablation OUT

`floors` and `periodic` are for docs/results/competition.md, and the others for docs/results/ferry.md.
All but `crowd` and `ablation` need `make bench-inputs`. Each is a study, so it resumes.
"""

import itertools
import statistics
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

from harness import heading, row
from inputs import real_map

import relayscout
from relayscout.actors.behaviours.ferry.behaviour import Ferry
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
NO_FAULTS = {"planner.options.trust_relays": True}
Rows = list[dict[str, Any]]


def without(**changes: Any) -> type[Ferry]:
    return type("Variant", (Ferry,), {"tuning": replace(Ferry.tuning, **changes)})


ferry = without()
no_glances = without(glance_price=None)
no_appointments = without(appointments=False)
ALWAYS = ("ferry", "no_appointments")
WITH_A_BOUND = ("no_glances",)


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
        ("mean_explored_pct", {"duration": 450, BOUND: 60}, small, ALWAYS + WITH_A_BOUND),
        ("map_known_pct", COMPETITION | NO_FAULTS | {"robots": 3, "duration": 600}, long, ALWAYS),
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
    rivals = [{"label": "ferry", "strategy": "ferry"} | NO_FAULTS, {"label": "periodic", "strategy": "periodic"}]
    heading("robots", "strategy", *FLOORS, "mean", "wall_s")
    for robots, seeds in ((3, [1, 2, 3]), (1, [1]), (2, [1]), (5, [1])):
        rows = study(out / str(robots), COMPETITION | {"robots": robots}, seeds, place=places, rival=rivals)
        for name in ("ferry", "periodic"):
            each = [mean(rows, "map_known_pct", rival=name, place=floor) for floor in FLOORS]
            row(robots, name, *each, mean(rows, "map_known_pct", rival=name), mean(rows, "wall_s", rival=name))


def grid(out: Path) -> None:
    rivals = [{"label": "scout", "strategy": "scout"}, *ferries(20, 60, 300)]
    heading("team", "strategy", *MAPS, "mean", "paired difference from the row above", "worst delay_p95_s")
    for robots, radio in itertools.product((4, 12), ("disk", "los")):
        scenario = {"robots": robots, "radio": radio}
        rows = study(out / f"{robots}-{radio}", scenario, list(range(101, 106)), place=real_maps(), rival=rivals)
        names = [rival["label"] for rival in rivals]
        for above, name in zip([None, *names], names, strict=False):
            row(
                f"{robots}, {radio}",
                name,
                *(mean(rows, "explored_pct", rival=name, place=place) for place in MAPS),
                mean(rows, "explored_pct", rival=name),
                paired(*(sample(rows, "explored_pct", rival=each) for each in (name, above))) if above else "",
                max(sample(rows, "delay_p95_s", rival=name).values()),
            )


def crowd(out: Path) -> None:
    place = {"label": "cluttered", "map": "cluttered", "generator": {"width": 180, "height": 135}}
    rivals = [{"label": "scout", "strategy": "scout"}, {"label": "ferry", "strategy": "ferry"} | NO_FAULTS]
    rows = study(out, {"robots": 50, "duration": 400}, [2, 3, 4], place=[place], rival=rivals)
    heading("strategy", "explored_pct")
    for name in ("scout", "ferry"):
        row(name, mean(rows, "explored_pct", rival=name))


def ferries(*bounds_s: int) -> list[dict[str, Any]]:
    return [{"label": f"ferry {seconds} s", "strategy": "ferry", BOUND: seconds} for seconds in bounds_s]


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grid, crowd, floors, periodic, ablation)}
    parts[sys.argv[1]](Path(sys.argv[2]))
