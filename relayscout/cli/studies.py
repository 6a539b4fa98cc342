"""`study` and `compare`: many missions at once."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from relayscout.cli.missions import FAILURES_SHOWN, progress_bar, say
from relayscout.cli.options import AnyPath, build_scenario, maps_option, set_option
from relayscout.world.errors import InputError, counted

if TYPE_CHECKING:
    from relayscout.study.definition import Study
    from relayscout.study.result import StudyResult

jobs_option = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Missions at once. Default: all cores."
)


@click.command()
@click.argument("file", metavar="FILE.yaml|paper")
@click.option("--out", metavar="DIR", type=AnyPath, help="The study folder. Default: studies/ and the file's name.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--update", is_flag=True, help="Accept a changed definition, and keep the runs that still apply.")
@click.option(
    "--map",
    "maps",
    multiple=True,
    metavar="FILE|NAME",
    help="A map to use in place of the study's. Repeat it for several.",
)
@click.option("--quick", is_flag=True, help="For `paper`: a small part, which takes a few minutes.")
@click.option("--real-radio", is_flag=True, help="For `paper`: its findings over OLSR and a shared channel.")
@click.option(
    "--slam", type=click.Choice(["narrow", "all-round"]), help="For `paper`: its findings under SLAM, with this sensor."
)
def study(
    file: str,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    update: bool,
    maps: tuple[str, ...],
    quick: bool,
    real_radio: bool,
    slam: str | None,
) -> None:
    """Run a grid of missions, or the paper's experiments. Run it again to resume."""
    from relayscout.runs.files import replacing
    from relayscout.study import paper
    from relayscout.study.definition import Study

    if quick and file != "paper":
        raise InputError("--quick is a cut of `study paper`; for your own study, list fewer seeds")
    if real_radio and (quick or file != "paper"):
        raise InputError(
            "--real-radio goes with `study paper` alone; in your own study, set link.routing and link.medium"
        )
    if slam and (quick or real_radio or file != "paper"):
        raise InputError("--slam goes with `study paper` alone; in your own study, set localisation")
    if file != "paper":
        definition = Study.from_file(file).on_maps(maps)
        folder_name = Path(file).stem
    elif slam:
        definition = paper.slam_study(maps, slam)
        folder_name = f"paper-slam-{slam}"
    elif real_radio:
        definition = paper.real_radio_study(maps)
        folder_name = "paper-real-radio"
    else:
        definition = paper.paper_study(maps, quick)
        folder_name = "paper-quick" if quick else "paper"
    out = out or Path("studies", folder_name)
    rows = _run(definition, out, cores=jobs, scheduler=scheduler, update=update)
    if file == "paper":
        table = paper.findings(rows)
        with replacing(out / "findings.md") as draft:
            draft.write_text(table)
        click.echo(table)
    _report(rows, out)


@click.command()
@click.argument("ideas", metavar="FILE.py:NAME...", nargs=-1, required=True)
@maps_option
@click.option(
    "--against",
    "rivals",
    multiple=True,
    metavar="NAME",
    help="A strategy to compare with. Repeat it for several. Default: the built-in ones.",
)
@click.option(
    "--seeds",
    default=3,
    type=click.IntRange(1, 10**4),
    metavar="N",
    help="How many seeds to run on each map. Default: 3.",
)
@click.option("--scenario", "file", metavar="FILE", type=AnyPath, help="Settings that all runs share.")
@click.option("--robots", metavar="N", help="The number of robots. Default: 6.")
@click.option("--duration", metavar="S", help="A mission's length in seconds. Default: 900.")
@set_option
@jobs_option
@click.option(
    "--out",
    default=Path("studies/compare"),
    metavar="DIR",
    type=AnyPath,
    help="The study folder. Default: studies/compare.",
)
def compare(
    ideas: tuple[str, ...],
    maps: tuple[str, ...],
    rivals: tuple[str, ...],
    seeds: int,
    jobs: int | None,
    out: Path,
    **options: Any,
) -> None:
    """Run your planners or behaviours beside ours. Run it again, and only what has changed is run."""
    from relayscout.study.comparison import comparison
    from relayscout.study.overview import as_lines, overview_table

    definition = comparison(build_scenario(**options), ideas, rivals, maps, seeds)
    rows = _run(definition, out, cores=jobs, update=_was_compare(out))
    if rows.table.overall:
        click.echo(as_lines(overview_table(rows.table.overall, rows.table.extra_figures)))
    _report(rows, out)


def _was_compare(folder: Path) -> bool:
    """Whether `compare` wrote this folder. Another study's tables must not be replaced unasked."""
    from relayscout.study.comparison import TITLE

    try:
        return json.loads((folder / "study.json").read_text())["study"]["name"].endswith(TITLE)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _run(definition: "Study", out: Path, **options: Any) -> "StudyResult":
    from relayscout.study.execution import run_study

    with progress_bar(len(definition.cases()), "run") as show:
        return run_study(
            definition,
            out,
            on_progress=lambda done, total: show(done, ""),
            on_warning=lambda text: say(f"warning: {text}"),
            **options,
        )


def _report(rows: "StudyResult", out: Path) -> None:
    failed = [row for row in rows if row["status"] != "ok"]
    for row in failed[:FAILURES_SHOWN]:
        say(f"FAILED: {row['error']}\n  {row['command']}")
    click.echo(f"{counted(len(rows), 'run')}, {len(failed)} failed; see {out / 'report.html'}")
    if failed:
        sys.exit(1)
