"""Scan matching by point-to-line ICP (iterative closest point), with a prior on the pose.

Each surfel is paired with the nearest in the map, a Gauss-Newton step brings the pairs closer, and that is repeated.
The pairs have Geman-McClure weights that narrow from one iteration to the next, so a poor guess is pulled in and a
passer-by is then ignored. Along a bare corridor the normals' noise would pass for information. So a direction that no
surface faces is taken out of the equations, and is left to the prior, much as in X-ICP.

- Censi, "An ICP Variant Using a Point-to-Line Metric", 2008.
- Rusinkiewicz, "A Symmetric Objective Function for ICP", 2019.
- Tuna et al., "X-ICP: Localizability-Aware LiDAR Registration for Robust Localization in Extreme Environments", 2024.
"""

import math
from typing import NamedTuple

import numpy as np

from relayscout.planning.slam.local_map import NONE, Links, LocalMap, nearest
from relayscout.world.grid import Floats, Point
from relayscout.world.jit import kernel

REACH_M = 0.5  # the farthest that a surfel's neighbour is looked for
USUAL_REACH_M = 0.12  # most have one this near, which is much quicker to find
NOISE_M = 0.035  # of the distance between two surfels of one surface
NOISE_PER_M = 0.003  # and what each metre of range adds
ROUGHNESS = 0.45  # and what each metre between them along the surface adds
WIDEST_M = 0.3  # the scale of the weights in the first iteration
NARROWING = 0.6  # each iteration multiplies the scale by this, until it is down to the noise
MOST_ITERATIONS = 25
SETTLED_M = 5e-4  # a smaller step ends the iterations
SETTLED_RAD = 1e-4
FACING = 0.5  # a surface faces a direction if the cosine between that and its normal is above this
LEAST_FACING = 1.0  # surfels that must face a direction, for the scan to say anything about it

# The columns of a table of pairs. The first three are the Jacobian of the pair's residual.
# Its agreement falls from 1 to 0 as the residual grows, and is what the pair counts for as an inlier.
X, Y, TURN, RESIDUAL, WEIGHT, AGREEMENT = range(6)


class Match(NamedTuple):
    """The pose that ICP found, and how well the surfels support it."""

    pose: Floats
    information: Floats  # of the pose, in its own frame, from the surfels alone
    inliers: float  # how many surfels lie on the map; one that is a little off counts in part
    facing: float  # how many of those face the direction in which the pose is held least


def align(surfels: Floats, local_map: LocalMap, start: Floats, prior: Floats, prior_weights: Floats) -> Match:
    """Find the pose near `start` that lays surfels on a map.

    `prior_weights` are the inverse variances of the x, y and heading of `prior`.
    """
    pose = start.copy()
    pairs = np.empty((len(surfels), 6))
    equations = np.empty((3, 4))
    inliers, facing = _iterate(surfels, *local_map, pose, prior, prior_weights, pairs, equations)
    return Match(pose, equations[:, :3], inliers, facing)


@kernel
def _iterate(
    surfels: Floats,
    targets: Floats,
    heads: Links,
    tails: Links,
    pose: Floats,
    prior: Floats,
    prior_weights: Floats,
    pairs: Floats,
    equations: Floats,
) -> tuple[float, float]:
    """Move `pose` by Gauss-Newton steps, each in its own frame. Returns the `inliers` and `facing` of a `Match`."""
    scale = WIDEST_M
    count = 0
    facing = 0.0
    for _ in range(MOST_ITERATIONS):
        count = _pair_up(surfels, targets, heads, tails, pose, scale, pairs)
        facing = _drop_unseen_direction(pairs, count)
        _sum_normal_equations(pairs, count, equations)
        cos = math.cos(pose[2])
        sin = math.sin(pose[2])
        east = prior[0] - pose[0]
        north = prior[1] - pose[1]
        to_prior = (cos * east + sin * north, cos * north - sin * east, prior[2] - pose[2])
        ahead, left, turn = _solve(equations, to_prior, prior_weights)
        pose[0] += cos * ahead - sin * left
        pose[1] += sin * ahead + cos * left
        pose[2] += turn
        if scale <= NOISE_M and abs(ahead) + abs(left) < SETTLED_M and abs(turn) < SETTLED_RAD:
            break
        scale = max(scale * NARROWING, NOISE_M)
    inliers = 0.0
    for pair in range(count):
        inliers += pairs[pair, AGREEMENT]
    return inliers, facing


