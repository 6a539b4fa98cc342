"""Four ideas from the paper's future work. docs/guides/follow-up.md explains them, and follow_up.yaml compares them."""

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

import relayscout


class Curious(relayscout.Coordinator):
    """Do not wait for theta robots once a large region or a target has been found."""

    def __init__(self, large_m2=30):
        self.large_m2 = large_m2
        self.targets_known = 0

    def should_plan(self, team):
        if not team.newly_ready:
            return super().should_plan(team)
        has_new_target = len(team.targets) > self.targets_known
        self.targets_known = len(team.targets)
        has_large_region = any(frontier.gain >= self.large_m2 for frontier in team.frontiers)
        return has_new_target or has_large_region or super().should_plan(team)


class Impatient(relayscout.Coordinator):
    """Also free an explorer whose frontier has been seen on the way, with the relays that serve only such."""

    waives = ("III",)

    def is_ready(self, robot, team):
        explorers = [each for each in (robot, *robot.serves) if each.gain and not each.done]
        are_in_vain = all(self.is_in_vain(each, team) for each in explorers)
        return (bool(explorers) and are_in_vain) or super().is_ready(robot, team)

    def is_in_vain(self, robot, team):
        [gain_left] = team.gains_at([robot.goal])
        return robot.in_contact and robot.delivered and gain_left < robot.gain / 4


class Voronoi(relayscout.Coordinator):
    """Offer relay places on the generalised Voronoi graph, one in each square of 2 m."""

    def places(self, team):
        known = team.map
        _, nearest_wall = ndimage.distance_transform_edt(known.cells != known.SOLID, return_indices=True)
        # A cell is on the graph if its nearest wall is far from that of the next cell.
        jumps = [np.hypot(*np.diff(nearest_wall, axis=axis, append=0)) * known.resolution for axis in (1, 2)]
        cells = np.argwhere((np.maximum(*jumps) > 1) & (known.cells == known.FREE))
        _, one_per_square = np.unique(cells * known.resolution // 2, axis=0, return_index=True)
        return {known.centre(row, column): 0 for row, column in cells[one_per_square]}


class GaussianLinks(relayscout.Coordinator):
    """Add the links that a Gaussian process expects to hold with 3 dB to spare. Its prior mean is -10 dB."""

    def predict_links(self, a, b, team):
        samples = team.signals + team.silences
        samples = samples[:: len(samples) // 250 + 1]
        pairs = np.reshape([(*each.a, *each.b, *each.b, *each.a) for each in samples], (-1, 4))  # either way round
        above_prior = np.repeat([max(each.strength + 10, 0) for each in samples], 2)
        weights = np.linalg.solve(self.kernel(pairs, pairs) + 0.1 * np.eye(len(pairs)), above_prior)
        strengths = self.kernel(np.hstack([a, b]), pairs) @ weights - 10
        return (strengths > 3) | super().predict_links(a, b, team)

    def kernel(self, some, others, length_m=5):
        return np.exp(-cdist(some, others, "sqeuclidean") / (2 * length_m**2))
