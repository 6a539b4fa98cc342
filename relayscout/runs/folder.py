"""Writes a run folder as the mission goes. docs/reference/run-folder.md describes each file."""

import contextlib
import csv
import json
import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

from relayscout.actors.host.score import METRICS
from relayscout.actors.host.script import Fault
from relayscout.actors.registry import in_memory
from relayscout.runs.files import Stream, replacing, writing
from relayscout.runs.lock import FolderLock, check_not_in_use
from relayscout.runs.recorder import FORMAT, STREAMS, Recorder
from relayscout.scenario.operator import CommandSettings
from relayscout.scenario.preparation import PreparedMission
from relayscout.scenario.settings import CODE_SETTINGS, Scenario
from relayscout.world.errors import InputError, option
from relayscout.world.files.documents import dump_document
from relayscout.world.files.masks import read_mask
from relayscout.world.files.ros import write_map
from relayscout.world.grid import Grid, Mask

SUMMARY_ROOM = 4000  # bytes held from the start, so that a summary can still be written to a full disk
MASK_FILE = re.compile(r"zone-mask-\d+\.(yaml|png)")
# All that a run may write. These alone are deleted when it is overwritten.
FILES = (
    *STREAMS,
    "scenario.yaml",
    "summary.json",
    "world.yaml",
    "world.png",
    "map.yaml",
    "map.pgm",
    "left.png",
    "network.csv",
    "frames.csv",
    "final.png",
    "site.yaml",
    "journal.sqlite",
    "journal.sqlite-wal",
    "report.html",
    "trace.svg",
    "excerpts.jsonl",
    "invariants.pickle",
    *(f"{key}.pickle" for key in CODE_SETTINGS),
)


def check_folder(path: Path, overwrite: bool) -> list[str]:
    """Refuse a folder that cannot or must not be written, and touch nothing. Returns the old run's files."""
    check_not_in_use(path)
    return _files_to_replace(path, overwrite)


def _files_to_replace(path: Path, overwrite: bool) -> list[str]:
    present = [name for name in (*FILES, "problems") if os.path.lexists(path / name)]
    if present:
        present += [file.name for file in path.glob("robots.*.strategy.pickle")]
        present += [file.name for file in path.glob("zone-mask-*") if MASK_FILE.fullmatch(file.name)]
    if present and "recording.msgpack" not in present:
        raise InputError(
            f"{path}: its {present[0]} would be replaced, and it is not a run folder; pick another {option('out')}"
        )
    if present and not overwrite:
        raise InputError(
            f"{path}: holds another run; pick another {option('out')}, or pass {option('overwrite', True)}"
        )
    check_writable(path)
    return present


def check_writable(path: Path) -> None:
    """Refuse a folder that cannot be made or written, and touch nothing."""
    nearest_existing = next(folder for folder in (path, *path.absolute().parents) if os.path.lexists(folder))
    try:
        tempfile.TemporaryFile(dir=nearest_existing).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); pick another {option('out')}") from None


def clear_folder(path: Path, overwrite: bool) -> None:
    """Make the folder, or delete the old run's files from it. The user's own files stay."""
    claim_folder(path, overwrite).release()


def claim_folder(path: Path, overwrite: bool) -> FolderLock:
    """Do as `clear_folder`, and keep other runs out until the lock is released."""
    with writing(path):
        check_folder(path, overwrite)
        path.mkdir(parents=True, exist_ok=True)
    lock = FolderLock(path)
    try:
        with writing(path):
            for name in _files_to_replace(path, overwrite):  # another run may have come and gone since the check
                if name == "problems":
                    shutil.rmtree(path / name)
                else:
                    (path / name).unlink()
    except BaseException:
        lock.release()
        raise
    return lock


def write_scenario(scenario: Scenario, path: Path) -> None:
    """Write every setting, defaults included. The entries of lists, and expectations, have only what they set."""
    settings = scenario.plain()
    if not isinstance(scenario.robots, int):
        settings["robots"] = [group.model_dump(mode="json", exclude_none=True) for group in scenario.robots]
    settings["expect"] = scenario.expect.model_dump(mode="json", exclude_defaults=True)
    settings["zones"] = [zone.model_dump(mode="json", exclude_defaults=True) for zone in scenario.zones]
    settings["commands"] = [command.model_dump(mode="json", exclude_defaults=True) for command in scenario.commands]
    del settings["faults"]
    settings["faults"] = [_as_written(fault) for fault in scenario.faults]  # last, so that more can be appended
    path.write_text(dump_document(settings), encoding="utf-8")


def _as_written(fault: Fault) -> dict[str, Any]:
    return fault.model_dump(mode="json", by_alias=True, exclude_none=True)


def save_code(scenario: Scenario, folder: Path) -> dict[str, str]:
    """Pickle what was passed as itself, where that can be done. Returns the settings that name the files."""
    names = {}
    for key, name in scenario.code_names().items():
        if in_memory.is_in_memory(name):
            with contextlib.suppress(InputError):
                (folder / f"{key}.pickle").write_bytes(in_memory.pickled(name))
                attribute = name.partition(":")[2]
                names[key] = f"{key}.pickle:{attribute}"
    return names


