"""The localisers, by which robots find their own poses. A built-in one is loaded as a user's is."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.programming import hooks
from relayscout.actors.registry import plugins
from relayscout.actors.registry.plugins import Trusted
from relayscout.world.errors import InputError

if TYPE_CHECKING:
    from relayscout.actors.localisation.localiser import Localiser

LOCALISERS = {
    "odometry": "relayscout.actors.localisation.localiser:Localiser",
    "slam": "relayscout.actors.localisers.slam:GraphSlam",
}
_HOOKS = ("follow", "memo", "collect", "correct")


def localiser_factory(briefing: Briefing, trusted: Trusted = None) -> Callable[[], "Localiser"]:
    """A function that builds the mission's localiser. Raises InputError if that is none, or its hooks do not fit."""
    from relayscout.actors.localisation.localiser import Localiser

    name = briefing.localisation
    localiser = plugins.load("localiser", LOCALISERS.get(name, name), None if name in LOCALISERS else trusted)
    if not (inspect.isclass(localiser) and issubclass(localiser, Localiser)):
        raise InputError(f"localisation: {name} is not a subclass of relayscout.Localiser")
    try:
        inspect.signature(localiser).bind()
    except TypeError as error:
        raise InputError(f"localisation: {localiser.__name__} must be built with no arguments ({error})") from None
    hooks.check_methods(localiser, Localiser, _HOOKS)
    return localiser
