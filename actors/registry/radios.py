"""The radio models."""

import inspect
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import RadioChoice
from relayscout.actors.registry import plugins
from relayscout.actors.registry.plugins import Trusted
from relayscout.world.errors import InputError

if TYPE_CHECKING:
    from relayscout.world.radio import Radio

RADIOS = {
    "disk": "relayscout.world.radio:Disk",
    "los": "relayscout.world.radio:LineOfSight",
    "signal": "relayscout.world.radio:SignalStrength",
}


def make_radio(choice: RadioChoice, seed: int, trusted: Trusted = None) -> "Radio":
    from relayscout.world.radio import Radio

    model = plugins.load("radio", RADIOS.get(choice.name, choice.name), None if choice.name in RADIOS else trusted)
    if not (isinstance(model, type) and issubclass(model, Radio)):
        raise InputError(f"radio: {choice.name} is not a subclass of relayscout.Radio")
    try:
        return model(choice.range, seed, **choice.options)
    except (TypeError, ValueError) as error:
        takes = ", ".join(list(inspect.signature(model).parameters)[2:]) or "none"
        raise InputError(f"options of the radio {choice.name}: {error}; it takes {takes}") from None
