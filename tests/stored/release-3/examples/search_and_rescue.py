"""Search a place, leave radios on the way, and report what is found.

relayscout run --strategy examples/search_and_rescue.py:Searcher --set targets=30 --set breadcrumbs=4
"""

import math

import relayscout


class Searcher(relayscout.Behaviour):
    async def run(self, robot):
        await robot.gather(self.search(robot), self.lay_radios(robot))

    async def search(self, robot):
        while await robot.until(robot.frontiers, timeout=40):
            frontiers = robot.frontiers()
            goals = [mate.goal for mate in robot.teammates.values() if mate.goal]
            free = [f for f in frontiers if all(math.dist(f.position, goal) > 8 for goal in goals)] or frontiers
            known = len(robot.targets)
            await robot.drive_to(max(free, key=lambda f: f.gain / (f.distance + 3)).position)
            if len(robot.targets) > known:
                robot.report({"found": len(robot.targets) - known, "near": robot.position})
                await robot.race(robot.until(lambda: not robot.undelivered_reports), robot.drive_to(robot.base))
        await robot.drive_to(robot.base)

    async def lay_radios(self, robot):
        def is_at_the_edge():
            nearest = min(math.dist(robot.position, radio) for radio in [robot.base, *robot.relays.values()])
            return robot.connected and 0.85 < nearest / robot.radio_range < 1

        while robot.breadcrumbs:
            await robot.until(is_at_the_edge)
            robot.log(f"leaves {robot.drop_relay()}")
