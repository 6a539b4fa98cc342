"""Robots that decide for themselves, and tell one another which frontier they have taken:

relayscout run --strategy examples/my_behaviour.py:Claims --loss 0.2
relayscout compare examples/my_behaviour.py:Claims
"""

import math

import relayscout


class Claims(relayscout.Behaviour):
    def __init__(self, load_m2: float = 200) -> None:
        self.load_m2 = load_m2
        self.claims: dict[str, tuple[float, float]] = {}

    def step(self, robot: relayscout.Robot) -> None:
        is_late = robot.seconds_to(robot.base) > robot.duration - robot.now - 10
        if is_late or robot.undelivered_m2 > self.load_m2:
            robot.go_to(robot.base)
        elif robot.idle or robot.goal == robot.base:
            best = min(robot.frontiers(), key=self.cost, default=None)
            robot.go_to(best.position if best else robot.base)
            if best:
                robot.send({"claim": best.position})
                robot.log(f"going for {best.gain:.0f} m2")

    def on_message(self, robot: relayscout.Robot, sender: str, message: dict) -> None:
        self.claims[sender] = message["claim"]

    def cost(self, frontier: relayscout.Frontier) -> float:
        rivals = sum(math.dist(frontier.position, claim) < 6 for claim in self.claims.values())
        return (frontier.distance + 3 + 15 * rivals) / frontier.gain
