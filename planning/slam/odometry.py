"""The front end: lidar odometry, which matches each scan against a local map of the last few keyframes.

The wheels give the first guess. Real ones slip, lag behind the lidar, and may even count a reverse as an advance, so
other guesses are tried too. The poses are in the frame of a *track*, which begins at the first scan. They drift slowly
and never jump: closing loops is the back end's job.
"""

import math
from collections import deque

import numpy as np

from relayscout.planning.slam import icp
from relayscout.planning.slam.correlative import Search, Window
from relayscout.planning.slam.geometry import ORIGIN, between, compose, covariance_outside, length, spread
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.local_map import LocalMap
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.surfels import Rays, placed, surfels_of
from relayscout.planning.slam.wheels import WheelModel
from relayscout.world.grid import Floats

KEYFRAME_M = 0.5  # the distance between keyframes
KEYFRAME_VIEW = 1 / 6  # the share of the field of view that the robot turns through between keyframes
LOCAL_KEYFRAMES = 30  # the latest keyframes, which make the local map

# Whether a scan fits badly.
FIT_MEMORY = 4  # the scans over which the usual share of inliers is averaged
BAD_FIT_SHARE = 0.8  # a scan fits badly if its share of inliers is below this much of the usual one
LEAST_SURFELS = 20  # a scan with fewer would fit anywhere, so nothing more is tried for it

# The other poses that ICP starts from.
OTHER_TURNS = (-0.2, 0.2, -0.4, 0.4)  # radians, added to the wheels' step
SAME_START = 0.1  # metres or radians: ICP from nearer to a pose that it has found would find that again
FARTHEST_START_M = 2.5  # from the wheels' guess
TAIL = 6.0  # the inliers that a match forfeits each time its squared error from the guess grows by a factor of e

# The wide search, for a scan that clashes with the map: one that puts walls on floor that was seen to be clear.
CLASHING_SHARE = 0.1  # a scan clashes if this share of its surfels lies on such floor
SEARCH_M = 1.2  # how far the search reaches, beyond the length of the step
SEARCH_RAD = 0.9
LEAST_SCORE = 0.3  # of the search's best pose, where 1 has the whole scan on walls
DISTRUST = 100  # the weights of the prior are divided by this, since the wheels have just proved wrong
CLEARLY_BETTER = 1.2  # the pose that was found must have this many times the inliers of the one that it replaces

# The covariance of the motion between two keyframes.
SURFELS_PER_ERROR = 10  # the errors of neighbouring surfels are not independent, so this many count as one
DRIFT = spread(0.015, 0.003)  # what each metre or radian adds, however well the scans match
LOST = spread(0.7, 0.25)  # what is added if a scan has clashed with the map where the wheels put it


