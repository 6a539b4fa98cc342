"""The entries of a fault script, as users write them."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from relayscout.actors.messages.headers import LONGEST_LABEL, MESSAGE_TYPES
from relayscout.actors.messages.notes import LONGEST_NAME, Happening
from relayscout.world.errors import did_you_mean
from relayscout.world.files.settings import Lowered, Misfit, Number, Position, Settings, Whole

Found = Literal["target_seen", "target_reported", "relay_dropped", "report", "mark"]
Commanded = Literal["command", "command_heard", "command_done", "command_failed"]
Corrected = Literal["loop_closed", "map_moved"]
Trouble = Literal["fault", "healed", "crash", "restart", "violation", "warning", "error"]
EventType = Literal["plan", "ready", Happening, Found, Commanded, Corrected, Trouble]
Kind = Literal[
    "crash",
    "kill",
    "stall",
    "blind",
    "pose_jump",
    "clock",
    "partition",
    "cut",
    "jam",
    "loss",
    "drop",
    "delay",
    "duplicate",
    "reorder",
    "obstacle",
]
Name = Annotated[str, Lowered]
SELECTORS = ("busiest_relay", "farthest", "event_actor", "sender", "receiver")  # they become actors when a fault starts
ROBOTS_ONLY = {"stall": "wheels", "blind": "sensor", "pose_jump": "pose"}  # kind: what it breaks
AIM = {"message", "from_", "to", "count"}  # the fields with which a fault picks single messages
LONGEST_DELAY_S = 60
LONGEST_JUMP_M = 1000

# For each kind: the fields that it needs, and those that it may have.
FIELDS: dict[str, tuple[set[str], set[str]]] = {
    "crash": ({"actor"}, set()),
    "kill": ({"actor"}, set()),
    "stall": ({"actor"}, set()),
    "blind": ({"actor"}, set()),
    "pose_jump": ({"actor"}, {"by", "turn"}),
    "clock": ({"actor", "seconds"}, set()),
    "partition": ({"actors"}, set()),
    "cut": ({"actors"}, {"one_way"}),
    "jam": ({"center", "radius"}, {"rate"}),
    "loss": ({"rate"}, {"burst", "actors"}),
    "drop": (set(), {"rate", *AIM}),
    "delay": ({"seconds"}, {"actors", *AIM}),
    "duplicate": (set(), {"rate", "actors", "seconds", *AIM}),
    "reorder": ({"seconds"}, {"actors", *AIM}),
    "obstacle": ({"center", "radius"}, {"clear"}),
}
# The fields that only some kinds have.
_BY_KIND = set().union(*(needed | allowed for needed, allowed in FIELDS.values()))


def _known_message(name: str) -> str:
    kind, colon, label = name.partition(":")
    kind = kind.strip().lower()
    if kind not in MESSAGE_TYPES:
        raise ValueError(f"{kind!r:.60} is no type of message; choose from {', '.join(MESSAGE_TYPES)}")
    if colon and (kind != "said" or not label):
        raise ValueError("only a behaviour's own message has a label; write said, or said:LABEL")
    return kind + colon + label[:LONGEST_LABEL]


MessageName = Annotated[str, AfterValidator(_known_message)]


class Trigger(Settings):
    """The event, the message or the fault point that a fault waits for."""

    event: Annotated[EventType, Lowered] | None = Field(None, description="The type of event to wait for.")
    nth: Whole = Field(1, ge=1, description="Which such event, message or point.")
    actor: Name | None = Field(None, description="Count only the events, or the points, of this actor.")
    after: Number = Field(0, ge=0, le=1e6, description="Seconds from then to the fault.")
    message: MessageName | None = Field(None, description="The type of message to wait for, in place of an event.")
    from_: Name | None = Field(None, alias="from", description="Count only the messages from this actor.")
    to: Name | None = Field(None, description="Count only the messages for this actor.")
    point: str | None = Field(
        None, min_length=1, max_length=LONGEST_NAME, description="The name of a program's `fault_point` to wait for."
    )

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if [self.event, self.message, self.point].count(None) != 2:
            raise Misfit((), "give either `event`, `message` or `point`")
        if self.message and self.actor:
            raise Misfit(("actor",), "is for an event or a point; a message has `from` and `to`")
        if not self.message and (self.from_ or self.to):
            raise Misfit(("to" if self.to else "from",), "is for a message; an event or a point has `actor`")
        return self


def _named_event(value: Any) -> Any:
    """`when: plan` is short for `when: {event: plan}`."""
    return {"event": value} if isinstance(value, str) else value


class Fault(Settings):
    """One entry of a fault script. Its keywords are those of the file, with `for_` and `from_` for `for` and `from`.

    In a script it needs `at` or `when`. Without them, `Simulation.inject` starts it at once.

    Raises:
        InputError: If a value is out of range, or a field is missing or does not apply to its `kind`.
    """

    kind: Annotated[Kind, Lowered]
    at: Number | None = Field(None, ge=0, description="Start time in seconds.")
    when: Annotated[Trigger | None, BeforeValidator(_named_event)] = Field(
        None, description="Start on an event, a message or a fault point."
    )
    for_: Number | None = Field(None, alias="for", gt=0, le=1e7, description="Seconds until it heals; else for good.")
    actor: Name | None = Field(
        None, description="base, r1, r2 ..., relay1 ..., or busiest_relay, farthest, event_actor, sender or receiver."
    )
    actors: tuple[Name, ...] | None = Field(None, min_length=1)
    rate: Number | None = Field(None, ge=0, le=1, description="Share of frames lost, dropped or duplicated.")
    burst: Number | None = Field(None, ge=1, le=1e6, description="Mean length of an outage in seconds.")
    seconds: Number | None = Field(
        None,
        ge=-1e6,
        le=1e6,
        description="The delay: for reorder the longest, and for duplicate the copy's. For clock, how far it is ahead.",
    )
    center: Position | None = None
    radius: Number | None = Field(None, gt=0, le=1e5)
    one_way: bool | None = Field(None, description="Cut only from the first actor to the second.")
    clear: bool | None = Field(None, description="Remove the debris in this area.")
    message: MessageName | None = Field(None, description="Pick only messages of this type.")
    from_: Name | None = Field(None, alias="from", description="Pick only messages that start at this actor.")
    to: Name | None = Field(None, description="Pick only messages that are meant for this actor.")
    count: Whole | None = Field(None, ge=1, description="Heal after picking so many messages.")
    by: Position | None = Field(None, description="The x, y by which the believed position jumps.")
    turn: Number | None = Field(
        None, ge=-360, le=360, description="The degrees by which the believed heading jumps, counter-clockwise."
    )
    injected_at: Whole | None = Field(
        None, ge=0, description="The second at which it joins the script, and starts to count events and messages."
    )

    @property
    def is_aimed(self) -> bool:
        """Whether it picks single messages, and not whole links."""
        return self.kind == "drop" or any(getattr(self, name) is not None for name in AIM)

    @property
    def is_exact(self) -> bool:
        """Whether it starts and heals at its very instant, and not at the next whole second."""
        return self.is_aimed or bool(self.when and not self.when.event)

    @property
    def named(self) -> list[tuple[str, str]]:
        """(key, name) for each actor that it names."""
        keyed = [("actor", self.actor)]
        keyed += [("actors", name) for name in self.actors or ()]
        keyed += [("from", self.from_), ("to", self.to)]
        return [(key, name) for key, name in keyed if name]

    @model_validator(mode="before")
    @classmethod
    def _hits_whoever_is_at_its_point(cls, fields: Any) -> Any:
        """A fault at a point needs no `actor`."""
        if not isinstance(fields, dict) or fields.get("actor") is not None:
            return fields
        when = fields.get("when")
        point = when.get("point") if isinstance(when, dict) else getattr(when, "point", None)
        needed, _ = FIELDS.get(str(fields.get("kind")).strip().lower(), (set(), set()))
        return fields | {"actor": "event_actor"} if point and "actor" in needed else fields

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.at is not None and self.when is not None:
            raise Misfit((), "give either `at` (seconds) or `when` (an event, a message or a point)")
        needed, allowed = FIELDS[self.kind]
        given = {name for name in _BY_KIND if getattr(self, name) is not None}
        if stray := sorted(given - needed - allowed):
            takes = ", ".join(sorted(name.rstrip("_") for name in needed | allowed))
            raise Misfit((stray[0].rstrip("_"),), f"does not apply to {self.kind}, which takes {takes}")
        if absent := sorted(needed - given):
            raise Misfit((), f"{self.kind} needs `{absent[0]}`")
        if self.kind == "pose_jump" and self.by is None and self.turn is None:
            raise Misfit((), "pose_jump needs `by`, or `turn`")
        if self.kind == "duplicate" and self.rate is None and not self.is_aimed:
            raise Misfit((), "duplicate needs `rate`, or a `message` to pick")
        if self.kind == "duplicate" and self.seconds is not None and not self.is_aimed:
            raise Misfit(("seconds",), "a late copy needs a `message` to pick")
        if self.kind == "cut" and len(set(self.actors or ())) != 2:
            raise Misfit(("actors",), "a cut is between two actors")
        if self.kind != "clock" and self.seconds is not None and not 0 < self.seconds <= LONGEST_DELAY_S:
            raise Misfit(("seconds",), f"must be above 0 and at most {LONGEST_DELAY_S}, not {self.seconds:g}")
        if self.by and math.hypot(*self.by) > LONGEST_JUMP_M:
            raise Misfit(("by",), f"a jump is at most {LONGEST_JUMP_M} m")
        if self.kind in ROBOTS_ONLY and str(self.actor).startswith(("base", "relay")):
            who = "the base station" if self.actor == "base" else "a relay"
            raise Misfit(("actor",), f"{who} has no {ROBOTS_ONLY[self.kind]}; name a robot")
        return self

    @model_validator(mode="after")
    def _can_be_aimed(self) -> Self:
        names = {name for _, name in self.named}
        if self.when is None and "event_actor" in names:
            raise Misfit((), "event_actor needs `when`")
        waits_for_message = self.when is not None and self.when.message is not None
        if names & {"sender", "receiver"} and not waits_for_message:
            raise Misfit((), "sender and receiver need `when: {message: ...}`")
        if self.is_aimed and self.actors:
            raise Misfit(("actors",), "is for whole links; pick messages with `from` and `to`")
        if self.kind != "drop" and self.message in ("beacon", "hello"):
            raise Misfit(("message",), f"a {self.message} rides on the second's step, so it can only be dropped")
        return self

    def check_against(self, names: list[str], duration: float, place: tuple[str | int, ...]) -> None:
        """Check that it can be played in a mission.

        Args:
            names: The mission's actors.
            duration: The mission's length, in seconds.
            place: The keys that lead to this fault in its file, for the error.

        Raises:
            Misfit: If it has no start, starts too late, or names an actor that the mission lacks. This is a
                ValueError.
        """
        if self.at is None and self.when is None:
            raise Misfit(place, "give either `at` (seconds) or `when` (an event, a message or a point)")
        for key, time in (("at", self.at), ("injected_at", self.injected_at)):
            if time is not None and time > duration:
                raise Misfit((*place, key), f"{time:g} s is past the end of the mission at {duration:g} s")
        if self.at is not None and self.at < (self.injected_at or 0):
            raise Misfit(
                (*place, "at"), f"{self.at:g} s has passed when the fault is injected, at {self.injected_at} s"
            )
        for key, name in self.named:
            check_actor(name, names, (*place, key), SELECTORS)
        if self.when:
            for awaited in (self.when.actor, self.when.from_, self.when.to):
                check_actor(awaited, names, (*place, "when"))

    def check_localisation(self, gives_poses: bool, place: tuple[str | int, ...]) -> None:
        """Check that it can be played with a mission's localisation.

        Args:
            gives_poses: Whether the mission's robots are told where they are.
            place: The keys that lead to this fault in its file, for the error.

        Raises:
            Misfit: If it turns a robot that is told its heading. This is a ValueError.
        """
        if self.turn and gives_poses:
            raise Misfit((*place, "turn"), "a given heading cannot jump; set `localisation` to odometry or slam")


def check_actor(name: str | None, names: list[str], place: tuple[str | int, ...], also: tuple[str, ...] = ()) -> None:
    """Raises Misfit if a name is given, and is neither an actor's nor one of `also`."""
    if name is None or name in names or name in also:
        return
    relays = [other for other in names if other.startswith("relay")]
    cure = did_you_mean(name, ["base", *also, *relays])
    has_a_guess = "mean" in cure
    if not has_a_guess:
        last_robot = names[-1 - len(relays)]
        cure = f"the team is base and r1 to {last_robot}"
    raise Misfit(place, f"no actor is called '{name}'; {cure}")
