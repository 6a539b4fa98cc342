"""What a robot is built from. A robot may know this of itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Hardware:
    """A robot's body, sensor, radio and battery, in metres, seconds and radians."""

    radius: float
    speed: float
    turn_rate: float
    sensor_range: float
    field_of_view: float
    ray_spacing: float
    range_noise: float = 0.0
    drift: float = 0.0
    blocking: bool = False
    radio_range: float | None = None  # None: that of the base station
    battery_m: float | None = None  # of travel; None: no limit
    stream_rate: float = 0.0  # bits a second, to the base station
    bump_drift: float = 0.0  # what a collision with a robot adds to the error of its position
    breadcrumbs: int = 0  # radios that it carries, and can leave as relays
    disagreement: float = 0.0  # how far apart two robots that find their own poses may put one wall

    @property
    def safe_radius(self) -> float:
        """The radius to plan with. A robot that is unsure of its position keeps farther from walls."""
        return self.radius + self.drift