class RunFolder(Recorder):
    """The folder of a simulated mission. It holds its own copy of the map and the settings, so it can be run again."""

    def __init__(self, path: Path, prepared: PreparedMission, overwrite: bool) -> None:
        self._lock = claim_folder(path, overwrite)
        self._masks_saved = 0
        self._appended_faults: list[Fault] = []  # to the file, since `_scenario` was last made
        try:
            super().__init__(path, prepared.truth.grid, prepared.truth.names, METRICS)
            self._write_first_files(prepared)
        except BaseException:
            self._lock.release()
            raise

    def _write_first_files(self, prepared: PreparedMission) -> None:
        path = self.path
        truth = prepared.truth
        scenario = prepared.scenario
        with writing(path):
            if truth.logs_frames:
                self._frames = Stream(path / "frames.csv")
                self._frames.pending.append(b"t,sender,receiver,bytes,kind,fate\n")
                self._streams.append(self._frames)
            placeholder = json.dumps({"format": FORMAT, "end_reason": "unfinished"})
            (path / "summary.json").write_text(placeholder.ljust(SUMMARY_ROOM))
            write_map(truth.grid, path / "world.yaml", ".png")
            changes = {"map": "world.yaml", "image": {"free_above": None, "negate": False}}
            zones = [zone.with_mask(self._save_mask) for zone in scenario.zones]
            commands = [command.with_mask(self._save_mask) for command in scenario.commands]
            self._scenario = scenario.replace(**changes, **save_code(scenario, path), zones=zones, commands=commands)
            write_scenario(self._scenario, path / "scenario.yaml")
        self.write_headings(
            has_beliefs=not truth.gives_poses,
            centralised=truth.centralised,
            robots=len(truth.team),
            targets=list(truth.targets),
        )

    def add_fault(self, fault: Fault) -> None:
        """Add a fault to scenario.yaml. Only the first needs the file written anew, since `faults: []` must go."""
        self._lock.check()
        path = self.path / "scenario.yaml"
        if self._scenario.faults:
            with writing(path), path.open("a", encoding="utf-8") as file:
                file.write(dump_document([_as_written(fault)]))
            self._appended_faults.append(fault)
        else:
            self._scenario = self._scenario.replace(faults=[fault])
            with replacing(path) as draft:
                write_scenario(self._scenario, draft)

    def add_command(self, command: CommandSettings) -> None:
        """Add one of the operator's commands to scenario.yaml."""
        self._lock.check()
        scenario = self._scenario
        with writing(self.path):
            commands = [*scenario.commands, command.with_mask(self._save_mask)]
        self._scenario = scenario.replace(commands=commands, faults=[*scenario.faults, *self._appended_faults])
        self._appended_faults = []
        with replacing(self.path / "scenario.yaml") as draft:
            write_scenario(self._scenario, draft)

    def _save_mask(self, path: str) -> str:
        """Copy a zone's mask into the folder. Returns the name of the copy."""
        self._masks_saved += 1
        name = f"zone-mask-{self._masks_saved}.yaml"
        read_mask(Path(path)).write(self.path / name)
        return name

    def on_frame(self, t: float, sender: int, receiver: int, size: int, is_beacon: bool, fate: str) -> None:
        to = self._names[receiver] if 0 <= receiver < len(self._names) else ""
        kind = "beacon" if is_beacon else "frame"
        self._frames.pending.append(f"{t:.6f},{self._names[sender]},{to},{size},{kind},{fate}\n".encode())

    def write_network(self, rows: list[dict[str, Any]]) -> None:
        self._lock.check()
        with replacing(self.path / "network.csv") as draft, draft.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, ["actor", *rows[0]], lineterminator="\n")
            writer.writeheader()
            writer.writerows({"actor": name, **row} for name, row in zip(self._names, rows, strict=True))

    def close(self, summary: dict[str, Any], known: Grid, left: Mask | None = None) -> None:
        """Write the last files: the summary, the base station's map `known`, and the floor that is `left` unseen.

        The summary goes first, into the room held for it.
        """
        try:
            self._lock.check()
            with writing(self.path):
                self._write_summary(summary)
                self.flush()
                self._write_known_map(known)
                if left is not None:
                    with replacing(self.path / "left.png") as draft:
                        Image.fromarray(left[::-1]).save(draft, compress_level=1)
        finally:
            self.close_streams()

    def close_streams(self) -> None:
        super().close_streams()
        self._lock.release()

    def _write_summary(self, summary: dict[str, Any]) -> None:
        with (self.path / "summary.json").open("r+") as file:
            file.write(json.dumps({"format": FORMAT, **summary}, indent=2) + "\n")
            file.truncate()

    def _write_known_map(self, known: Grid) -> None:
        """Write both of the map's files, or neither."""
        try:
            write_map(known, self.path / "map.yaml")
        except OSError:
            for name in ("map.pgm", "map.yaml"):
                (self.path / name).unlink(missing_ok=True)
            raise
