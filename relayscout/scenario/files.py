"""Reads scenario files and fault scripts as documents, and lays changes over them. `settings.py` checks the result."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from relayscout.actors.host.script import Fault
from relayscout.actors.registry.plugins import is_in_a_file
from relayscout.scenario.expectations import Expect
from relayscout.world.errors import InputError, how_to_run, option
from relayscout.world.files.documents import Document, read_document, relative_to, tidy_key
from relayscout.world.files.settings import Settings, Whole

FORMAT = 1
GENERATED_MAPS = ("office", "open", "cluttered", "corridors", "long-office", "maze")


def read_settings(path: Path) -> Document:
    """Read a scenario file, and make its paths absolute. A map or a study that is given by mistake is told apart."""
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}: expected settings as lines of `key: value`")
    document.data.pop("$schema", None)
    keys = set(map(tidy_key, document.data))
    if {"image", "free_thresh"} <= keys:
        raise InputError(f"{path}: this is a map, not a scenario; pass it as {option('map')}")
    if _are_keys_of_a_study(keys):
        raise InputError(f"{path}: this is a study, not a scenario; {how_to_run('study', 'Study.from_file')}")
    anchor_paths(document.data, path)
    return document


def _are_keys_of_a_study(keys: set[str]) -> bool:
    if "grid" in keys or "scenario" in keys:
        return True
    return "seeds" in keys and keys <= {"seeds", "name", "format", "every", "compare"}


def anchor_paths(settings: dict[str, Any], file: Path) -> None:
    """Make the paths among the settings absolute, in place. They are relative to `file`."""
    for key, value in settings.items():
        name = tidy_key(key).rpartition(".")[2]
        if name in ("planner", "link", "zone") and isinstance(value, dict):
            anchor_paths(value, file)
        elif name in ("robots", "zones", "commands") and isinstance(value, list):
            for entry in value:
                if isinstance(entry, dict):
                    anchor_paths(entry, file)
        elif isinstance(value, str):
            settings[key] = _anchored_value(name, value, file)


def _anchored_value(setting: str, value: str, file: Path) -> str:
    """A setting's text, with the path in it made absolute if it holds one."""
    text = value.strip()
    if setting == "faults":
        return os.path.abspath(relative_to(file, value))
    if setting == "mask" and text:
        return os.path.abspath(relative_to(file, text))
    if setting == "map" and text and text.lower() not in GENERATED_MAPS:
        return os.path.abspath(relative_to(file, text))
    if setting in ("strategy", "radio", "routing", "localisation") and is_in_a_file(text):
        source, _, attribute = text.rpartition(":")
        return f"{os.path.abspath(relative_to(file, source))}:{attribute}"
    return value


def with_fault_script(document: Document) -> Document:
    """If `faults` is the path of a fault script, put the script in its place."""
    for key, value in list(document.data.items()):
        if tidy_key(key) == "faults" and isinstance(value, str | os.PathLike):
            add_fault_script(document, Path(value))
    return document


def add_fault_script(document: Document, path: Path) -> None:
    """Replace the document's faults with those of a script, and take over the script's other settings too."""
    script = read_document(path)
    if isinstance(script.data, list):  # a bare list of faults
        lines = {("faults", *place): line for place, line in script.lines.items()}
        script = Document(script.source, {"faults": script.data}, lines)
    if not isinstance(script.data, dict):
        raise InputError(f"{path}: a fault script has a `faults` list, and may have an `expect` block")
    script.data.pop("$schema", None)
    FaultScript.from_document(script)  # only to check it
    document.override(["faults"], [], script)
    for key, value in script.data.items():
        document.override([key], value, script)


class FaultScript(Settings):
    format: Whole = Field(FORMAT, ge=1, le=FORMAT)
    faults: tuple[Fault, ...] = ()
    expect: Expect = Field(default_factory=Expect)


def with_changes(document: Document, changes: Mapping[str, Any], source: str) -> Document:
    """Apply changes to a document in place, and return it. An error in one of them will be blamed on `source`.

    Keys may be dotted. A mapping changes only the keys that it has. A new `launch` replaces workers and hosts.
    """
    if "launch" in changes:
        for key in [key for key in document.data if tidy_key(key) in ("workers", "hosts")]:
            del document.data[key]
    for key, value in changes.items():
        if isinstance(value, dict) and value and key != "expect":
            with_changes(document, {f"{key}.{inner}": part for inner, part in value.items()}, source)
        else:
            document.override(key.split("."), value, Document(source))
    return document
