"""Fault scripts and expectations, as users write them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from relayscout.actors.messages.notes import Happening
from relayscout.world.errors import did_you_mean
from relayscout.world.files.settings import Lowered, Misfit, Number, Position, Settings, Whole

EventType = Literal["plan", "ready", Happening, "fault", "healed", "crash", "restart", "violation", "error"]
Kind = Literal["crash", "kill", "stall", "partition", "cut", "jam", "loss", "delay", "duplicate", "reorder", "obstacle"]
Name = Annotated[str, Lowered]
SELECTORS = ("busiest_relay", "farthest", "event_actor")

# For each kind: the fields that it needs, and those that it may have.
FIELDS: dict[str, tuple[set[str], set[str]]] = {
    "crash": ({"actor"}, set()),
    "kill": ({"actor"}, set()),
    "stall": ({"actor"}, set()),
    "partition": ({"actors"}, set()),
    "cut": ({"actors"}, {"one_way"}),
    "jam": ({"center", "radius"}, {"rate"}),
    "loss": ({"rate"}, {"burst", "actors"}),
    "delay": ({"seconds"}, {"actors"}),
    "duplicate": ({"rate"}, {"actors"}),
    "reorder": ({"seconds"}, {"actors"}),
    "obstacle": ({"center", "radius"}, {"clear"}),
}
_BY_KIND = set().union(*(needed | allowed for needed, allowed in FIELDS.values()))


class Trigger(Settings):
    event: Annotated[EventType, Lowered] = Field(description="The type of event to wait for.")
    nth: Whole = Field(1, ge=1, description="Which such event.")
    actor: Name | None = Field(None, description="Count only the events of this actor.")
    after: Number = Field(0, ge=0, le=1e6, description="Seconds from that event to the fault.")


def _named_event(value: Any) -> Any:
    return {"event": value} if isinstance(value, str) else value


class Fault(Settings):
    """One entry of a fault script. Its keywords are those of the file, with `for_` in place of `for`."""

    kind: Annotated[Kind, Lowered]
    at: Number | None = Field(None, ge=0, description="Start time in seconds.")
    when: Annotated[Trigger | None, BeforeValidator(_named_event)] = Field(None, description="Start on an event.")
    for_: Number | None = Field(None, alias="for", gt=0, le=1e7, description="Seconds until it heals; else for good.")
    actor: Name | None = Field(
        None, description="base, r1, r2 ..., relay1 ..., or busiest_relay, farthest or event_actor."
    )
    actors: tuple[Name, ...] | None = Field(None, min_length=1)
    rate: Number | None = Field(None, ge=0, le=1, description="Share of frames lost or duplicated.")
    burst: Number | None = Field(None, ge=1, le=1e6, description="Mean length of an outage in seconds.")
    seconds: Number | None = Field(None, gt=0, le=60, description="Added to each hop; for reorder, the most added.")
    center: Position | None = None
    radius: Number | None = Field(None, gt=0, le=1e5)
    one_way: bool | None = Field(None, description="Cut only from the first actor to the second.")
    clear: bool | None = Field(None, description="Remove the debris in this area.")

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if (self.at is None) == (self.when is None):
            raise Misfit((), "give either `at` (seconds) or `when` (an event)")
        needed, allowed = FIELDS[self.kind]
        given = {name for name in _BY_KIND if getattr(self, name) is not None}
        if stray := sorted(given - needed - allowed):
            raise Misfit(
                (stray[0],), f"does not apply to {self.kind}, which takes {', '.join(sorted(needed | allowed))}"
            )
        if absent := sorted(needed - given):
            raise Misfit((), f"{self.kind} needs `{absent[0]}`")
        if self.kind == "cut" and len(set(self.actors or ())) != 2:
            raise Misfit(("actors",), "a cut is between two actors")
        if self.kind == "stall" and str(self.actor).startswith(("base", "relay")):
            raise Misfit(
                ("actor",), f"{'a relay' if self.actor != 'base' else 'the base station'} has no wheels; name a robot"
            )
        if self.when is None and "event_actor" in (self.actor, *(self.actors or ())):
            raise Misfit((), "event_actor needs `when`")
        return self

    def check_against(self, names: list[str], duration: float, place: tuple[str | int, ...]) -> None:
        if self.at is not None and self.at > duration:
            raise Misfit((*place, "at"), f"{self.at:g} s is past the end of the mission at {duration:g} s")
        for key, name in [("actor", self.actor), *(("actors", name) for name in self.actors or ())]:
            check_actor(name, names, (*place, key), SELECTORS)
        check_actor(self.when.actor if self.when else None, names, (*place, "when"))


def check_actor(name: str | None, names: list[str], place: tuple[str | int, ...], also: tuple[str, ...] = ()) -> None:
    if name is not None and name not in also and name not in names:
        relays = [other for other in names if other.startswith("relay")]
        cure = did_you_mean(name, ["base", *also, *relays])
        team = f"the team is base and r1 to {names[-1 - len(relays)]}"
        raise Misfit(place, f"no actor is called '{name}'; {cure if 'mean' in cure else team}")
