"""A strategy or another plug-in that was passed as itself reaches other processes as a pickle in a file."""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec.structs import replace

from relayscout.actors.messages.briefing import Briefing, StrategySettings
from relayscout.actors.registry import in_memory
from relayscout.launch.interrupts import users_modules


@contextlib.contextmanager
def with_code_in_files(briefings: Sequence[Briefing], for_other_machines: bool) -> Iterator[list[Briefing]]:
    """Yields briefings that name such files in place of objects. For other machines, the user's modules go in too."""
    with contextlib.ExitStack() as folders:
        pickles = _Pickles(folders, for_other_machines)
        yield [pickles.briefing(briefing) for briefing in briefings]


class _Pickles:
    def __init__(self, folders: contextlib.ExitStack, has_users_modules: bool) -> None:
        self._folders = folders
        self._has_users_modules = has_users_modules
        self._new_names: dict[str, str] = {}

    def briefing(self, briefing: Briefing) -> Briefing:
        return replace(
            briefing,
            strategy=self._strategy(briefing.strategy),
            network=replace(briefing.network, routing=self._name(briefing.network.routing)),
            localisation=self._name(briefing.localisation),
            base_programs=[replace(each, strategy=self._strategy(each.strategy)) for each in briefing.base_programs],
        )

    def _strategy(self, strategy: StrategySettings) -> StrategySettings:
        radio = replace(strategy.radio, name=self._name(strategy.radio.name))
        return replace(strategy, name=self._name(strategy.name), radio=radio)

    def _name(self, name: str) -> str:
        if name not in self._new_names:
            self._new_names[name] = self._write(name) if in_memory.is_in_memory(name) else name
        return self._new_names[name]

    def _write(self, name: str) -> str:
        label = name.partition(":")[2]
        folder = self._folders.enter_context(tempfile.TemporaryDirectory(prefix="relayscout-"))
        file = Path(folder, f"code-{len(self._new_names)}.pickle")  # two classes may have one name
        file.write_bytes(in_memory.pickled(name, users_modules() if self._has_users_modules else ()))
        return f"{file}:{label}"
