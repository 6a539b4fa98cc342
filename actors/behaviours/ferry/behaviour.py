"""Ferry: explore past the end of the chain, and be back at a link in time.

Theory of operation: a robot is in one of three states.

- *Exploring*, it takes the best frontier that still leaves time to reach a link before its oldest finding is
  `max_delay_s` old, and before the mission ends.
- *Delivering*, it drives to the nearest link. It starts when time runs short, or sooner if the detour is cheap beside
  the wait. Any teammate that it meets gets a copy, and may be there first.
- *At a post*, it stands as a relay, which moves the nearest link outward for everybody else. The tighter the bound, the
  more that is worth, and the longer the chains grow.

A robot with breadcrumbs first leaves one on its way to far work, or in place of standing at a post.
"""

import math
from typing import Any

from relayscout.actors.behaviours.ferry import breadcrumbs, posts
from relayscout.actors.behaviours.ferry.announcement import FRESH_S, Announcement, Post
from relayscout.actors.behaviours.ferry.coverage import Coverage, driving_time, fixed_anchors
from relayscout.actors.behaviours.ferry.explorer import Choice, choose
from relayscout.actors.behaviours.ferry.glances import best_glance
from relayscout.actors.behaviours.ferry.tuning import Tuning
from relayscout.actors.behaviours.greedy import wait_at_home
from relayscout.actors.robot.autonomous.api import Behaviour, Point, Robot
from relayscout.world.errors import InputError

THINK_PERIOD_S = 5
TRANSFER_S = 5.0  # to notice a link, and to send the cargo over it
SCRAP_M2 = 1.0  # so little does not start the clock
NO_LINK_S = 6.0  # after so long at a place that should have a link, it heads for the base station
HEARING_S = 2.0  # for which it waits at a breadcrumb's place to hear the next relay, or a teammate's
HORIZON_S = 300.0  # over which the time lost on a detour is felt
AT_FRONTIER_M = 0.7


