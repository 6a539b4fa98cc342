"""The `expect` block: bounds on a run's figures and on the events that it should, or should not, show."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, model_validator

from relayscout.actors.host.script import EventType, Name
from relayscout.world.files.settings import Lowered, Misfit, Number, Settings

EndReason = Literal["time_limit", "complete", "out_of_reach", "spent_batteries", "walled_in", "jammed"]
TIMES_SHOWN = 8  # of the events that a missed expectation is about


class Record(Protocol):
    """What expectations read of a run, besides its summary. A `Result` is one."""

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
        """How these events miss the bounds, in words, or None if they meet them."""
        times = [event["t"] for event in events if self._is_about(event)]
        window = Bounds(min=self.after, max=self.before)
        count = len([time for time in times if window.admits(time)])
        wanted = Bounds(min=1) if self.min is None and self.max is None else Bounds(min=self.min, max=self.max)
        if wanted.admits(count):
            return None
        filters = (("of", self.actor), ("after", self.after), ("before", self.before))
        which = "".join(f" {word} {value}" for word, value in filters if value is not None)
        miss = f"expected {wanted} '{self.type}' event(s){which}, saw {count}"
        if times:
            shown = ", ".join(f"{time:.1f}" for time in times[:TIMES_SHOWN])
            miss += f" (such events came at {shown} s)"
        return miss

    def _is_about(self, event: Mapping[str, Any]) -> bool:
        return event["type"] == self.type and self.actor in (None, event.get("actor"))


def _exactly(value: Any) -> Any:
    """A bare number stands for bounds that admit it alone."""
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
    closed_m2: Figure = None
    map_known_pct: Figure = None
    delay_s: Figure = None
    delay_p95_s: Figure = None
    pose_error_m: Figure = None
    map_error_pct: Figure = None
    bytes_sent: Figure = None
    plans: Figure = None
    violations: Figure = None
    targets_seen: Figure = None
    targets_reported: Figure = None
    target_time_s: Figure = None
    commands_done: Figure = None
    commands_failed: Figure = None
    command_delay_s: Figure = None
    measures: dict[str, Figure] = Field({}, description="Bounds on a behaviour's own figures, by name.")
    events: tuple[EventBounds, ...] = ()
    progress_after: Number | None = Field(
        None, ge=0, description="The team sees new ground after this time, or has seen it all."
    )

    strict: bool = Field(False, description="Any warning fails the run.")

    def misses(self, summary: Mapping[str, Any], record: Record, is_floor_left: bool) -> list[str]:
        """Each expectation that a run has missed, in words."""
        found = []
        if self.end_reason not in (None, summary["end_reason"]):
            found.append(f"expected end_reason {self.end_reason}, saw {summary['end_reason']}")
        found += self._missed_figures(summary)
        if self.progress_after is not None and summary["end_reason"] == "time_limit" and is_floor_left:
            start = min(int(self.progress_after), summary["sim_s"])
            seen = record.metrics["team_explored_pct"][start:]
            if seen[-1] <= seen[0]:
                found.append(f"expected progress after {self.progress_after:g} s, saw the team stay at {seen[0]:g}%")
        if self.strict:
            found += [f"expected no warning, saw: {warning}" for warning in summary["warnings"]]
        if self.events:
            events = record.events()
            for bounds in self.events:
                if miss := bounds.miss(events):
                    found.append(miss)
        return found

    def _missed_figures(self, summary: Mapping[str, Any]) -> list[str]:
        figures = [(name, bounds, summary.get(name)) for name, bounds in self if isinstance(bounds, Bounds)]
        figures += [(name, bounds, summary["measures"].get(name)) for name, bounds in self.measures.items() if bounds]
        found = []
        for name, bounds, value in figures:
            if value is None:
                found.append(f"expected {name} {bounds}, saw no such figure")
            elif not bounds.admits(value):
                found.append(f"expected {name} {bounds}, saw {value:g}")
        return found
