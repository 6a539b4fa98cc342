"""`keys`, `serve` and `join`: one mission across several machines."""

from pathlib import Path
from typing import Any

import click

from relayscout.cli.missions import host_mission, say
from relayscout.cli.options import AnyPath, always_option, checks_option, mission_options
from relayscout.world.errors import InputError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5757"
SOCKETS_FOR_AN_ACTOR = 3
SPARE_SOCKETS = 16

keys_option = click.option(
    "--keys", metavar="DIR", type=AnyPath, help="The folder from `relayscout keys`. Needed beyond loopback."
)


@click.command()
@click.argument("folder", metavar="DIR", type=AnyPath)
@click.option("--client", default="client", metavar="NAME", help="Add one more client, with a key of its own.")
def keys(folder: Path, client: str) -> None:
    """Make the credentials for `serve` and `join`, and the team key for `field`."""
    from relayscout.transport.datagrams.team_key import FILE, make_team_key
    from relayscout.transport.session.security import make_keys

    try:
        has_client = (folder / client / "client.key_secret").exists()
        if has_client and make_team_key(folder):
            click.echo(f"Added {folder / FILE}, for `relayscout field`. The other keys are as they were.")
            return
        made = make_keys(folder, client)
        make_team_key(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); pick another folder") from None
    click.echo(f"Serve with --keys {folder}. Copy only {made} to a joining machine, and join with that as --keys.")
    click.echo("Real robots need the same folder, for `relayscout field`.")


@click.command()
@mission_options
@always_option
@checks_option
@click.option("--bind", default=DEFAULT_ADDRESS, show_default=True, metavar="tcp://HOST:PORT")
@keys_option
def serve(bind: str, keys: Path | None, **options: Any) -> None:
    """Host a mission whose actors join over the network."""
    from relayscout.launch.launchers import Lan

    host_mission(Lan(bind, keys), **options)


@click.command()
@click.argument("address", metavar="tcp://HOST:PORT")
@click.option(
    "--actors",
    default="1",
    metavar="NAMES|N",
    help="Names such as base,r1,r2, or how many unclaimed actors to run. Default: 1.",
)
@keys_option
@click.option(
    "--plugin", multiple=True, metavar="FILE.py:NAME", help="A strategy, radio, routing or localiser to allow."
)
@click.option(
    "--timeout",
    default=120.0,
    type=click.FloatRange(1, 1e6),
    metavar="S",
    help="Seconds to wait for the world host. Default: 120.",
)
def join(address: str, actors: str, keys: Path | None, plugin: tuple[str, ...], timeout: float) -> None:
    """Run some actors of a mission that another machine serves."""
    import zmq

    from relayscout.actors.messages.briefing import MOST_ROBOTS
    from relayscout.launch.blocking import block_on
    from relayscout.launch.peers import announce_compiling, run_actors
    from relayscout.transport.session.security import check_address
    from relayscout.world import compiling

    if actors.isdecimal():
        names = [""] * min(int(actors), MOST_ROBOTS + 1)  # an empty name asks for any actor that is free
    else:
        names = [name.strip().lower() for name in actors.split(",") if name.strip()]
    if not names:
        raise InputError("--actors: name at least one, such as base,r1, or give a number")
    compiling.callbacks.append(announce_compiling)
    address = check_address(address, keys, joining=True)
    say(f"joining {address}")
    with zmq.Context() as context:
        context.max_sockets = SOCKETS_FOR_AN_ACTOR * len(names) + SPARE_SOCKETS
        endings = block_on(run_actors(context, address, names, timeout, plugin, keys))
    reason = next(iter(endings.values()))
    click.echo(f"{', '.join(endings)}: the mission is over ({reason!r})")
