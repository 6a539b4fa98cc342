"""What a search has covered, so that "no failure" can be judged."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from relayscout.chaos.own.cases import Outcome
from relayscout.chaos.own.explorer import Explorer
from relayscout.chaos.own.novelty import ORDER, STATE
from relayscout.simulation.invariants import Invariant
from relayscout.world.errors import counted, printable

SORTS_SHOWN = 20


@dataclass
class Coverage:
    """Counts the outcomes of a search."""

    by_faults: Counter[int] = field(default_factory=Counter)  # the cases with so many added faults
    failed: Counter[str] = field(default_factory=Counter)  # by what broke
    reached: Counter[str] = field(default_factory=Counter)
    judged: Counter[str] = field(default_factory=Counter)
    ended_early: Counter[str] = field(default_factory=Counter)  # by reason
    seeds: set[int] = field(default_factory=set)

    @property
    def cases(self) -> int:
        return self.by_faults.total()

    def count(self, outcome: Outcome) -> None:
        self.by_faults[len(outcome.case.faults)] += 1
        self.seeds.add(outcome.case.seed)
        self.reached.update(outcome.reached)
        self.judged.update(outcome.judged)
        if outcome.failure:
            self.failed[outcome.broke] += 1
        elif outcome.end_reason != "time_limit":
            self.ended_early[outcome.end_reason] += 1

    def in_words(self, explorer: Explorer | None, invariants: Sequence[Invariant], wall_s: float) -> str:
        more = sum(count for faults, count in self.by_faults.items() if faults > 2)
        singles = counted(self.by_faults[1], "case")
        seeds = counted(len(self.seeds), "seed")
        rows = [
            ("cases", f"{self.cases:,} in {wall_s:.0f} s, with {seeds}; {self.failed.total():,} failed"),
            ("faults", f"{singles} with one, {self.by_faults[2]:,} with two, {more:,} with more"),
        ]
        if explorer:
            rows += _rows_of(explorer)
        for invariant in invariants:
            if invariant.kind == "sometimes":
                reached = counted(self.reached[invariant.name], "case")
                rows.append(("sometimes", f"{invariant.name}: true in {reached}"))
            elif invariant.kind == "eventually":
                judged = counted(self.judged[invariant.name], "case")
                rows.append(("eventually", f"{invariant.name}: judged in {judged}"))
        if not invariants:
            rows.append(("checks", "none of your own; only exceptions, expectations and our invariants could fail"))
        for reason, count in self.ended_early.items():
            rows.append(("ended early", f"{counted(count, 'case')}, as {reason}"))
        return "\n".join(printable(f"  {label:<12}{text}") for label, text in rows)


def _rows_of(explorer: Explorer) -> list[tuple[str, str]]:
    tried = explorer.singles_played
    sorts = [f"{sort} ({count:,})" for sort, count in sorted(explorer.aimed_at.items())]
    if len(sorts) > SORTS_SHOWN:
        sorts[SORTS_SHOWN:] = [f"and {len(sorts) - SORTS_SHOWN} more"]
    states = sum(feature.startswith(STATE) for feature in explorer.features)
    orders = sum(feature.startswith(ORDER) for feature in explorer.features)
    return [
        ("singles", f"{tried:,} of the {explorer.singles:,} single faults at the mission's messages and points"),
        ("aimed at", ", ".join(sorts) or "nothing: the mission sends no message and passes no point"),
        ("seen", f"{counted(states, 'exposed state')} of the team, and {counted(orders, 'order')} of events"),
    ]
