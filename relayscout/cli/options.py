"""The flags that describe a scenario, and how they are laid over a scenario file."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from relayscout.world.errors import InputError

if TYPE_CHECKING:
    from relayscout.scenario.settings import Scenario

AnyPath = click.Path(path_type=Path, readable=False)  # click checks nothing, so that our own errors name the cure
# --set takes the values of these as they are. It reads all others as YAML.
TEXT_SETTINGS = ("name", "map", "strategy", "radio", "planner.radio", "localisation", "network.python")

resolution_option = click.option("--resolution", metavar="M", help="A cell's side in metres, for a map with no scale.")
base_option = click.option("--base", metavar="X,Y", help="Where the base station is. Default: the seed picks a spot.")
maps_option = click.option(
    "--map",
    "maps",
    multiple=True,
    metavar="FILE|NAME",
    help="A map to use. Repeat it for several. Default: generated maps.",
)
set_option = click.option(
    "--set", "settings", metavar="KEY=VALUE", multiple=True, help="Any setting, such as sensor.noise=0.02."
)

always_option = click.option(
    "--always", multiple=True, metavar="FILE.py:NAME", help="An invariant of your own: a function of the simulation."
)
checks_option = click.option(
    "--checks", multiple=True, metavar="FILE.py", help="A file with dicts of checks: ALWAYS, EVENTUALLY, SOMETIMES."
)

_MISSION_OPTIONS = (
    click.argument("file", metavar="[SCENARIO.yaml]", required=False, type=AnyPath),
    click.option(
        "--map",
        metavar="FILE|NAME",
        help="A map file, or office (default), long-office, open, cluttered, corridors or maze.",
    ),
    resolution_option,
    base_option,
    click.option("--robots", metavar="N", help="The number of robots. Default: 6."),
    click.option(
        "--strategy",
        metavar="NAME",
        help="2s-apx (default), 2s-ilp, 1s-ilp, scout, utility, role-based, periodic, ferry, or FILE.py:NAME.",
    ),
    click.option("--theta", metavar="N", help="Replan when this many robots are ready. Default: 1."),
    click.option(
        "--delta",
        metavar="N",
        help="The largest set of frontiers that 2s-apx tries. Default: a third of the team, up to 4.",
    ),
    click.option("--localisation", metavar="NAME", help="given (default), odometry, slam, or FILE.py:NAME."),
    click.option("--radio", metavar="NAME", help="disk (default), los, signal, or FILE.py:NAME."),
    click.option("--range", metavar="M", help="Radio range. Default: 15."),
    click.option("--loss", metavar="P", help="Share of frames lost on each hop. Default: 0."),
    click.option("--duration", metavar="S", help="A mission's length in seconds. Default: 900."),
    click.option("--seed", metavar="N", help="Decides the start, and every random draw. Default: 0."),
    click.option(
        "--planning-time", metavar="instant|measured|S", help="The mission time that a plan takes. Default: instant."
    ),
    click.option("--exact", is_flag=True, help="Lift the planners' work budget."),
    click.option("--launch", metavar="inline|processes", help="One process for all (default), or one for each actor."),
    click.option("--workers", metavar="N", help="Share the actors among N processes; with --hosts, N on each."),
    click.option("--hosts", metavar="A,USER@B", help="Run the actors on these machines, through ssh."),
    click.option("--faults", metavar="FILE", type=AnyPath, help="A fault script."),
    click.option("--pace", metavar="X", help="Mission seconds for each wall second. Default: flat out."),
    click.option("--watch", is_flag=True, help="Follow the mission in a browser."),
    click.option("--no-report", is_flag=True, help="Skip report.html."),
    set_option,
    click.option("--out", metavar="DIR", type=AnyPath, help="The run folder. Default: a new one under runs/."),
    click.option("--overwrite", is_flag=True, help="Replace the run that is in --out."),
)


def mission_options(command: Any) -> Any:
    """A decorator that gives a command all the flags of a mission."""
    for option in reversed(_MISSION_OPTIONS):
        command = option(command)
    return command


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Read the values of `--set KEY=VALUE`, by key."""
    from relayscout.world.files.documents import parse_document

    parsed = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, such as --set sensor.noise=0.02")
        is_text = key.strip().lower() in TEXT_SETTINGS
        parsed[key] = value if is_text else parse_document(value, f"--set {key}").data
    return parsed


def build_scenario(
    file: Path | None = None,
    faults: Path | None = None,
    settings: Sequence[str] = (),
    exact: bool = False,
    no_report: bool = False,
    **flags: str | None,
) -> "Scenario":
    """Lay over one another the scenario file, the fault script, the flags and `--set`. The later one wins."""
    from relayscout.scenario.files import add_fault_script, read_settings, with_changes
    from relayscout.scenario.settings import Scenario
    from relayscout.world.files.documents import Document

    document = read_settings(file) if file else Document("the command line", {})
    if faults:
        add_fault_script(document, faults)
    changes: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if exact:
        changes["planner.exact"] = True
    if no_report:
        changes["report"] = False
    changes |= parse_settings(settings)
    return Scenario.from_document(with_changes(document, changes, "the command line"))
