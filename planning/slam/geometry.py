"""Poses in the plane as rows of (x, y, heading), and their covariances. Most functions take one pose or many.

See Smith, Self and Cheeseman, "Estimating Uncertain Spatial Relationships in Robotics", 1990.
"""

import math

import numpy as np

from relayscout.world.grid import Floats
from relayscout.world.poses import Pose

ORIGIN = np.zeros(3)


def wrapped(angles: Floats) -> Floats:
    """The same angles, between minus and plus half a turn."""
    return (angles + np.pi) % (2 * np.pi) - np.pi


def compose(outer: Floats, inner: Floats) -> Floats:
    """Convert `inner` from the frame of `outer` to the frame that `outer` lies in. The heading is not wrapped."""
    if outer.ndim == inner.ndim == 1:  # plain floats are several times quicker for one pose
        return np.array(Pose(*outer.tolist()).then(Pose(*inner.tolist())))
    cos = np.cos(outer[..., 2])
    sin = np.sin(outer[..., 2])
    pose = outer + inner
    pose[..., 0] = outer[..., 0] + cos * inner[..., 0] - sin * inner[..., 1]
    pose[..., 1] = outer[..., 1] + sin * inner[..., 0] + cos * inner[..., 1]
    return pose


def between(start: Floats, end: Floats) -> Floats:
    """Where `end` lies in the frame of `start`."""
    if start.ndim == end.ndim == 1:
        east, north, turn = (end - start).tolist()
        ahead, left = Pose(0.0, 0.0, -float(start[2])).place((east, north))
        return np.array([ahead, left, (turn + math.pi) % math.tau - math.pi])
    cos = np.cos(start[..., 2])
    sin = np.sin(start[..., 2])
    offset = end - start
    pose = np.empty_like(offset)
    pose[..., 0] = cos * offset[..., 0] + sin * offset[..., 1]
    pose[..., 1] = cos * offset[..., 1] - sin * offset[..., 0]
    pose[..., 2] = wrapped(offset[..., 2])
    return pose


def inverse(pose: Floats) -> Floats:
    """Where the origin lies in the frame of a pose."""
    return between(pose, ORIGIN)


def length(pose: Floats) -> float:
    """How far one pose lies from the origin."""
    return math.hypot(pose[0], pose[1])


def adjoint(pose: Floats) -> Floats:
    """The matrix that converts a small motion in the frame of a pose to the frame that the pose lies in."""
    matrix = np.zeros((*pose.shape[:-1], 3, 3))
    matrix[..., 0, 0] = matrix[..., 1, 1] = np.cos(pose[..., 2])
    matrix[..., 1, 0] = np.sin(pose[..., 2])
    matrix[..., 0, 1] = -matrix[..., 1, 0]
    matrix[..., 0, 2] = pose[..., 1]
    matrix[..., 1, 2] = -pose[..., 0]
    matrix[..., 2, 2] = 1
    return matrix


def covariance_outside(pose: Floats, covariance: Floats) -> Floats:
    """Convert a covariance from the frame of a pose to the frame that the pose lies in.

    In one common frame, the covariances of a chain of motions simply add up.
    """
    matrix = adjoint(pose)
    return matrix @ covariance @ matrix.swapaxes(-1, -2)


def covariance_inside(pose: Floats, covariance: Floats) -> Floats:
    """The reverse of `covariance_outside`."""
    return covariance_outside(inverse(pose), covariance)


def spread(metres: float, radians: float) -> Floats:
    """The covariance of a pose that has these standard deviations."""
    return np.diag([metres**2, metres**2, radians**2])


def sigmas(error: Floats, covariance: Floats) -> float:
    """The size of an error in standard deviations: its Mahalanobis distance."""
    return float(np.sqrt(error @ np.linalg.solve(covariance, error)))
