"""The settings that say how frames travel."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, JsonValue, WithJsonSchema, model_validator

from relayscout.actors.registry.in_memory import name_if_code
from relayscout.actors.registry.meshes import ROUTINGS
from relayscout.actors.registry.plugins import check_name
from relayscout.world.files.settings import Lowered, Misfit, Number, Settings, Whole
from relayscout.world.wifi import RATES_MBPS

Options = Annotated[dict[str, JsonValue], WithJsonSchema({"type": "object"})]
RoutingName = Annotated[
    str, BeforeValidator(name_if_code), AfterValidator(lambda name: check_name("routing", name, ROUTINGS))
]


class LinkSettings(Settings):
    latency: Number = Field(0.005, ge=0.0001, le=5, description="Seconds for one hop, besides any airtime.")
    bandwidth: Number | None = Field(
        None, ge=1000, le=1e12, description="Bits a second on each link of the ideal medium. None: no cap."
    )
    options: Options = Field({}, description="Passed to the radio model, such as `tolerance` for `los`.")
    routing: RoutingName = Field(
        "tree", description="tree, olsr, or [your own](../guides/network.md#write-your-own-routing-protocol)."
    )
    routing_options: Options = Field({}, description="Passed to the routing protocol.")
    medium: Annotated[Literal["ideal", "shared"], Lowered] = Field(
        "ideal", description="ideal: links do not disturb one another. shared: all use one 802.11 channel."
    )
    rate_mbps: Whole = Field(6, description="The shared channel's rate: one of 802.11a's, from 6 to 54.")
    queue: Whole = Field(1000, ge=1, le=10**6, description="Packets that a node can queue for the shared channel.")
    stream_fps: Whole = Field(5, ge=1, le=100, description="Pictures a second in a robot's stream.")
    log_frames: bool = Field(False, description="Write every frame's fate to `frames.csv`.")

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.rate_mbps not in RATES_MBPS:
            raise Misfit(("rate_mbps",), f"must be one of {', '.join(map(str, RATES_MBPS))}")
        if self.bandwidth and self.medium == "shared":
            raise Misfit(("bandwidth",), "caps the ideal medium's links; for the shared one set link.rate_mbps")
        return self
