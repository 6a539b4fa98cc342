"""The front end: lidar odometry, which matches each scan against a local map of the last few keyframes.

The wheels give the first guess. Real ones slip, lag behind the lidar, and may even count a reverse as an advance, so
other guesses are tried too. The poses are in the frame of a *track*, which begins at the first scan. Bundle adjustment
keeps their drift slow. A pose that has been given out is never revised: closing loops is the back end's job.
"""

import math
from collections import deque

import numpy as np

from relayscout.planning.slam import icp
from relayscout.planning.slam.bundle import Bundle
from relayscout.planning.slam.correlative import Search, Window
from relayscout.planning.slam.geometry import ORIGIN, between, compose, covariance_outside, length, spread
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.local_map import Fusion
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.surfels import Rays, placed, surfels_of
from relayscout.planning.slam.wheels import WheelModel
from relayscout.world.grid import Floats

KEYFRAME_M = 0.5  # the distance between keyframes
KEYFRAME_VIEW = 1 / 6  # the share of the field of view that the robot turns through between keyframes
LOCAL_KEYFRAMES = 30  # the latest keyframes, which make the local map
FUSED_SHARE = 0.4  # of the way to the next keyframe: the scans between are fused into the local map this far apart
WIDE_VIEW = math.radians(260)  # a lidar with less has a narrow view
ADJUSTED_KEYFRAMES = 12  # the latest, which a bundle adjustment moves
ADJUSTED_EVERY = 2  # keyframes, between bundle adjustments

# Whether a scan fits badly.
FIT_MEMORY = 4  # the scans over which the usual share of inliers is averaged
BAD_FIT_SHARE = 0.85  # a scan fits badly if its share of inliers is below this much of the usual one
GOOD_FIT_SHARE = 0.8  # with this share of inliers, no other pose could be much better
LEAST_SURFELS = 20  # a scan with fewer would fit anywhere, so nothing more is tried for it

# The other poses that ICP starts from.
OTHER_TURNS = (-0.1, 0.1, -0.2, 0.2, -0.4, 0.4)  # radians, added to the wheels' step
SAME_START = 0.05  # metres or radians: ICP from nearer to a pose that it has found would find that again
FARTHEST_START_M = 2.5  # from the wheels' guess
FARTHEST_START_RAD = 0.6  # a narrow view that is turned farther may fit the wrong wall of a room
TAIL = 6.0  # the inliers that a match forfeits each time its squared error from the guess grows by a factor of e

# The wide search, for a scan that clashes with the map: one that puts walls on floor that was seen to be clear.
CLASHING_SHARE = 0.1  # a scan clashes if this share of its surfels lies on such floor
SEARCH_M = 1.2  # how far the search reaches, beyond the length of the step
SEARCH_RAD = 0.9
LEAST_SCORE = 0.3  # of the search's best pose, where 1 has the whole scan on walls
DISTRUST = 100  # the weights of the prior are divided by this, since the wheels have just proved wrong
CLEARLY_BETTER = 1.2  # the pose that was found must have this many times the inliers of the one that it replaces

# The search near the last pose, for when the wheels may have leapt.
CLASHING_AFTER_A_LEAP = 0.25  # after a turn, a narrow scan is searched for only if this share of it clashes
REFOUND_SHARE = 0.75  # of the surfels must be inliers at the pose that is found
REFOUND_FACING = 15  # and so many must face its weakest direction

# The covariance of the motion between two keyframes.
SURFELS_PER_ERROR = 3  # the errors of neighbouring surfels are not independent, so this many count as one
DRIFT = spread(0.005, 0.0007)  # what each metre or radian adds, however well the scans match
LOST = spread(0.7, 0.25)  # what is added if a scan has clashed with the map where the wheels put it