class LidarOdometry:
    """Follows one robot, scan by scan. `pose` is where it is on its track."""

    def __init__(self) -> None:
        self.pose = ORIGIN
        self._wheel_model = WheelModel()
        self._wheels: Floats | None = None
        self._last_step = ORIGIN
        self._usual_fit = 0.0  # the share of inliers in the last few scans
        self._was_lost = False  # since the last keyframe
        self._keyframes: deque[Keyframe] = deque(maxlen=LOCAL_KEYFRAMES)
        self._keyframe_surfels: deque[Floats] = deque(maxlen=LOCAL_KEYFRAMES)
        self._local_map = LocalMap.of(np.empty((0, 4)))
        self._submap: Submap | None = None  # of the same keyframes, drawn only if a scan fits badly

    def add(self, rays: Rays, wheels: Floats) -> Keyframe | None:
        """Take a scan and the wheels' pose at its time. Returns a keyframe if the scan has become one."""
        counted = ORIGIN if self._wheels is None else between(self._wheels, wheels)
        self._wheels = wheels
        step = self._wheel_model.corrected(counted)
        surfels = surfels_of(rays)
        match = self._match(surfels, step)
        self._last_step = between(self.pose, match.pose)
        fit = match.inliers / max(len(surfels), 1)
        self._usual_fit += (fit - self._usual_fit) / FIT_MEMORY
        self.pose = match.pose
        if not self._is_keyframe_due(rays):
            return None
        return self._add_keyframe(rays, surfels, match)

    def _match(self, surfels: Floats, step: Floats) -> icp.Match:
        """Align a scan with the local map, in up to three tries that each cost more than the one before.

        ICP starts from the wheels' step, and from a repeat of the last step. If the scan fits badly, ICP also starts
        from the wheels' step in reverse and with other turns. If it still does, a wide search may follow.
        """
        match = self._best_from(surfels, step, [self._last_step])
        enough = BAD_FIT_SHARE * self._usual_fit * len(surfels)
        if len(surfels) < LEAST_SURFELS or match.inliers >= enough:
            return match
        in_reverse = step * (-1, -1, 1)
        turned = [step + np.array([0, 0, turn]) for turn in OTHER_TURNS]
        match = self._best_from(surfels, step, [self._last_step, in_reverse, *turned])
        return match if match.inliers >= enough else self._recover(surfels, step, match)

    def _best_from(self, surfels: Floats, step: Floats, other_steps: list[Floats]) -> icp.Match:
        """The best match that ICP finds from the wheels' step or from another. The wheels' step is always its prior."""
        guess = compose(self.pose, step)
        weights = _weights_of_a_guess(step)

        def worth(match: icp.Match) -> float:
            """Its inliers, less a penalty for leaving the guess. That is Student's t, since wheels may err greatly."""
            chi2 = float(np.sum(weights * (match.pose - guess) ** 2))
            return match.inliers - TAIL * math.log1p(chi2 / (2 * TAIL))

        best = icp.align(surfels, self._local_map, guess, guess, weights)
        for other_step in other_steps:
            start = compose(self.pose, other_step)
            if np.abs(start - best.pose).max() > SAME_START and length(start - guess) < FARTHEST_START_M:
                other = icp.align(surfels, self._local_map, start, guess, weights)
                best = max(best, other, key=worth)
        return best

    def _recover(self, surfels: Floats, step: Floats, match: icp.Match) -> icp.Match:
        """A scan may fit badly just because it shows something new. If it clashes with the map, search widely."""
        if self._submap is None:
            self._submap = Submap.of_keyframes(self._keyframes, ORIGIN)
        submap = self._submap

        def clashes(match: icp.Match) -> int:
            return submap.count_in_the_open(placed(surfels, match.pose))

        if clashes(match) < CLASHING_SHARE * len(surfels):
            return match
        window = Window(compose(self.pose, step), SEARCH_M + length(step), SEARCH_RAD)
        if peak := Search(surfels, submap, window).best(LEAST_SCORE):
            found = icp.align(surfels, self._local_map, peak.pose, match.pose, _weights_of_a_guess(step) / DISTRUST)
            if found.inliers > CLEARLY_BETTER * match.inliers and clashes(found) < clashes(match) / 2:
                self._was_lost = True
                return found
        if clashes(match) > match.inliers / 2:
            self._was_lost = True
        return match

    def _is_keyframe_due(self, rays: Rays) -> bool:
        if not self._keyframes:
            return True
        moved = self.pose - self._keyframes[-1].pose
        view = abs(rays.bearings[-1] - rays.bearings[0]) if len(rays.bearings) else math.tau
        return length(moved) >= KEYFRAME_M or abs(moved[2]) >= KEYFRAME_VIEW * view

    def _add_keyframe(self, rays: Rays, surfels: Floats, match: icp.Match) -> Keyframe:
        keyframe = Keyframe(0, rays, self.pose, np.zeros((3, 3)))
        if self._keyframes:
            last = self._keyframes[-1]
            moved = between(last.pose, self.pose)
            drift = last.drift + covariance_outside(self.pose, self._covariance_of(moved, match))
            keyframe = Keyframe(last.number + 1, rays, self.pose, drift)
            self._wheel_model.end_stretch(moved, match.information)
        self._keyframes.append(keyframe)
        self._keyframe_surfels.append(placed(surfels, self.pose))
        self._local_map = LocalMap.of(np.concatenate(self._keyframe_surfels))
        self._submap = None
        self._was_lost = False
        return keyframe

    def _covariance_of(self, moved: Floats, match: icp.Match) -> Floats:
        """How well the lidar and the wheels together know the motion since the last keyframe."""
        information = match.information / SURFELS_PER_ERROR + np.diag(1 / self._wheel_model.variances())
        covariance = np.linalg.inv(information) + DRIFT * (length(moved) + abs(moved[2]))
        return covariance + LOST if self._was_lost else covariance


def _weights_of_a_guess(step: Floats) -> Floats:
    """The inverse variances of one step by the wheels. They are wide, since a scan should overrule it."""
    metres = 0.03 + 0.2 * length(step) + 0.1 * abs(step[2])
    radians = 0.03 + 0.1 * length(step) + 0.2 * abs(step[2])
    return np.array([metres, metres, radians]) ** -2
