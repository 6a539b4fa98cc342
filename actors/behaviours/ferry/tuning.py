"""Ferry's tuning. The ablation subclasses `Ferry` with one of these changed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    outlook: bool = True  # favour large views amid much unknown space, which tend to lead on to others
    glance_price: float | None = 2.5  # times its present rate, for a second of turning; None: look only at frontiers
    appointments: bool = True  # without them, each robot delivers at the fixed radios
    patience_s: float = 25.0  # work that starts so much later is worth half as much
    silence: float = 0.002  # the price of a second by which a round is stretched, beside the best job
    tied: float = 0.95  # the share of its job's worth that a relay keeps
    power: float = 1.0
    change_s: float = 2.0
    sight: float = 2.0
    least_share: float = 0.1
    longest_s: float = 1e9
    replan: float = 0.25
    early_glance: bool = False
    hold: bool = True
    spacing: float = 2.0
    hint_s: float = 1e9
