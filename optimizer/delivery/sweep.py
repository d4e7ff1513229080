"""Exact leaf sequencing of a stepped fluence map, by sweeping the leaves from left to right."""

import numpy as np

from optimizer.arrays import Indices


def sweep(
    steps: Indices, *, interdigitation: bool, spread: int | None = None
) -> tuple[Indices, Indices, Indices]:
    """Split whole numbers [band, column] into apertures, with the least beam-on time.

    Return left and right as [aperture, band], and each aperture's weight in steps. An aperture
    opens the columns from its left up to, but not including, its right. The edges of one bank stay
    within `spread` columns of each other, and those of both within twice that.
    """
    # When the leading leaf uncovers each cell; the trailing one covers it `steps` later.
    uncovered = np.zeros(steps.shape, np.int64)
    for column in range(1, steps.shape[1]):
        fall = np.maximum(steps[:, column - 1] - steps[:, column], 0)
        times = uncovered[:, column - 1] + fall
        if spread is not None and column >= spread:
            # Each leaf waits for the slowest of its bank.
            passed = uncovered[:, column - spread]
            trailing = (passed + steps[:, column - spread]).max() - steps[:, column]
            times = np.maximum(times, np.maximum(passed.max(), trailing))
            if (far := column - 2 * spread) >= 0:
                times = np.maximum(times, (uncovered[:, far] + steps[:, far]).max())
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
