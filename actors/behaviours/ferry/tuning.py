"""Ferry's tuning. The ablation subclasses `Ferry` with one of these changed."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    glance_price: float | None = 2.5  # times its present rate, for a second of turning; None: look only at frontiers
    appointments: bool = True  # without them, each robot delivers at the fixed radios
