"""What a worker is told before it joins: its actors, and the user's code that another machine lacks."""

import ast
import importlib.util
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.registry.plugins import Trusted, is_in_a_file
from relayscout.launch.interrupts import is_users_file
from relayscout.transport.codec import Codec, Record


class Invitation(Record):
    """The hub's answer to a worker's knock."""

    names: list[str]
    code: list[str] | None = None  # the plug-ins, with paths among `files`; None if the world host's paths hold here
    files: dict[str, bytes] = {}  # noqa: RUF012 by relative path; the first part is a folder to import from

    def unpack_into(self, folder: Path | None) -> Trusted:
        """Write the files into the folder, and make them importable. Returns the plug-ins' names on this machine."""
        if folder is None:
            return self.code
        for name, content in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        sys.path += map(str, sorted(folder.iterdir()))
        return [f"{folder}/{name}" if is_in_a_file(name) else name for name in self.code or ()]


INVITATIONS: Codec[Invitation] = Codec(Invitation)


def pack_code(briefings: Sequence[Briefing]) -> tuple[list[str], dict[str, bytes]]:
    """An invitation's `code` and `files`: each plug-in that is not installed, and what it imports from beside it."""
    code = []
    files = {}
    for number, name in enumerate(_plug_ins_of(briefings)):
        source, _, attribute = name.rpartition(":")
        if is_in_a_file(name):
            code.append(f"{number}/{Path(source).name}:{attribute}")
            root = Path(source).parent
            own_files = [Path(source)]
        else:
            code.append(name)
            folder = _folder_that_holds(source)
            if folder is None:
                continue
            root = folder
            own_files = list(_files_of(source, root))
        for path in _with_their_imports(own_files, root):
            files[f"{number}/{os.path.relpath(path, root)}"] = path.read_bytes()
    return code, files


def _plug_ins_of(briefings: Sequence[Briefing]) -> list[str]:
    """The strategies, the radio, the routing and the localiser that are named by a file or a module, each once."""
    names = [briefing.strategy.name for briefing in briefings]
    names += [briefings[0].strategy.radio.name, briefings[0].network.routing, briefings[0].localisation]
    return [name for name in dict.fromkeys(names) if ":" in name]


def _folder_that_holds(module: str) -> Path | None:
    """None for a module that is installed."""
    spec = importlib.util.find_spec(module.partition(".")[0])
    if spec is None:
        return Path.cwd()
    package_folders = list(spec.submodule_search_locations or ())
    place = package_folders[0] if package_folders else spec.origin
    if not place:
        return Path.cwd()
    return Path(place).parent if is_users_file(place) else None


def _with_their_imports(files: list[Path], root: Path) -> list[Path]:
    """These files, and all under `root` that they import, directly or not."""
    found = list(files)
    for path in found:  # the list grows as it is walked
        if path.suffix != ".py":
            continue
        for module in _imports_of(path, root):
            found += [file for file in _files_of(module, root) if file not in found]
    return found


def _imports_of(path: Path, root: Path) -> Iterator[str]:
    """The modules that a file imports, inside functions too. A name that is imported from a package may be a module."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return  # whoever imports it will say so
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents: list[str] = []
            if node.level:  # a relative import, with this many dots
                parents += path.relative_to(root).parts[: -node.level]
            if node.module:
                parents.append(node.module)
            yield from (".".join([*parents, alias.name]) for alias in node.names)


def _files_of(module: str, root: Path) -> Iterator[Path]:
    """The files under `root` that importing it runs."""
    parts = module.split(".")
    if parts[0] == "relayscout":
        return
    for part in parts:
        yield from (file for file in (root / f"{part}.py", root / part / "__init__.py") if file.is_file())
        root /= part