class LidarOdometry:
    """Follows one robot, scan by scan. `pose` is where it is on its track."""

    def __init__(self) -> None:
        self.pose = ORIGIN
        self._wheel_model = WheelModel()
        self._wheels: Floats | None = None
        self._last_step = ORIGIN
        self._view = math.tau  # of the last scan
        self._narrowest_view = math.tau  # of any scan
        self._usual_fit = 1.0  # the share of inliers in the last few scans
        self._was_lost = False  # since the last keyframe
        self._keyframes: deque[Keyframe] = deque(maxlen=LOCAL_KEYFRAMES)
        self._fusion = Fusion()
        self._bundle = Bundle(self._fusion, min(ADJUSTED_KEYFRAMES, LOCAL_KEYFRAMES))
        self._fused_at = ORIGIN  # the pose of the last scan that was fused
        self._submap: Submap | None = None  # of the same keyframes, drawn only if a scan fits badly

    def add(self, rays: Rays, wheels: Floats) -> Keyframe | None:
        """Take a scan and the wheels' pose at its time. Returns a keyframe if the scan has become one."""
        counted = ORIGIN if self._wheels is None else between(self._wheels, wheels)
        self._wheels = wheels
        if len(rays.bearings) > 1:
            self._view = abs(rays.bearings[-1] - rays.bearings[0])
            self._narrowest_view = min(self._narrowest_view, self._view)
        step = self._wheel_model.corrected(counted)
        surfels = surfels_of(rays)
        match = self._match(surfels, step)
        self._last_step = between(self.pose, match.pose)
        self.pose = match.pose
        if self._keyframes:
            fit = match.inliers / max(len(surfels), 1)
            self._usual_fit += (fit - self._usual_fit) / FIT_MEMORY
        keyframe = None
        if not self._keyframes or self._keyframes_since(self._keyframes[-1].pose) >= 1:
            keyframe = self._add_keyframe(rays, match)
        if keyframe or self._keyframes_since(self._fused_at) >= FUSED_SHARE:
            self._fuse(placed(surfels, self.pose))
        return keyframe

    def _fuse(self, surfels: Floats) -> None:
        latest = self._keyframes[-1].number
        owners = self._fusion.add(surfels, stamp=latest, oldest=latest - LOCAL_KEYFRAMES + 1)
        self._bundle.add(surfels, owners)
        self._fused_at = self.pose

    def _match(self, surfels: Floats, step: Floats) -> icp.Match:
        """Align a scan with the local map, in up to three tries that each cost more than the one before.

        ICP starts from the wheels' step, and from a repeat of the last step unless nearly all of the scan fits. If
        the scan fits badly, ICP also starts from the wheels' step in reverse and with other turns. If it still does,
        a wide search may follow.
        """
        match = self._best_from(surfels, step, [self._last_step])
        enough = BAD_FIT_SHARE * self._usual_fit * len(surfels)
        if len(surfels) < LEAST_SURFELS or not self._keyframes or match.inliers >= enough:
            return match
        in_reverse = step * (-1, -1, 1)
        turned = [step + np.array([0, 0, turn]) for turn in OTHER_TURNS]
        match = self._best_from(surfels, step, [self._last_step, in_reverse, *turned])
        return match if match.inliers >= enough else self._recover(surfels, step, match)

    def _best_from(self, surfels: Floats, step: Floats, other_steps: list[Floats]) -> icp.Match:
        """The best match that ICP finds from the wheels' step or from another. The wheels' step is always its prior."""
        guess = compose(self.pose, step)
        weights = self._weights_of_a_guess(step)

        def worth(match: icp.Match) -> float:
            """Its inliers, less a penalty for leaving the guess. That is Student's t, since wheels may err greatly."""
            chi2 = float(np.sum(weights * (match.pose - guess) ** 2))
            return match.inliers - TAIL * math.log1p(chi2 / (2 * TAIL))

        best = icp.align(surfels, self._fusion.local_map, guess, guess, weights)
        if best.inliers >= GOOD_FIT_SHARE * len(surfels):
            return best
        for other_step in other_steps:
            start = compose(self.pose, other_step)
            is_plausible = length(start - guess) < FARTHEST_START_M and abs(start[2] - guess[2]) < FARTHEST_START_RAD
            if is_plausible and np.abs(start - best.pose).max() > SAME_START:
                other = icp.align(surfels, self._fusion.local_map, start, guess, weights)
                best = max(best, other, key=worth)
        return best

    def _recover(self, surfels: Floats, step: Floats, match: icp.Match) -> icp.Match:
        """A scan may fit badly just because it shows something new. If it clashes with the map, search widely."""
        clashes = self._clashes(surfels, match)
        if found := self._after_a_leap(surfels, step, match, clashes):
            self._was_lost = True
            return found
        if clashes < CLASHING_SHARE * len(surfels):
            return match
        window = Window(compose(self.pose, step), SEARCH_M + length(step), SEARCH_RAD)
        found = self._search(surfels, window, step, match)
        if found and found.inliers > CLEARLY_BETTER * match.inliers and self._clashes(surfels, found) < clashes / 2:
            self._was_lost = True
            return found
        if clashes > match.inliers / 2:
            self._was_lost = True
        return match

    def _after_a_leap(self, surfels: Floats, step: Floats, match: icp.Match, clashes: int) -> icp.Match | None:
        """If the wheels may have leapt: a clearly better match near the last pose, at any heading."""
        # A narrow view may just have turned to a new wall, which would fit on an old one.
        is_telling = self._view >= WIDE_VIEW or clashes > CLASHING_AFTER_A_LEAP * len(surfels)
        may_have_spun = abs(step[2]) > SEARCH_RAD or clashes > match.inliers
        if length(step) <= SEARCH_M and not (is_telling and may_have_spun):
            return None
        found = self._search(surfels, Window(self.pose, SEARCH_M, math.pi), step, match)
        if found is None or self._clashes(surfels, found) >= CLASHING_SHARE * len(surfels):
            return None
        is_better = found.inliers > max(REFOUND_SHARE * len(surfels), CLEARLY_BETTER * match.inliers)
        # One wall, or one corner, fits any other. That is enough only if the wheels' step was beyond belief.
        is_distinct = found.facing >= REFOUND_FACING or length(step) > FARTHEST_START_M
        return found if is_better and is_distinct else None

    def _search(self, surfels: Floats, window: Window, step: Floats, match: icp.Match) -> icp.Match | None:
        """The best match in a window, by correlative search and then ICP."""
        peak = Search(surfels, self._latest_submap(), window).best(LEAST_SCORE)
        if peak is None:
            return None
        weights = self._weights_of_a_guess(step) / DISTRUST
        return icp.align(surfels, self._fusion.local_map, peak.pose, match.pose, weights)

    def _clashes(self, surfels: Floats, match: icp.Match) -> int:
        return self._latest_submap().count_in_the_open(placed(surfels, match.pose))

    def _latest_submap(self) -> Submap:
        if self._submap is None:
            self._submap = Submap.of_keyframes(self._keyframes, ORIGIN)
        return self._submap

    def _keyframes_since(self, pose: Floats) -> float:
        """How far the robot has driven or turned since it had a pose, where 1 is the way between two keyframes."""
        moved = self.pose - pose
        return max(length(moved) / KEYFRAME_M, abs(moved[2]) / (KEYFRAME_VIEW * self._view))

    def _add_keyframe(self, rays: Rays, match: icp.Match) -> Keyframe:
        keyframe = Keyframe(0, rays, self.pose, np.zeros((3, 3)))
        if self._keyframes:
            last = self._keyframes[-1]
            # A narrow view drifts mostly where it sees too little, which no adjustment mends.
            if self._view >= WIDE_VIEW and last.number % ADJUSTED_EVERY == 0:
                self.pose = self._bundle.adjust(self.pose)
            moved = between(last.pose, self.pose)
            drift = last.drift + covariance_outside(self.pose, self._covariance_of(moved, match))
            keyframe = Keyframe(last.number + 1, rays, self.pose, drift)
            self._wheel_model.end_stretch(moved, match.information)
        self._keyframes.append(keyframe)
        self._bundle.begin_stretch(self.pose)
        self._submap = None
        self._was_lost = False
        return keyframe

    def _covariance_of(self, moved: Floats, match: icp.Match) -> Floats:
        """How well the lidar and the wheels together know the motion since the last keyframe."""
        information = match.information / SURFELS_PER_ERROR + np.diag(1 / self._wheel_model.variances())
        covariance = np.linalg.inv(information) + DRIFT * (length(moved) + abs(moved[2]))
        return covariance + LOST if self._was_lost else covariance

    def _weights_of_a_guess(self, step: Floats) -> Floats:
        """The inverse variances of one step by the wheels. They are wide, since a scan should overrule it."""
        # A whole turn leaves no trace in a step. It shows in a scan that has swept more than the lidar's view.
        turn = max(abs(step[2]), self._view - self._narrowest_view)
        metres = 0.03 + 0.2 * length(step) + 0.1 * abs(step[2])
        radians = 0.03 + 0.1 * length(step) + 0.2 * turn
        return np.array([metres, metres, radians]) ** -2
