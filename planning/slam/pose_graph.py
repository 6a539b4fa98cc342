"""A pose graph, optimised by Gauss-Newton steps with SciPy's sparse solver.

Loop closures are weighted by dynamic covariance scaling, so one that the rest of the graph contradicts loses its pull.
It is then dropped. The weight of odometry falls more slowly, with the tail of a Cauchy loss, so that where the front
end slipped, the correction gathers in that one edge. An edge's `chi2` is its squared error, in standard deviations.

- Lu and Milios, "Globally Consistent Range Scan Alignment for Environment Mapping", 1997.
- Agarwal et al., "Robust Map Optimization Using Dynamic Covariance Scaling", 2013.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from relayscout.planning.slam.geometry import adjoint, between, compose, inverse
from relayscout.world.grid import Floats

ROOT = 0  # the node that is the map's frame, and never moves
FULL_WEIGHT_CHI2 = 9.0  # an edge within three standard deviations keeps all its weight
DROPPED_CHI2 = 64.0  # a closure that ends up eight standard deviations off is dropped
TRUSTING_STEPS = 2  # new edges have full weight for so long, since a true closure of a long loop starts far off
MOST_STEPS = 15
SETTLED_M = 0.005  # metres or radians: a step that moves no node farther is the last
DAMPING = 1e-9  # keeps the equations solvable if a part of the graph has come loose

EDGE = np.dtype(
    [
        ("start", np.int64),
        ("end", np.int64),
        ("pose", np.float64, 3),
        ("covariance", np.float64, (3, 3)),
        ("information", np.float64, (3, 3)),
        ("is_closure", np.bool_),
        ("is_new", np.bool_),  # added since the last optimisation
    ]
)


class Edge(NamedTuple):
    """A measurement of where the node `end` lies in the frame of `start`. Its covariance is in the frame of `end`."""

    start: int
    end: int
    pose: Floats
    covariance: Floats


class PoseGraph:
    """Poses, and measurements between them. `poses` has a row for each node, and `edges` a record for each edge."""

    def __init__(self) -> None:
        self.poses = np.zeros((1, 3))
        self.edges = np.empty(0, EDGE)
        self.optimisations = 0  # so far

    def add_node(self, pose: Floats) -> int:
        self.poses = np.vstack([self.poses, pose])
        return len(self.poses) - 1

    def add_edge(self, edge: Edge, is_closure: bool) -> None:
        record = np.array([(*edge, np.linalg.inv(edge.covariance), is_closure, True)], EDGE)
        self.edges = np.concatenate([self.edges, record])

    def remove_odometry(self, start: int, end: int) -> None:
        """Remove the odometry edge between two nodes. A closure between them stays."""
        is_between = (self.edges["start"] == start) & (self.edges["end"] == end)
        self.edges = self.edges[~is_between | self.edges["is_closure"]]

    def absorb(self, other: "PoseGraph", frame: Floats) -> int:
        """Copy in another graph, which lies at `frame`, but not its root. Returns the shift of its nodes' numbers."""
        shift = len(self.poses) - 1
        edges = other.edges[other.edges["start"] != ROOT]
        edges["start"] += shift
        edges["end"] += shift
        self.poses = np.vstack([self.poses, compose(frame, other.poses[1:])])
        self.edges = np.concatenate([self.edges, edges])
        return shift

    def error_of(self, edge: Edge) -> Floats:
        """How far the poses are from what an edge says."""
        return between(edge.pose, between(self.poses[edge.start], self.poses[edge.end]))

    def optimise(self) -> None:
        """Move the nodes to fit the edges, and drop the closures that still do not fit."""
        if not len(self.edges):
            return
        self.optimisations += 1
        for step in range(MOST_STEPS):
            errors, chi2 = self._errors()
            weights = self._robust_weights(chi2)
            if step < TRUSTING_STEPS:
                weights[self.edges["is_new"]] = 1
            motions = self._gauss_newton_step(errors, weights)
            self.poses[1:] = compose(self.poses[1:], motions)
            if np.abs(motions).max() < SETTLED_M:
                break
        _, chi2 = self._errors()
        self.edges = self.edges[~self.edges["is_closure"] | (chi2 < DROPPED_CHI2)]
        self.edges["is_new"] = False

    def _robust_weights(self, chi2: Floats) -> Floats:
        as_closure = np.minimum(1, 2 * FULL_WEIGHT_CHI2 / (FULL_WEIGHT_CHI2 + chi2)) ** 2
        as_odometry = 1 / np.maximum(1, chi2 / FULL_WEIGHT_CHI2)
        return np.where(self.edges["is_closure"], as_closure, as_odometry)

    def _errors(self) -> tuple[Floats, Floats]:
        """The error of each edge, and its chi2."""
        edges = self.edges
        errors = between(edges["pose"], between(self.poses[edges["start"]], self.poses[edges["end"]]))
        return errors, np.einsum("ei,eij,ej->e", errors, edges["information"], errors)

    def _gauss_newton_step(self, errors: Floats, weights: Floats) -> Floats:
        """The motion of each node but the root, in its own frame."""
        starts = self.edges["start"]
        ends = self.edges["end"]
        # An error changes with its end's motion one for one, and with its start's by this Jacobian.
        jacobians = -adjoint(inverse(between(self.poses[starts], self.poses[ends])))
        information = self.edges["information"] * weights[:, None, None]
        by_start = jacobians.swapaxes(1, 2) @ information
        # Each edge adds four blocks of 3 x 3 to the Hessian. Blocks at the same place are summed.
        blocks = np.concatenate([by_start @ jacobians, by_start, by_start.swapaxes(1, 2), information])
        rows = 3 * np.concatenate([starts, starts, ends, ends])[:, None, None] + np.arange(3)[:, None]
        columns = 3 * np.concatenate([starts, ends, starts, ends])[:, None, None] + np.arange(3)
        rows, columns = np.broadcast_arrays(rows, columns)
        hessian = sparse.csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=(self.poses.size,) * 2)
        gradient = np.zeros_like(self.poses)
        np.add.at(gradient, starts, np.einsum("eij,ej->ei", by_start, errors))
        np.add.at(gradient, ends, np.einsum("eij,ej->ei", information, errors))
        damping = DAMPING * sparse.eye_array(self.poses.size - 3, format="csc")
        # The root's rows and columns are left out. The rest is symmetric and positive definite, so needs no pivoting.
        factors = splu(hessian[3:, 3:] + damping, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        return np.asarray(factors.solve(-gradient[1:].ravel())).reshape(-1, 3)
