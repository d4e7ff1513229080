"""Cumulative dose-volume histograms, for the pages, the report and the tables."""

from collections.abc import Iterable

import numpy as np

from optimizer.arrays import Floats, Indices, at_rows


def cumulative_dvh(dose_gy: Floats, step_gy: float, points: int = 0) -> Floats:
    """Return the per cent of voxels at or above each multiple of a step: exactly VxGy.

    The curve runs from 0 Gy until it reaches zero, and on to `points` if that is more.
    """
    return _curve(_steps(dose_gy, step_gy), points)


def cumulative_dvhs(dose_gy: Floats, regions: Iterable[Indices], step_gy: float) -> list[Floats]:
    """Return the curves of several regions of one dose, each given by its ascending rows."""
    steps = _steps(dose_gy, step_gy)
    return [_curve(at_rows(steps, rows)) for rows in regions]


def _steps(dose_gy: Floats, step_gy: float) -> Indices:
    # A round step below 1 Gy has a whole reciprocal, so a dose on a multiple counts there.
    steps = np.empty(len(dose_gy), np.intp)
    np.multiply(dose_gy, 1.0 / step_gy, out=steps, dtype=float, casting="unsafe")
    return steps if steps.min() >= 0 else np.maximum(steps, 0)


def _curve(steps: Indices, points: int = 0) -> Floats:
    counts = np.bincount(steps)
    at_or_above = np.zeros(max(points, len(counts) + 1))
    at_or_above[: len(counts)] = counts[::-1].cumsum()[::-1]
    return 100.0 * at_or_above / len(steps)
