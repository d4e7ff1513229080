"""Exact leaf sequencing of a stepped fluence map, by sweeping the leaves from left to right."""

import numpy as np

from optimizer.arrays import Indices


def sweep(steps: Indices, *, interdigitation: bool) -> tuple[Indices, Indices, Indices]:
    """Split whole numbers [band, column] into apertures, with the least beam-on time.

    Return left and right as [aperture, band], and each aperture's weight in steps. An aperture
    opens the columns from its left up to, but not including, its right.
    """
    # When the leading leaf uncovers each cell; the trailing one covers it `steps` later.
    uncovered = np.zeros(steps.shape, np.int64)
    for column in range(1, steps.shape[1]):
        fall = np.maximum(steps[:, column - 1] - steps[:, column], 0)
        times = uncovered[:, column - 1] + fall
        if not interdigitation:
            # A trailing leaf waits until both neighbours' leading leaves have passed.
            for band in range(1, len(times)):
                times[band] = max(times[band], times[band - 1] - steps[band, column])
            for band in reversed(range(len(times) - 1)):
                times[band] = max(times[band], times[band + 1] - steps[band, column])
        uncovered[:, column] = times
    covered = uncovered + steps
    changes = np.unique([uncovered, covered])
    starts = changes[:-1, None, None]
    return (covered <= starts).sum(axis=2), (uncovered <= starts).sum(axis=2), np.diff(changes)
