"""Planners and radio models by name: built in, installed under an entry point, or `file.py:name` or `module:name`."""

import importlib
import importlib.util
import inspect
import math
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from actors.messages import RadioChoice
from world.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from planning.problem import Planner
    from world.radio import Radio

PLANNERS = ("2s-apx", "2s-ilp", "1s-ilp")
STRATEGIES = (*PLANNERS, "utility", "scout")
RADIO_NAMES = ("disk", "los", "signal")

# None trusts any name. A process that got its names over the network trusts only those that its own user listed.
Trusted = Sequence[str] | None


def check_name(kind: str, name: str, built_in: Sequence[str]) -> str:
    """The name in its usual spelling, if there is such a thing. Nothing is loaded."""
    if ":" in name:
        return name
    if (name := name.lower()) not in built_in and name not in (installed := _installed(kind)):
        raise InputError(f"no {kind} called '{name}' is installed here; {did_you_mean(name, [*built_in, *installed])}")
    return name


def make_planner(
    name: str, delta: int, budget: int | None, options: dict[str, Any], trusted: Trusted = None
) -> "Planner":
    work = math.inf if budget is None else budget
    if name not in PLANNERS:
        return _with_options(name, _load("planner", name, PLANNERS, trusted), options, "planner.options")
    if options:
        raise InputError(f"planner.options: {name} takes none; remove them")
    if name == "2s-apx":
        from planning import two_stage_apx

        return partial(two_stage_apx.plan, delta=delta, budget=work)
    from planning.exact import one_stage, two_stage

    return partial((one_stage if name == "1s-ilp" else two_stage).plan, budget=work)


def make_radio(choice: RadioChoice, seed: int, trusted: Trusted = None) -> "Radio":
    from world.radio import RADIOS, Radio

    model = RADIOS.get(choice.name) or _load("radio", choice.name, RADIO_NAMES, trusted)
    if not (isinstance(model, type) and issubclass(model, Radio)):
        raise InputError(f"radio: {choice.name} is not a subclass of relayscout.Radio")
    try:
        return model(choice.range, seed, **choice.options)
    except (TypeError, ValueError) as error:
        takes = ", ".join(list(inspect.signature(model).parameters)[2:]) or "none"
        raise InputError(f"options of the radio {choice.name}: {error}; it takes {takes}") from None


def _with_options(name: str, planner: Callable[..., Any], options: dict[str, Any], setting: str) -> "Planner":
    try:
        if inspect.isclass(planner):
            return cast("Planner", planner(**options))
        inspect.signature(planner).bind(None, **options)
    except TypeError as error:
        raise InputError(f"{setting}: {name} cannot be called with a problem and these options ({error})") from None
    return partial(planner, **options)


def _load(kind: str, name: str, built_in: Sequence[str], trusted: Trusted) -> Any:
    if ":" not in name:
        return _installed(kind)[check_name(kind, name, built_in)].load()
    if trusted is not None:
        matches = [own for own in trusted if _short(own) == _short(name)]
        if not matches:
            raise InputError(
                f"the mission needs the {kind} {_short(name)}; install it here and pass --plugin {_short(name)}"
            )
        name = matches[0]
    source, _, attribute = name.rpartition(":")
    try:
        module = _import_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    except Exception as error:
        raise InputError(f"{source}: the {kind} cannot be loaded ({type(error).__name__}: {error})") from None
    if not hasattr(module, attribute):
        offered = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"{source}: has nothing called '{attribute}'; {did_you_mean(attribute, offered)}")
    return getattr(module, attribute)


def _installed(kind: str) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name.lower(): entry for entry in entry_points(group=f"relayscout.{kind}s")}


def _short(name: str) -> str:
    """Without its folders, which differ from one machine to the next."""
    return name.replace("\\", "/").rpartition("/")[2]


def _import_file(path: Path) -> Any:
    spec = importlib.util.spec_from_file_location(f"relayscout_plugin_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
