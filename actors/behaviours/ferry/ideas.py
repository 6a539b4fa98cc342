"""Ferry's weights. The ablation subclasses `Ferry` with one of them turned off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Ideas:
    depth_m: float = 15.0  # how far a ray is taken to run through the unknown before it meets a wall
    openness: float = 1.3  # the power of the unknown share of the map around a frontier
    gain_power: float = 1.45  # above 1, since a large view tends to lead on to others
    territory: float = 0.35  # the discount on frontiers that a teammate is nearer to
    glance_price: float | None = 2.5  # times its present rate, for a second of turning; None: look only at frontiers
    patience: float | None = 0.35  # scales how long it puts off a delivery; None: as long as the bound allows
    posts: bool = True
    hand_over: bool = True
