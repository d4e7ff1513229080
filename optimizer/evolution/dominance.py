"""Pareto dominance, the domination advantage, and a quick estimate of hypervolume."""

import numpy as np

from optimizer.arrays import Floats, Mask


def dominates(first: Floats, second: Floats) -> Mask:
    """Tell, along the last axis, whether `first` is nowhere worse and somewhere better."""
    return np.asarray((first <= second).all(axis=-1) & (first < second).any(axis=-1))


def advantage(step: Floats, acceptable: int, goal: int) -> Floats:
    """Return ε = c·(n − n_goal) for each objective, or 0 up to n_goal."""
    return step * max(acceptable - goal, 0)


def non_dominated(points: Floats) -> Mask:
    """Mark the points that no other dominates. Of equal points, only the first is marked."""
    kept = np.ones(len(points), bool)
    for i, point in enumerate(points):
        if kept[i]:
            kept &= ~(point <= points).all(axis=1)
            kept[i] = True
    return kept


def most_redundant(points: Floats) -> int:
    """Return the point that falls first as ε rises."""
    needed = (points[:, None] - points[None]).max(axis=2)
    np.fill_diagonal(needed, np.inf)
    return int(needed.min(axis=0).argmin())


class Rays:
    """Estimates hypervolume from how far a set reaches along rays from the reference point."""

    def __init__(self, front: Floats, rng: np.random.Generator, count: int, margin: float) -> None:
        best, worst = front.min(axis=0), front.max(axis=0)
        span = np.maximum(worst - best, 1e-3 * np.abs(worst) + 1e-12)
        self._reference = worst + margin * span
        directions = np.abs(rng.standard_normal((count, front.shape[1]))) + 1e-6
        self._steps = span * directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def reach(self, points: Floats) -> Floats:
        """Return [point, ray]. A set's hypervolume goes with the mean of each ray's largest."""
        room = np.maximum(self._reference - points, 0.0)
        length = np.full((len(points), len(self._steps)), np.inf)
        for objective in range(points.shape[1]):
            np.minimum(length, room[:, objective, None] / self._steps[:, objective], out=length)
        return length ** points.shape[1]

    def gains(self, points: Floats, held: Floats) -> Floats:
        """Return what each point alone would add to the points held."""
        covered = self.reach(held).max(axis=0, initial=0.0)
        return np.maximum(self.reach(points) - covered, 0.0).mean(axis=1)
