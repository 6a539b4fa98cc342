"""Names for functions and classes that are passed as themselves, as in a notebook.

In this process such a name stands for the object itself. For another process, and for the run folder, the object is
pickled to a file.
"""

import pickle
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from relayscout.world.errors import InputError

_NAME = re.compile(r"<object (\d+)>:.*")
_objects: list[Any] = []


def name_if_code(value: Any) -> Any:
    if not callable(value):
        if hasattr(value, "on_message"):
            raise ValueError(f"pass the class {type(value).__name__} itself, since each robot builds its own")
        return value
    number = next((number for number, known in enumerate(_objects) if known is value), len(_objects))
    _objects[number : number + 1] = [value]
    label = getattr(getattr(value, "func", value), "__name__", type(value).__name__)
    return f"<object {number}>:{re.sub(r'[^0-9A-Za-z_]', '', label) or 'unnamed'}"


def is_in_memory(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def look_up(name: str) -> Any:
    found = _NAME.fullmatch(name)
    if not found or int(found[1]) >= len(_objects) or name_if_code(_objects[int(found[1])]) != name:
        raise InputError(
            f"{name.partition(':')[2]} was an object in another process; put it in a file, or pass it again"
        )
    return _objects[int(found[1])]


def pickled(name: str, by_value: Iterable[ModuleType] = ()) -> bytes:
    """What it needs from the modules `by_value` goes into the pickle, so it loads where those are missing."""
    import cloudpickle

    code = look_up(name)
    added = [module for module in by_value if sys.modules.get(module.__name__) is module]
    added = [
        module for module in dict.fromkeys(added) if module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    ]
    try:
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        return pickle_code(code, name.partition(":")[2], defined_by=code)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def pickle_code(code: object, label: str, defined_by: object) -> bytes:
    """A module such as a test's is pickled by its name alone, so the pickle also says where to import it from."""
    import cloudpickle

    module = sys.modules.get(getattr(defined_by, "__module__", ""))
    is_plugin = module is not None and module.__name__.startswith("relayscout_plugin_")  # no import would find it
    try:
        if is_plugin:
            cloudpickle.register_pickle_by_value(module)
        data = cloudpickle.dumps(code)
    except Exception as error:
        raise InputError(
            f"{label} cannot be sent to another process ({error}); put it in a file, and name it as FILE.py:{label}"
        ) from None
    if not (module and (file := getattr(module, "__file__", None))):
        return data
    depth = module.__name__.count(".") + hasattr(module, "__path__")
    folder = Path(file).absolute().parents[depth]
    # pytest puts the folder of a conftest.py on the path too, and tests import their helpers from there.
    above = [parent for parent in folder.parents if parent in {Path(entry).absolute() for entry in sys.path}]
    return pickle.dumps(([str(each) for each in (folder, *above)], data))
