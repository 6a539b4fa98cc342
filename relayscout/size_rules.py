"""The sizes at which an algorithm changes. docs/reference/size-rules.md says what each rule does, and why.

A study over team size or map size may cross them, so a run's summary lists those in force as `size_rules`.
"""

import math
from collections.abc import Collection

CROWD = 16  # beacons that a node hears from lower addresses
MOST_COUNTS_READ = 250  # scan counts, in the beacons of one second
USUAL_TEAM = 12  # robots: in a larger team, `utility` turns back earlier
FULL_EFFORT_TEAM = 24  # robots: for a larger team, `scout` and `ferry` search more narrowly
LARGE_TEAM = 128  # robots: a larger team is planned for in parts
MOST_FIELD_NODES = 200_000  # robots times roadmap nodes
MOST_CELLS_MAPPED = 100_000_000  # robots times map cells
LARGEST_DEFAULT_DELTA = 4
DEFAULT_BUDGET = 100  # linear programs for one plan

ESTIMATED_DISTANCES = "estimated_distances"  # it depends on how much is known, so the base station tells of it


def default_delta(robots: int) -> int:
    """2S-APX's subset size: a third of the team, up to a limit."""
    return min(math.ceil(robots / 3), LARGEST_DEFAULT_DELTA)


def rules_in_force(
    own_rules: Collection[str],
    is_behaviour: bool,
    routing: str,
    robots: int,
    relays: int,
    cells: int,
    gives_poses: bool,
) -> list[str]:
    """The names of the rules that follow from a mission's size alone. `own_rules` are those of its strategies."""
    neighbours = robots + relays
    rules = {
        "quiet_crowds": routing == "tree" and neighbours >= CROWD,
        "sampled_beacons": is_behaviour and neighbours > max(MOST_COUNTS_READ // robots, 1),
        "earlier_returns": "earlier_returns" in own_rules and robots > USUAL_TEAM,
        "narrow_search": "narrow_search" in own_rules and robots > FULL_EFFORT_TEAM,
        "partial_plans": not is_behaviour and robots > LARGE_TEAM,
        "local_maps": is_behaviour and gives_poses and robots * cells > MOST_CELLS_MAPPED,
    }
    return [name for name, holds in rules.items() if holds]
