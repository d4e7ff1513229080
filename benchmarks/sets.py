"""Measures that compare sets of plans. A set is an array of [plan, objective]; lower is better."""

from collections.abc import Sequence

import moocore
import numpy as np

from optimizer.arrays import Floats

_REFERENCE = 1.1
_MOST = 15


def hypervolumes(sets: Sequence[Floats]) -> list[float]:
    """Return each set's hypervolume, on one scale from the best to the worst value of them all."""
    fronts = [moocore.filter_dominated(points) if len(points) else points for points in sets]
    filled = [front for front in fronts if len(front)]
    if not filled:
        return [0.0] * len(sets)
    best, span = np.vstack(filled).min(axis=0), np.ptp(np.vstack(filled), axis=0) + 1e-12
    return [_volume(_cut((front - best) / span)) if len(front) else 0.0 for front in fronts]


def _volume(points: Floats) -> float:
    return float(moocore.hypervolume(points, ref=np.full(points.shape[1], _REFERENCE)))


def _cut(points: Floats) -> Floats:
    """Drop the plan that adds least, until 15 are left."""
    while len(points) > _MOST:
        shares = moocore.hv_contributions(points, ref=np.full(points.shape[1], _REFERENCE))
        points = np.delete(points, shares.argmin(), axis=0)
    return points


def domination_pct(first: Floats, second: Floats) -> float:
    """Return the share of all pairs in which the first set's plan dominates the second's."""
    ours, theirs = first[:, None], second[None]
    return 100 * float(((ours <= theirs).all(axis=2) & (ours < theirs).any(axis=2)).mean())


def mean_and_error(values: Sequence[float]) -> tuple[float, float]:
    """Return the mean and its standard error, which is NaN for one value."""
    error = np.std(values, ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan
    return float(np.mean(values)), float(error)
