"""Names for functions and classes that are passed as themselves, as in a notebook.

In this process such a name stands for the object itself. For another process, and for the run folder, the object is
pickled to a file.
"""

import re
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


def pickled(name: str) -> bytes:
    import cloudpickle

    code = look_up(name)
    try:
        return cloudpickle.dumps(code)
    except Exception as error:
        label = name.partition(":")[2]
        raise InputError(
            f"{label} cannot be sent to another process ({error}); put it in a file, and name it as FILE.py:{label}"
        ) from None
