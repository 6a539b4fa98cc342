"""`chaos`: the search for failures."""

import contextlib
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from relayscout.cli.missions import progress_bar, say
from relayscout.cli.options import AnyPath, always_option, build_scenario, checks_option, maps_option, set_option
from relayscout.cli.studies import jobs_option
from relayscout.world.errors import InputError, counted, printable

if TYPE_CHECKING:
    from relayscout.chaos.own.coverage import Coverage
    from relayscout.chaos.search import Campaign
    from relayscout.scenario.settings import Scenario
    from relayscout.simulation.invariants import Invariant

LOG_LINES = 10  # of progress, where there is no terminal for a bar
FAILURES_SHOWN = 50
LONG_SEARCH = 100  # cases


@click.command()
@click.argument("file", metavar="[SCENARIO.yaml]", required=False, type=AnyPath)
@click.option(
    "--schedules",
    type=click.IntRange(1, 10**6),
    metavar="N",
    help="How many random fault schedules to run. Default: 50.",
)
@click.option("--every-message", is_flag=True, help="In place of random schedules, try three faults at each message.")
@click.option(
    "--until",
    type=click.FloatRange(0, 1e6),
    metavar="S",
    help="With --every-message, take the messages up to this second. Default: 60.",
)
@click.option(
    "--message",
    "messages",
    multiple=True,
    metavar="TYPE",
    help="With --every-message, take only this type. Repeat it for several.",
)
@click.option(
    "--own", is_flag=True, help="Keep the scenario as it is, and aim faults at its messages and fault points."
)
@click.option("--budget", type=float, metavar="S", help="Wall seconds for --own. Default: 60.")
@always_option
@checks_option
@click.option("--seed", metavar="N", help="Names the series of schedules. Default: 0.")
@maps_option
@click.option(
    "--strategy",
    "strategies",
    multiple=True,
    metavar="NAME",
    help="A strategy to use. Repeat it for several. Default: all.",
)
@click.option("--robots", metavar="N", help="The number of robots. Default: from 1 to 12.")
@click.option(
    "--duration", metavar="S", help="A mission's length in seconds. Default: 900. Faults heal in the first 160."
)
@set_option
@jobs_option
@click.option(
    "--out",
    default=Path("runs/chaos"),
    metavar="DIR",
    type=AnyPath,
    help="The folder for the scenarios that fail. Default: runs/chaos.",
)
def chaos(
    file: Path | None,
    schedules: int | None,
    every_message: bool,
    until: float | None,
    messages: tuple[str, ...],
    own: bool,
    budget: float | None,
    always: tuple[str, ...],
    checks: tuple[str, ...],
    maps: tuple[str, ...],
    strategies: tuple[str, ...],
    settings: tuple[str, ...],
    jobs: int | None,
    out: Path,
    **flags: str | None,
) -> None:
    """Check the invariants under random fault schedules, and shrink any that fails.

    With --every-message, take one mission, with the defaults of `run`, and try a fault at each of its messages.
    With --own, search for bugs in a protocol of your own.
    """
    from relayscout.chaos import api
    from relayscout.chaos.search import Campaign
    from relayscout.simulation.invariants import load_all

    if every_message and schedules:
        raise InputError("--every-message takes the place of --schedules; give one of them")
    if not every_message and (until is not None or messages):
        raise InputError("--until and --message are for --every-message; add it")
    if own and (every_message or schedules):
        raise InputError("--own takes the place of --schedules and --every-message; give it a --budget")
    if budget is not None and not own:
        raise InputError("--budget is for --own; add it")
    if own and max(len(maps), len(strategies)) > 1:
        raise InputError("--own searches one mission; give --map and --strategy at most once")
    if own:
        flags |= {"map": next(iter(maps), None), "strategy": next(iter(strategies), None)}
    scenario = build_scenario(file, settings=settings, **flags)  # type: ignore[arg-type]
    invariants = load_all(always, checks)
    if own:
        _search_own(scenario, invariants, api.BUDGET_S if budget is None else budget, out, jobs)
        return
    with contextlib.closing(Campaign(out, invariants)) as campaign:
        if every_message:
            until = api.UNTIL_S if until is None else until
            api.add_every_message(campaign, scenario, maps, strategies, until, messages)
            say(f"{len(campaign.jobs)} cases: each message is dropped, and its sender and its receiver are crashed")
            _run(campaign, "case", f"the first {until:g} s", out, jobs)
        else:
            if warning := api.what_schedules_leave_out(scenario, "--own"):
                say(f"warning: {warning}")
            over = api.add_schedules(campaign, scenario, maps, strategies, schedules or api.SCHEDULES)
            _run(campaign, "schedule", over, out, jobs)


def _run(campaign: "Campaign", unit: str, over: str, out: Path, jobs: int | None) -> None:
    failed = 0
    total = len(campaign.jobs)
    with progress_bar(total, unit) as show:
        for done, failure in enumerate(campaign.run(jobs), 1):
            if failure:
                failed += 1
                if failed <= FAILURES_SHOWN:
                    say(f"FAILED: {failure.what}\n  {failure.command}")
            if not sys.stderr.isatty() and _is_milestone(done, total):
                say(f"{done} of {total} {unit}s played, {failed} failed")
            show(done, f"{failed} failed")
    in_vain = campaign.checks_in_vain()
    for failure in in_vain:
        say(f"FAILED: {failure.what}\n  {failure.command}")
    where = f"; the rest are in {out}" if failed else ""
    click.echo(f"{total - failed} of {total} {unit}s hold, over {over}{where}")
    if failed or in_vain:
        sys.exit(1)


def _search_own(
    scenario: "Scenario", invariants: Sequence["Invariant"], budget_s: float, out: Path, jobs: int | None
) -> None:
    from relayscout.chaos import api

    lines_said = 0
    with progress_bar(math.ceil(budget_s) if 0 < budget_s < math.inf else 1, "s") as bar:

        def show(spent_s: float, coverage: "Coverage") -> None:
            nonlocal lines_said
            broken = f"broken: {', '.join(coverage.failed)}" if coverage.failed else "all hold"
            remark = printable(f"{counted(coverage.cases, 'case')}, {broken}")
            bar(min(int(spent_s), math.ceil(budget_s)), remark)
            lines_due = int(LOG_LINES * spent_s / budget_s)
            if not sys.stderr.isatty() and lines_said < lines_due < LOG_LINES:
                lines_said = lines_due
                say(f"{spent_s:.0f} of {budget_s:g} s: {remark}")

        findings = api.search_own(scenario, invariants, budget_s, out, jobs, show)
    click.echo(api.in_words(findings))
    if findings.is_interrupted:
        raise KeyboardInterrupt
    if findings.failures:
        sys.exit(1)


def _is_milestone(done: int, total: int) -> bool:
    """Whether a long search has just finished another tenth. A log has no progress bar, so it gets a line then."""
    is_new_tenth = 10 * done // total > 10 * (done - 1) // total
    return is_new_tenth and total >= LONG_SEARCH and done < total
