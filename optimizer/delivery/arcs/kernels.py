"""The inner loops of the quick dose. Each has a way back, which gives the gradient."""

import numpy as np
from numba import njit

from optimizer.arrays import Floats, Indices

_HALVINGS = 2
COARSE = 1 << _HALVINGS  # pixels of the core's map to one of the scatter's, along each side


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def sweep_cells(tips: Floats, cells: Floats, slope: Floats, back: bool) -> None:
    """Add to `cells` [interval, pair, column] the share of the time that each is open.

    `tips` [bank, control point, pair] are in columns, and move evenly through an interval. Going
    back, add to `slope` the gradient of Σ cells · share over the tips.
    """
    intervals, pairs, columns = cells.shape
    for at in range(intervals):
        for pair in range(pairs):
            row = cells[at, pair]
            for bank in range(2):
                sign = 2.0 * bank - 1.0
                a, b = tips[bank, at, pair], tips[bank, at + 1, pair]
                low, high = min(a, b), max(a, b)
                per_column = 1 / max(high - low, 1e-6)
                first = min(max(int(np.floor(low)), 0), columns)
                last = min(max(int(np.floor(high)) + 1, 0), columns)
                if not back:
                    for column in range(first):
                        row[column] += sign
                # The mean of min(tip, edge) over the time, and its slopes by `low` and `high`.
                mean = by_low = by_high = pull_low = pull_high = 0.0
                for edge in range(first, last + 1):
                    s = min(max((edge - low) * per_column, 0.0), 1.0)
                    now = min(edge, high) - (high - low) * s * s / 2
                    if edge > first and back:
                        pull_low += row[edge - 1] * (s - s * s / 2 - by_low)
                        pull_high += row[edge - 1] * (s * s / 2 - by_high)
                    elif edge > first:
                        row[edge - 1] += sign * (now - mean)
                    mean, by_low, by_high = now, s - s * s / 2, s * s / 2
                if back:
                    slope[bank, at + (a > b), pair] += sign * pull_low
                    slope[bank, at + (a <= b), pair] += sign * pull_high


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def look_up(
    views: Floats,
    points_mm: Floats,
    levels: Indices,
    table: Floats,
    core: Floats,
    scatter: Floats,
    dose: Floats,
    back: bool,
) -> None:
    """Add to `dose` what each point sees of the maps [interval, Y, X], or go back to the maps.

    `views` [interval, 3, 4] project a point onto the core's pixels. `levels` [interval, point]
    are rows of `table`, and 0 for a point outside the map.
    """
    count, one, width = len(dose), np.float32(1), np.uint32(core.shape[2])
    coarse_width = np.uint32(scatter.shape[2])
    x, y, z = points_mm[0], points_mm[1], points_mm[2]
    fine, coarse = np.empty(count, np.uint32), np.empty(count, np.uint32)
    along, across, square = np.empty_like(x), np.empty_like(x), np.empty_like(x)
    most_u, most_v = np.float32(core.shape[2] - 1.01), np.float32(core.shape[1] - 1.01)
    for at in range(len(views)):
        (ux, uy, uz, u0), (vx, vy, vz, v0), (wx, wy, wz, w0) = views[at]
        # Apart from the scattered reads, so that it runs on vectors.
        for i in range(count):
            shrink = one / (wx * x[i] + wy * y[i] + wz * z[i] + w0)
            u = min(max(shrink * (ux * x[i] + uy * y[i] + uz * z[i] + u0), one - one), most_u)
            v = min(max(shrink * (vx * x[i] + vy * y[i] + vz * z[i] + v0), one - one), most_v)
            column, row = np.int32(u), np.int32(v)
            along[i], across[i] = u - np.float32(column), v - np.float32(row)
            square[i] = shrink * shrink
            fine[i] = row * width + column
            coarse[i] = (row >> _HALVINGS) * coarse_width + (column >> _HALVINGS)
        sharp, broad, own = core[at].reshape(-1), scatter[at].reshape(-1), levels[at]
        for i in range(count):
            if own[i] == 0 or (back and dose[i] == 0):
                continue
            near, far = square[i] * table[own[i], 0], square[i] * table[own[i], 1]
            p, q, s, t = fine[i], fine[i] + width, along[i], across[i]
            p1, q1 = p + np.uint32(1), q + np.uint32(1)
            if back:
                upper = dose[i] * near * t
                lower = dose[i] * near - upper
                sharp[p] += lower - lower * s
                sharp[p1] += lower * s
                sharp[q] += upper - upper * s
                sharp[q1] += upper * s
                broad[coarse[i]] += dose[i] * far
            else:
                lower = sharp[p] + s * (sharp[p1] - sharp[p])
                upper = sharp[q] + s * (sharp[q1] - sharp[q])
                dose[i] += near * (lower + t * (upper - lower)) + far * broad[coarse[i]]
