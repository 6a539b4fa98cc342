"""Spreads the command log from node to node, as `spreading.py` describes. It runs beneath every actor.

The tally of who has heard and who is done travels back in the same bulletins.
"""

import math

from relayscout.actors.commands.log import CommandLog
from relayscout.actors.commands.spreading import Spreader
from relayscout.actors.messages.commands import Bulletin, Folding, Instruction
from relayscout.transport.codec import Codec
from relayscout.transport.mesh.node import Mesh

FOLDING_LASTS_S = 5.0  # a recalled robot that has been silent for so long is no longer waited for
BATCH_BYTES = 8 << 10  # of instructions in one bulletin, unless a single one is larger

_INSTRUCTIONS: Codec[Instruction] = Codec(Instruction)


class Courier(Spreader[Bulletin]):
    """Keeps one actor's log in step with its neighbours'. Call `step` at each whole second."""

    def __init__(self, log: CommandLog, mesh: Mesh, now: float) -> None:
        super().__init__(Bulletin, mesh, now)
        self.log = log
        self.folding: Folding | None = None  # for a recalled robot to set
        self._outcomes_told = 0  # how many the log had at the last step
        # For each recalled robot that routes through this node: when it last said so, and its `Folding.farthest_m`.
        self._followers: dict[int, tuple[float, float]] = {}

    def step(self) -> None:
        if len(self.log.outcomes) != self._outcomes_told:
            self._outcomes_told = len(self.log.outcomes)
            self._news_at = self.now
        super().step()

    def publish(self, instructions: list[Instruction]) -> None:
        """Add instructions to the log, and pass them on at once."""
        first = len(self.log.instructions)
        for instruction in instructions:
            self.log.append(instruction)
        self._flood(first)

    def farthest_follower_m(self) -> float:
        """The longest way home of the recalled robots that route through this node. Minus infinity if none does."""
        fresh = [metres for heard_at, metres in self._followers.values() if self.now - heard_at < FOLDING_LASTS_S]
        return max(fresh, default=-math.inf)

    @property
    def _held(self) -> int:
        return len(self.log.instructions)

    def _is_unsettled(self) -> bool:
        all_have_heard = min(self.log.heard[1:]) >= self._held
        return bool(self.folding) or not all_have_heard or super()._is_unsettled()

    def _hear(self, sender: int, bulletin: Bulletin) -> None:
        if self.log.merge(bulletin.tally):
            self._news_at = self.now
        if bulletin.folding and bulletin.folding.parent == self._mesh.address:
            self._followers[sender] = self.now, bulletin.folding.farthest_m
        else:
            self._followers.pop(sender, None)
        # Where this log ends among the bulletin's instructions. If it is negative, there is a gap before them.
        first_new = self._held - bulletin.first
        if 0 <= first_new < len(bulletin.instructions):
            self.publish(bulletin.instructions[first_new:])
        else:
            self._compare_with(bulletin.held)

    def _message_since(self, since: int) -> tuple[Bulletin, bool]:
        batch = _first_batch(self.log.instructions[since:])
        return Bulletin(self._held, since, batch, self.log.tally(), self.folding), bool(batch)


def _first_batch(instructions: list[Instruction]) -> list[Instruction]:
    """As many of the first instructions as fit in one bulletin. The very first is taken whatever its size."""
    size = 0
    for count, instruction in enumerate(instructions):
        size += len(_INSTRUCTIONS.encode(instruction))
        if count and size > BATCH_BYTES:
            return instructions[:count]
    return instructions
