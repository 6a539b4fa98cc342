"""What a search hands to its workers, and where it saves the cases that fail."""

import hashlib
import itertools
import shlex
import shutil
import tempfile
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from relayscout.actors.registry import in_memory
from relayscout.runs.files import writing
from relayscout.runs.folder import check_writable
from relayscout.scenario.settings import Scenario
from relayscout.simulation.invariants import Invariant, load_invariants, pickle_invariants
from relayscout.world.files.documents import dump_document


@dataclass(frozen=True)
class Failure:
    """A mission of a chaos search that broke a check or missed an expectation."""

    what: str
    """The first check or expectation that it broke."""
    path: Path
    """The scenario file that repeats it."""
    command: str
    """The command that runs that file."""
    story: str = ""
    """From a search with `own`: the faults, messages and exposed values that led up to it, a line for each."""


class FailureFolder:
    """The folder `out`, which is made when the first failure is saved.

    Checks, and code that was passed as itself, are pickled into a scratch folder from which the workers load them.
    A saved failure gets copies of those pickles beside it.
    """

    def __init__(self, out: Path, invariants: Sequence[Invariant]) -> None:
        check_writable(out)
        self._out = out.absolute()
        self._invariants = invariants
        self._scratch = tempfile.TemporaryDirectory(prefix="relayscout-")
        self.checks = self._store_checks(invariants)
        # One mission need not reach all that `sometimes` asks of a whole search.
        self._checks_of_one_mission = self._store_checks([each for each in invariants if each.kind != "sometimes"])

    def close(self) -> None:
        self._scratch.cleanup()

    def portable(self, scenario: Scenario) -> Scenario:
        """A copy that another process can run: all its code is in files, and all its paths are absolute."""
        in_files = {}
        for key, name in scenario.code_names().items():
            if in_memory.is_in_memory(name):
                file = self._store(key, in_memory.pickled(name))
                attribute = name.partition(":")[2]
                in_files[key] = f"{file}:{attribute}"
        return scenario.replace(**in_files).anchored()

    def save(self, name: str, scenario: Scenario, what: str, story: str = "", with_sometimes: bool = False) -> Failure:
        """Write a failing scenario. It never replaces another one."""
        scratch = Path(self._scratch.name)
        moved = {key: Path(code).name for key, code in scenario.code_names().items() if Path(code).parent == scratch}
        text = dump_document(scenario.replace(**moved).plain(only_given=True))
        with writing(self._out):
            self._out.mkdir(parents=True, exist_ok=True)
            for file in scratch.iterdir():
                shutil.copyfile(file, self._out / file.name)  # its name has its digest, so this replaces only its like
            path = self._write_beside_others(name, text)
        checks = self.checks if with_sometimes else self._checks_of_one_mission
        flags = ["--always", str(self._out / checks.name)] if checks else []
        return Failure(what, path, shlex.join(["relayscout", "run", str(path), *flags]), story)

    def save_checks_in_vain(
        self, telling: Collection[str], scenario: Scenario, missions: int, cause: str
    ) -> list[Failure]:
        """Save a failure for each `sometimes` that was never true, and each `eventually` that could never have failed.

        `telling` names the checks of which that is not so. `cause` is the likely one for such an `eventually`.
        """
        failures = []
        for check in self._invariants:
            if check.kind == "always" or check.name in telling:
                continue
            name = f"never-{file_name_for(check.name)}"
            if check.kind == "sometimes":
                what = f"{check.name}: it was never true in any of {missions:,} missions"
                failures.append(self.save(name, scenario, what, with_sometimes=True))
            else:
                what = f"{check.name}: it checked nothing, since no case had {check.within:g} s free of faults: {cause}"
                failures.append(self.save(name, scenario.replace(expect={"strict": True}), what))
        return failures

    def _write_beside_others(self, name: str, text: str) -> Path:
        """Take the first of NAME.yaml, NAME-2.yaml ... that is free, or that holds this very text."""
        for number in itertools.count(1):
            path = self._out / (f"{name}.yaml" if number == 1 else f"{name}-{number}.yaml")
            try:
                with path.open("x", encoding="utf-8") as file:
                    file.write(text)
            except FileExistsError:
                if not path.is_file() or path.read_text(encoding="utf-8", errors="replace") != text:
                    continue
            break
        return path

    def _store_checks(self, invariants: Sequence[Invariant]) -> Path | None:
        return self._store("invariants", pickle_invariants(invariants)) if invariants else None

    def _store(self, label: str, data: bytes) -> Path:
        digest = hashlib.blake2b(data, digest_size=4).hexdigest()
        path = Path(self._scratch.name, f"{label}-{digest}.pickle")
        path.write_bytes(data)
        return path


def fresh_checks(file: Path | None) -> list[Invariant]:
    """Each mission loads its own, since a check may have a state."""
    return load_invariants(str(file)) if file else []


def file_name_for(text: str) -> str:
    """A user's words as part of a file's name."""
    words = "".join(letter if letter.isascii() and letter.isalnum() else " " for letter in text).split()
    return "-".join(words).lower()[:50] or "check"
