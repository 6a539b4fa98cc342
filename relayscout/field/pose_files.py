"""Keeps a robot's first pose or its last, so that an actor that restarts away from its start knows where it is."""

import contextlib
import os
import tempfile
from pathlib import Path
from typing import Generic, Literal, TypeVar

import msgspec

Kept = TypeVar("Kept")


class PoseFiles(Generic[Kept]):
    """A small file for each mission. It lies in the machine's temporary folder, and also in `out` if there is one."""

    def __init__(self, which: Literal["first", "last"], kind: type[Kept], robot: str, out: Path | None) -> None:
        self._stem = f"relayscout-{which}-pose-{robot}"
        self._kind = kind
        self._folders = [Path(tempfile.gettempdir())]
        if out:
            self._folders.insert(0, out)

    def read(self, mission: bytes) -> Kept | None:
        for path in self._paths(mission):
            with contextlib.suppress(OSError, msgspec.DecodeError):
                return msgspec.json.decode(path.read_bytes(), type=self._kind)
        return None

    def write(self, mission: bytes, pose: Kept) -> bool:
        """Returns whether at least one of the folders has taken it."""
        is_kept = False
        for path in self._paths(mission):
            with contextlib.suppress(OSError):
                _write_whole(path, msgspec.json.encode(pose))
                is_kept = True
        return is_kept

    def forget(self, mission: bytes) -> None:
        """Remove the files, and any draft that a kill has left."""
        for path in self._paths(mission):
            with contextlib.suppress(OSError):
                for file in list(path.parent.glob(f"{path.name}*")):
                    file.unlink()

    def _paths(self, mission: bytes) -> list[Path]:
        return [folder / f"{self._stem}-{mission.hex()}.json" for folder in self._folders]


def _write_whole(path: Path, data: bytes) -> None:
    """Write by way of a new file, so that a power cut leaves all of it or none."""
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=path.name, delete=False) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    Path(file.name).replace(path)
