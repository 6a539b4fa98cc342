"""The `expect` block: bounds on a run's figures and on the events that it should, or should not, show."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from actors.host.script import EventType, Name
from world.files.settings import Lowered, Misfit, Number, Settings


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
    end_reason: Annotated[Literal["time_limit", "complete", "out_of_reach"] | None, Lowered] = None
    sim_s: Figure = None
    explored_pct: Figure = None
    mean_explored_pct: Figure = None
    team_explored_pct: Figure = None
    distance_m: Figure = None
    disconnected_s: Figure = None
    plans: Figure = None
    violations: Figure = None
    events: tuple[EventBounds, ...] = ()

    def misses(self, summary: Mapping[str, Any], events: Iterable[Mapping[str, Any]]) -> list[str]:
        found = []
        if self.end_reason not in (None, summary["end_reason"]):
            found.append(f"expected end_reason {self.end_reason}, saw {summary['end_reason']}")
        for name, bounds in self:
            if isinstance(bounds, Bounds) and not bounds.admits(summary[name]):
                found.append(f"expected {name} {bounds}, saw {summary[name]:g}")
        listed = list(events) if self.events else []
        return found + [miss for bounds in self.events if (miss := bounds.miss(listed))]