@kernel
def _pair_up(
    surfels: Floats, targets: Floats, heads: Links, tails: Links, pose: Floats, scale: float, pairs: Floats
) -> int:
    """Fill a row of `pairs` for each surfel that has a neighbour in the map. Returns how many have one."""
    cos = math.cos(pose[2])
    sin = math.sin(pose[2])
    count = 0
    for i in range(len(surfels)):
        ahead = surfels[i, 0]
        left = surfels[i, 1]
        x = pose[0] + cos * ahead - sin * left
        y = pose[1] + sin * ahead + cos * left
        normal_x = cos * surfels[i, 2] - sin * surfels[i, 3]
        normal_y = sin * surfels[i, 2] + cos * surfels[i, 3]
        j = nearest(targets, heads, tails, x, y, normal_x, normal_y, USUAL_REACH_M)
        if j == NONE:
            j = nearest(targets, heads, tails, x, y, normal_x, normal_y, REACH_M)
        if j == NONE:
            continue
        # The line's normal is the mean of the two, which suits curved surfaces too (Rusinkiewicz, 2019).
        normal_x += targets[j, 2]
        normal_y += targets[j, 3]
        size = math.sqrt(normal_x**2 + normal_y**2)
        east = targets[j, 0] - x
        north = targets[j, 1] - y
        residual = (normal_x * east + normal_y * north) / size
        along = (normal_x * north - normal_y * east) / size
        far_noise = NOISE_PER_M**2 * (ahead**2 + left**2)
        agreement = 1 / (1 + residual**2 / (scale**2 + far_noise))
        pairs[count, X] = (cos * normal_x + sin * normal_y) / size
        pairs[count, Y] = (cos * normal_y - sin * normal_x) / size
        pairs[count, TURN] = ahead * pairs[count, Y] - left * pairs[count, X]
        pairs[count, RESIDUAL] = residual
        pairs[count, WEIGHT] = agreement**2 / (NOISE_M**2 + far_noise + (ROUGHNESS * along) ** 2)
        pairs[count, AGREEMENT] = agreement
        count += 1
    return count


@kernel
def _drop_unseen_direction(pairs: Floats, count: int) -> float:
    """Returns how many surfels face the weakest direction. If too few do, no pair pulls along it."""
    x, y = _weakest_direction(pairs, count)
    facing = 0.0
    for pair in range(count):
        cosine = pairs[pair, X] * x + pairs[pair, Y] * y
        if abs(cosine) > FACING:
            facing += (cosine * pairs[pair, AGREEMENT]) ** 2
    if facing < LEAST_FACING:
        for pair in range(count):
            cosine = pairs[pair, X] * x + pairs[pair, Y] * y
            pairs[pair, X] -= cosine * x
            pairs[pair, Y] -= cosine * y
    return facing


@kernel
def _weakest_direction(pairs: Floats, count: int) -> Point:
    """The least principal axis of the pairs' normals."""
    xx = 0.0
    xy = 0.0
    yy = 0.0
    for pair in range(count):
        xx += pairs[pair, WEIGHT] * pairs[pair, X] ** 2
        xy += pairs[pair, WEIGHT] * pairs[pair, X] * pairs[pair, Y]
        yy += pairs[pair, WEIGHT] * pairs[pair, Y] ** 2
    strongest = math.atan2(2 * xy, xx - yy) / 2
    return -math.sin(strongest), math.cos(strongest)


@kernel
def _sum_normal_equations(pairs: Floats, count: int, equations: Floats) -> None:
    """The Hessian, with the right-hand side as a fourth column."""
    for row in range(3):
        for column in range(4):
            total = 0.0
            for pair in range(count):
                total += pairs[pair, WEIGHT] * pairs[pair, row] * pairs[pair, column]
            equations[row, column] = total


@kernel
def _solve(equations: Floats, to_prior: tuple[float, float, float], weights: Floats) -> tuple[float, float, float]:
    """Add the prior to the normal equations, and solve them by Gaussian elimination."""
    xx = equations[0, 0] + weights[0]
    xy = equations[0, 1]
    xt = equations[0, 2]
    x_side = equations[0, 3] + weights[0] * to_prior[0]
    yy = equations[1, 1] + weights[1] - xy * xy / xx
    yt = equations[1, 2] - xy * xt / xx
    y_side = equations[1, 3] + weights[1] * to_prior[1] - xy * x_side / xx
    tt = equations[2, 2] + weights[2] - xt * xt / xx - yt * yt / yy
    t_side = equations[2, 3] + weights[2] * to_prior[2] - xt * x_side / xx - yt * y_side / yy
    turn = t_side / tt
    y = (y_side - yt * turn) / yy
    x = (x_side - xy * y - xt * turn) / xx
    return x, y, turn
