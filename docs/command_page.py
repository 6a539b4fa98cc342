"""Writes the reference of the command line as plain Markdown, from the commands' own help."""

import html
import inspect
import re
from collections.abc import Iterator

import click
from api_pages import wrapped

from relayscout.cli import main

RANGE = re.compile(r" +\[(\d+)<=x<=(\d+)(?:\.0)?\]")  # as click prints one
OPENING = """# Commands

<!-- `make docs` writes this page from the commands' help. -->

`relayscout COMMAND --help` prints a command's part of this page, and `relayscout --version` prints the version.
[Scenarios](scenarios.md) lists the settings that `--set` takes, and the [exit statuses](scenarios.md#exit-statuses)."""


def command_page() -> str:
    index = [
        f"| [`{name}`](#{name}) | {in_a_cell(help_of(command).splitlines()[0])} |"
        for name, command in main.commands.items()
    ]
    paragraphs = [OPENING, "\n".join(["| command | what it does |", "| --- | --- |", *index])]
    for name, command in main.commands.items():
        paragraphs += section(name, command)
    return "\n\n".join(paragraphs) + "\n"


def section(name: str, command: click.Command) -> Iterator[str]:
    usage = " ".join(command.collect_usage_pieces(click.Context(command)))
    yield f"## `{name}`"
    yield f"```text\nrelayscout {name} {usage}\n```"
    yield help_of(command)
    if command.epilog:
        yield command.epilog
    options = options_of(command)
    options_of_run = options_of(main.commands["run"])
    if name != "run" and len(shared := [option for option in options if option in options_of_run]) > 3:
        flags = ", ".join(f"`{flag.split()[0]}`" for flag, _ in shared)
        yield wrapped(f"It takes these options of [`run`](#run): {flags}.")
        options = [option for option in options if option not in shared]
    if options:
        rows = [f"| <code>{in_a_cell(flag)}</code> | {in_a_cell(meaning)} |" for flag, meaning in options]
        yield "\n".join(["| option | meaning |", "| --- | --- |", *rows])


def help_of(command: click.Command) -> str:
    return inspect.cleandoc(command.help or "")


def options_of(command: click.Command) -> list[tuple[str, str]]:
    """Each option that `--help` lists, with its meaning."""
    context = click.Context(command)
    records = [option.get_help_record(context) for option in command.params if isinstance(option, click.Option)]
    return [(flag, RANGE.sub(r" From \1 to \2.", meaning)) for flag, meaning in filter(None, records)]


def in_a_cell(text: str) -> str:
    return html.escape(text, quote=False).replace("|", "&#124;")
