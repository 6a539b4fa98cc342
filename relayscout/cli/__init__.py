"""The `relayscout` command. Its modules import the simulator only inside a command, so `--help` is quick."""

# ruff: noqa: E402
from relayscout.launch.hash_seed import restart_command_with_hash_seed

restart_command_with_hash_seed()  # before the other imports, which the new process would have to repeat

import os
import signal
import sys
from typing import Any

import click

from relayscout import __version__
from relayscout.cli import chaos, examples, field, inspection, lan, missions, slam, studies
from relayscout.world import errors
from relayscout.world.errors import BehaviourError, InputError

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130


class _Commands(click.Group):
    """Turns the errors that a user can cause into one line and an exit status, with no traceback."""

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except KeyboardInterrupt as interrupt:
            said = str(interrupt)
            if not said.startswith("interrupted"):
                said = f"interrupted {said}".strip()
            click.echo(f"\nrelayscout: {said}", err=True)
            sys.exit(INTERRUPTED)
        except BehaviourError as error:
            click.echo(f"relayscout: {error}", err=True)
            sys.exit(FAILED)
        except Exception as error:
            from relayscout.transport.errors import SessionError

            if not isinstance(error, InputError | SessionError):
                raise
            click.echo(f"relayscout: {error}", err=True)
            sys.exit(BAD_INPUT)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)  # in the order in which they were added, and not by name


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def main() -> None:
    """Simulate robot teams that explore while reporting to a base station over a radio mesh of their own."""
    errors.on_command_line = True
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # no matrix here is large, and idle threads cost start-up time
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
    signal.signal(signal.SIGTERM, lambda number, frame: signal.raise_signal(signal.SIGINT))


for _command in (
    missions.run,
    inspection.report,
    inspection.view,
    inspection.trace,
    inspection.export,
    inspection.map_,
    slam.slam,
    inspection.plan,
    studies.compare,
    studies.study,
    chaos.chaos,
    lan.keys,
    lan.serve,
    lan.join,
    field.field,
    field.ros_world,
    inspection.schema,
    examples.examples,
):
    main.add_command(_command)
