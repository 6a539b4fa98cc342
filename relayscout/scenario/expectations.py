"""The `expect` block: bounds on a run's figures and on the events that it should, or should not, show."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, model_validator

from relayscout.actors.host.script import EventType, Name
from relayscout.world.files.settings import Lowered, Misfit, Number, Settings

EndReason = Literal["time_limit", "complete", "out_of_reach", "spent_batteries", "walled_in", "jammed"]


class Record(Protocol):
    @property
    def metrics(self) -> Mapping[str, Sequence[float]]: ...

    def events(self) -> Sequence[Mapping[str, Any]]: ...


class Bounds(Settings):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Misfit((), f"min {self.min:g} is above max {self.max:g}")
        return self

    def admits(self, value: float) -> bool:
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)

    def __str__(self) -> str:
        if self.min == self.max:
            return f"{self.min:g}"
        limits = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)


class EventBounds(Bounds):
    """How many such events there should be: at least one, unless `min` or `max` says otherwise."""

    type: Annotated[EventType, Lowered]
    actor: Name | None = None
    after: Number | None = Field(None, description="Count from this time on.")
    before: Number | None = Field(None, description="Count up to this time.")

    def miss(self, events: Iterable[Mapping[str, Any]]) -> str | None:
        times = [
            event["t"] for event in events if event["type"] == self.type and self.actor in (None, event.get("actor"))
        ]
        count = sum(map(Bounds(min=self.after, max=self.before).admits, times))
        wanted = Bounds(min=1) if self.min is None and self.max is None else Bounds(min=self.min, max=self.max)
        if wanted.admits(count):
            return None
        filters = (("of", self.actor), ("after", self.after), ("before", self.before))
        which = "".join(f" {word} {value}" for word, value in filters if value is not None)
        seen = f" (such events came at {', '.join(f'{time:.1f}' for time in times[:8])} s)" if times else ""
        return f"expected {wanted} '{self.type}' event(s){which}, saw {count}{seen}"


def _exactly(value: Any) -> Any:
    return {"min": value, "max": value} if isinstance(value, int | float | str) else value


Figure = Annotated[Bounds | None, BeforeValidator(_exactly)]


class Expect(Settings):
    end_reason: Annotated[EndReason | None, Lowered] = None
    sim_s: Figure = None
    explored_pct: Figure = None
    mean_explored_pct: Figure = None
    team_explored_pct: Figure = None
    distance_m: Figure = None
    disconnected_s: Figure = None
    disconnected_running_s: Figure = None
    left_m2: Figure = None
    map_known_pct: Figure = None
    delay_s: Figure = None
    delay_p95_s: Figure = None
    bytes_sent: Figure = None
    plans: Figure = None
    violations: Figure = None
    targets_seen: Figure = None
    targets_reported: Figure = None
    target_time_s: Figure = None
    measures: dict[str, Figure] = Field({}, description="Bounds on a behaviour's own figures, by name.")
    events: tuple[EventBounds, ...] = ()
    progress_after: Number | None = Field(
        None, ge=0, description="The team sees new ground after this time, or has seen it all."
    )

    strict: bool = Field(False, description="Any warning fails the run.")

    def misses(self, summary: Mapping[str, Any], record: Record, is_floor_left: bool) -> list[str]:
        found = []
        if self.end_reason not in (None, summary["end_reason"]):
            found.append(f"expected end_reason {self.end_reason}, saw {summary['end_reason']}")
        figures = [(name, bounds, summary[name]) for name, bounds in self if isinstance(bounds, Bounds)]
        figures += [(name, bounds, summary["measures"].get(name)) for name, bounds in self.measures.items() if bounds]
        for name, bounds, value in figures:
            if value is None or not bounds.admits(value):
                found.append(f"expected {name} {bounds}, saw {'no such figure' if value is None else f'{value:g}'}")
        if self.progress_after is not None and summary["end_reason"] == "time_limit" and is_floor_left:
            seen = record.metrics["team_explored_pct"][min(int(self.progress_after), summary["sim_s"]) :]
            if seen[-1] <= seen[0]:
                found.append(f"expected progress after {self.progress_after:g} s, saw the team stay at {seen[0]:g}%")
        if self.strict:
            found += [f"expected no warning, saw: {warning}" for warning in summary["warnings"]]
        listed = record.events() if self.events else []
        return found + [miss for bounds in self.events if (miss := bounds.miss(listed))]
