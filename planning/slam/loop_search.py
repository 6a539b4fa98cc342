"""The search for loops: which older submaps a node may overlap, given how far its pose may be off.

The node's submap is the *query*, and an older one is a *target*. The *window* holds the poses that the query may have
in the target. In a narrow window, ICP from the middle is enough. A wide one needs correlative matching, and gives a
loop only if one pose alone fits.
"""

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from relayscout.planning.slam.atlas import Atlas
from relayscout.planning.slam.correlative import RIVAL_SHARE, Search, Window
from relayscout.planning.slam.geometry import between, length, sigmas
from relayscout.planning.slam.pose_graph import Edge
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.verification import Comparison, compare
from relayscout.world.grid import Floats

# The targets and their windows.
SIGMAS = 4.0  # how far a window reaches each way, in standard deviations of the pose
WIDEST_M = 30.0  # no window reaches farther, which bounds the cost of a search
WIDEST_RAD = 1.0
NARROW_M = 1.2  # a window that reaches no farther is narrow
NARROW_RAD = 0.15
NEAR_M = 5.0  # a target's node must lie this near to the window
NEIGHBOUR_BLOCKS = 3  # the submaps of one track that are this close together share scans, or nearly do
MOST_NARROW = 3  # targets with a narrow window, for one query
MOST_WIDE = 5  # and with a wide one

# Whether a match is a loop.
ICP_REACH_M = 0.5  # ICP mends an error of this size, so poses that are closer count as one place
LEAST_SCORE = 0.3  # of the best pose in a wide window, where 1 has the whole query on walls
RUNNER_UP_SHARE = 0.55  # of the best score: a second pose with less is not looked at
AS_CLEAN = 0.02  # two fits whose conflicts differ by less cannot be told apart
MOST_SURPRISE = 5.0  # standard deviations from where the graph has the node

# A node is lost if its submap clashes with a target where the graph has it. Its covariance was then too small.
LOST_M = 4.0  # the least window for a lost node
LOST_RAD = 0.7
SURPRISE_WHEN_LOST = 2.3  # the most that a match within that window is charged


class Loop(NamedTuple):
    """A verified match of two submaps."""

    start: int  # the target's node
    end: int  # the query's
    fit: Comparison
    surprise: float  # how far it is from where the graph has the node, in standard deviations
    is_sure: bool  # the pose was known so well that no other place could be meant

    @property
    def edge(self) -> Edge:
        return Edge(self.start, self.end, self.fit.pose, self.fit.covariance)


def find_loops(atlas: Atlas, node: int, uncertainty: Floats, among: Container[int]) -> Iterator[Loop]:
    """Match a node with some of the nodes `among`. `uncertainty` is that of its pose, from each of them."""
    query = atlas.submap(node)
    for other, window in _candidates(atlas, node, uncertainty, among):
        target = atlas.submap(other)
        as_it_lies = compare(query, target, window.centre)
        if as_it_lies.is_clash:  # the front end may have slipped without knowing
            window = Window(window.centre, max(window.metres, LOST_M), max(window.radians, LOST_RAD))
        if _is_narrow(window):
            if as_it_lies.is_same_place and length(as_it_lies.pose - window.centre) < ICP_REACH_M:
                yield Loop(other, node, as_it_lies, surprise=0.0, is_sure=True)
        elif fit := only_fit(query, target, window):
            error = between(window.centre, fit.pose)
            surprise = sigmas(error, uncertainty[other] + fit.covariance)
            if as_it_lies.is_clash and length(error) < LOST_M:
                surprise = min(surprise, SURPRISE_WHEN_LOST)
            if surprise < MOST_SURPRISE:
                yield Loop(other, node, fit, surprise, is_sure=False)


def only_fit(query: Submap, target: Submap, window: Window) -> Comparison | None:
    """How the query fits the target, if it does so at one pose in the window and at no other."""
    search = Search(query.surfels, target, window)
    best = search.best(LEAST_SCORE)
    if best is None:
        return None
    fit = compare(query, target, best.pose)
    if not fit.is_firm:
        return None
    runner_up = search.runner_up(best, RUNNER_UP_SHARE)
    if runner_up is None:
        return fit
    if runner_up.score > RIVAL_SHARE * best.score:
        return None
    # In a row of equal doors, the next one scores less only because less of it overlaps.
    other_fit = compare(query, target, runner_up.pose)
    is_as_clean = other_fit.is_firm and other_fit.conflict <= fit.conflict + AS_CLEAN
    is_elsewhere = length(other_fit.pose - fit.pose) > ICP_REACH_M
    return None if is_as_clean and is_elsewhere else fit


def _candidates(atlas: Atlas, node: int, uncertainty: Floats, among: Container[int]) -> Iterator[tuple[int, Window]]:
    """The targets of a node with their windows, nearest first. No two are neighbours, so each is another visit."""
    poses = atlas.graph.poses
    metres = np.minimum(SIGMAS * np.sqrt(uncertainty[:, 0, 0] + uncertainty[:, 1, 1]), WIDEST_M)
    radians = np.minimum(SIGMAS * np.sqrt(uncertainty[:, 2, 2]), WIDEST_RAD)
    distances = np.hypot(*(poses[:, :2] - poses[node, :2]).T)
    in_reach = np.flatnonzero(distances < NEAR_M + metres)
    taken = [node]
    places_left = {"narrow": MOST_NARROW, "wide": MOST_WIDE}
    for other in in_reach[np.argsort(distances[in_reach], kind="stable")].tolist():
        if other not in among or any(_are_neighbours(atlas, other, each) for each in taken):
            continue
        window = Window(between(poses[other], poses[node]), metres[other], radians[other])
        kind = "narrow" if _is_narrow(window) else "wide"
        if places_left[kind] > 0:
            places_left[kind] -= 1
            taken.append(other)
            yield other, window


def _is_narrow(window: Window) -> bool:
    return bool(window.metres <= NARROW_M and window.radians <= NARROW_RAD)


def _are_neighbours(atlas: Atlas, one: int, other: int) -> bool:
    first = atlas.nodes[one]
    second = atlas.nodes[other]
    return first.track == second.track and abs(first.block - second.block) <= NEIGHBOUR_BLOCKS
