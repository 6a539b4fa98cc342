"""The four inner packages have common names. This makes sure that a user's own `world.py` is not taken for ours."""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

NAMES = ("actors", "planning", "transport", "world")
HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


class _BesideUs:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None = None, target: ModuleType | None = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [HOME]) if name in NAMES else None


def pin() -> None:
    for name in NAMES:
        file = getattr(sys.modules.get(name), "__file__", None) or ""
        if name in sys.modules and os.path.realpath(os.path.dirname(file)) != os.path.realpath(
            os.path.join(HOME, name)
        ):
            # Whoever imported that module keeps it. Later imports of the name get ours.
            for loaded in [key for key in sys.modules if key.partition(".")[0] == name]:
                del sys.modules[loaded]
    sys.meta_path.insert(0, _BesideUs)
