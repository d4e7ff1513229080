"""Cumulative dose-volume histograms."""

import numpy as np

from optimizer.arrays import Floats


def dose_axis_gy(max_gy: float, points: int = 200) -> Floats:
    """Return evenly spaced doses from zero to just past `max_gy`, so that curves reach zero."""
    return np.linspace(0.0, max(max_gy, 1e-6) * (1.0 + 1.0 / points), points)


def cumulative_dvh(dose_gy: Floats, axis_gy: Floats) -> Floats:
    """Return the per cent of voxels at or above each dose: exactly VxGy, with no binning."""
    colder = np.searchsorted(np.sort(dose_gy), axis_gy, side="left")
    return 100.0 * (len(dose_gy) - colder) / len(dose_gy)