class Ferry(Behaviour):
    tuning = Tuning()

    def __init__(self, max_delay_s: float | None = None) -> None:
        self._is_bounded = max_delay_s is not None and max_delay_s < math.inf
        self._bound_s = math.inf if max_delay_s is None else max(max_delay_s - TRANSFER_S, 1e-3)
        self._choice = Choice()
        self._to_link_s = 0.0
        self._relied_on: dict[str, Point] = {}  # the teammates' posts
        self._is_delivering = False
        self._post: Post | None = None
        self._site: breadcrumbs.Site | None = None  # where it is going to leave a breadcrumb
        self._glanced_at: Point | None = None
        self._think_at = self._post_at = self._site_at = self._moved_at = 0.0

    @classmethod
    def check_options(cls, options: dict[str, Any]) -> None:
        bound = options.get("max_delay_s")
        if bound is not None and (type(bound) not in (int, float) or not bound >= 0):
            raise InputError(f"planner.options.max_delay_s: must be seconds, or null for no bound; not {bound!r:.60}")

    def step(self, robot: Robot) -> None:
        if robot.recalled:
            robot.show_as(None)
            return robot.announce(None)
        if self._post:
            self._keep_post(robot, self._post)
        if self._is_delivering:
            self._deliver(robot)
        if self._site:
            self._leave_breadcrumb(robot, self._site)
        if not (self._post or self._site or self._is_delivering):
            self._explore(robot)
        robot.show_as("relaying" if self._post else "returning" if self._is_delivering else None)
        robot.announce(Announcement(self._is_delivering, self._choice.wish, [*self._relied_on], self._post))

    # Exploring

    def _explore(self, robot: Robot) -> None:
        is_turning = bool(robot.goal) and not robot.route
        # Between two thoughts, the slack shrinks and the way back may grow.
        is_tight = self._slack(robot) < self._to_link_s + 2 * (self._think_at - robot.monotonic) and not robot.connected
        has_arrived = robot.idle and self._choice.target is not None
        if is_tight or has_arrived or (robot.monotonic >= self._think_at and not is_turning):
            self._think(robot, is_turning)
        elif not is_turning:
            self._glance(robot)

    def _think(self, robot: Robot, is_turning: bool) -> None:
        coverage = Coverage(robot, self._anchors(robot))
        self._to_link_s, slack = robot.seconds_to(robot.base), self._slack(robot)
        if self._is_bounded or slack < 1.5 * self._to_link_s + 4 * THINK_PERIOD_S:  # else it need not know so well
            self._to_link_s = driving_time(robot, coverage.nearest(robot.position)[0])
        self._choice = choice = choose(robot, coverage, self.tuning, self._bound_s, slack)
        self._think_at = (
            robot.monotonic + THINK_PERIOD_S - (robot.monotonic + robot.team.index(robot.name)) % THINK_PERIOD_S
        )
        if robot.connected and self._is_bounded:
            needed = {coverage.nearest(point)[1] for point in (robot.position, choice.target) if point}
            self._relied_on = {name: coverage.anchors[name] for name in sorted(needed) if name in robot.team}
        if self._pick_site(robot) or self._take_post(robot):
            return
        is_due = not choice.target or slack < self._to_link_s + 2 or self._is_detour_cheap(robot)
        if is_due and not _is_current(robot):
            self._is_delivering, self._moved_at = True, robot.monotonic
            robot.go_to(coverage.nearest(robot.position)[0], look=False)
        elif choice.target:
            if not is_turning and not self._glance(robot):
                is_there = math.dist(choice.target, robot.position) < AT_FRONTIER_M
                robot.go_to(choice.target, look=is_there or self.tuning.glance_price is None)
        elif choice.wish:  # it waits for a longer chain, or for the end
            edge, link = (coverage.nearest(point)[0] for point in (choice.wish, robot.position))
            robot.go_to(edge if robot.seconds_to(edge) < slack and self._is_bounded else link, look=False)
        else:
            wait_at_home(robot)

    def _glance(self, robot: Robot) -> bool:
        target, price = self._choice.target, self.tuning.glance_price
        if target is None or price is None or robot.position == self._glanced_at:
            return False
        x, y = robot.route[0] if robot.route else target
        course = math.atan2(y - robot.position[1], x - robot.position[0])
        if angle := best_glance(robot, course, price * self._choice.rate):
            self._glanced_at = robot.position
            robot.turn(angle)
        return bool(angle)

    def _anchors(self, robot: Robot) -> dict[str, Point]:
        if robot.connected and self._is_bounded:
            return posts.chain_of(robot, ("open",))
        return fixed_anchors(robot) | self._relied_on

    # Delivering

    def _slack(self, robot: Robot) -> float:
        """The seconds within which it must be at a link."""
        left, since = robot.duration - robot.monotonic - TRANSFER_S, robot.cargo_since(SCRAP_M2)
        return left if since is None or _is_current(robot) else min(left, since + self._bound_s - robot.now)

    def _is_detour_cheap(self, robot: Robot) -> bool:
        """Whether to deliver early. The cost of waiting grows with the square of the cargo's age."""
        if not self._is_bounded or self.tuning.patience is None:
            return False
        horizon = min(HORIZON_S, robot.duration - robot.monotonic)
        return _cargo_age(robot) ** 2 > self.tuning.patience * (self._to_link_s + 2) * horizon

    def _deliver(self, robot: Robot) -> None:
        if _is_current(robot):
            self._is_delivering, self._think_at = False, robot.monotonic
        elif robot.connected or not robot.idle:
            self._moved_at = robot.monotonic
        elif robot.monotonic - self._moved_at > NO_LINK_S + robot.relink_s:
            self._relied_on, self._moved_at = {}, robot.monotonic
            self._is_delivering = math.dist(robot.position, robot.base) > 2 * AT_FRONTIER_M or not self._choice.target
            robot.go_to(robot.base)

    # Leaving a breadcrumb

    def _pick_site(self, robot: Robot) -> bool:
        wish = self._choice.wish
        if robot.breadcrumbs and wish and _is_current(robot) and robot.monotonic >= self._site_at:
            self._site = breadcrumbs.site_toward(robot, wish, self._bound_s)
        if self._site:
            self._moved_at = robot.monotonic
            robot.go_to(self._site.place, look=False)
        return bool(self._site)

    def _leave_breadcrumb(self, robot: Robot, site: breadcrumbs.Site) -> None:
        is_pressed = not robot.connected and self._slack(robot) < robot.seconds_to(site.place)
        if not robot.idle:
            self._moved_at = robot.monotonic
        has_waited = robot.monotonic > self._moved_at + HEARING_S
        is_its_turn = robot.idle and (has_waited or not breadcrumbs.has_rival(robot))
        if (is_its_turn and breadcrumbs.drop_at(robot, site)) or not breadcrumbs.is_open(robot, site):
            self._site, self._think_at = None, robot.monotonic
        elif is_pressed or has_waited:  # the link that it counted on is not there
            self._site, self._think_at, self._site_at = None, robot.monotonic, robot.monotonic + FRESH_S

    # At a post

    def _take_post(self, robot: Robot) -> bool:
        if self._is_bounded and self.tuning.posts and _is_current(robot) and robot.monotonic >= self._post_at:
            self._post, self._post_at = posts.best_post(robot, self._choice.wish, self._bound_s), robot.monotonic + 4
        if self._post:
            self._relied_on = {}
            robot.go_to(self._post.place, look=False)
        return bool(self._post)

    def _keep_post(self, robot: Robot, post: Post) -> None:
        if (
            post.state == "coming"
            and robot.idle
            and robot.connected
            and post.parent in posts.chain_of(robot, ("open",))
        ):
            if post.parent in fixed_anchors(robot) and breadcrumbs.drop_at(
                robot, breadcrumbs.Site(post.place, post.parent)
            ):
                self._post, self._think_at = None, robot.monotonic
                return
            self._post = post = post._replace(state="open")
            robot.log(f"stands as a relay beyond {post.parent}")
        if robot.monotonic < self._think_at:
            return
        self._think_at = robot.monotonic + THINK_PERIOD_S * (1 if post.state == "coming" else 2)
        without = Coverage(robot, posts.chain_of(robot, ("coming", "open")))
        wish = choose(robot, without, self.tuning, self._bound_s, math.inf).wish
        is_kept = posts.is_worth_keeping(robot, post, without, wish, self._bound_s)
        if post.state == "coming":
            is_stranded = not robot.connected and (robot.idle or self._slack(robot) < robot.seconds_to(post.place))
            self._post = post if is_kept and not is_stranded else None
        elif is_kept or post.state == "open":
            self._post = post._replace(state="open" if is_kept else "closing")
        elif not posts.is_relied_on(robot, self._bound_s):
            self._post = None
        if not self._post:
            self._think_at, self._post_at = robot.monotonic, robot.monotonic + FRESH_S


def _cargo_age(robot: Robot) -> float:
    since = robot.cargo_since(SCRAP_M2)
    return 0.0 if since is None else robot.now - since


def _is_current(robot: Robot) -> bool:
    """Whether it has a link, and all but its newest findings have gone over it."""
    return robot.connected and _cargo_age(robot) <= FRESH_S
