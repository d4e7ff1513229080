"""The gamma index of Low et al. (1998), Med Phys 25, 656."""

import numpy as np
from numba import njit

from optimizer.anatomy.grid import Grid
from optimizer.arrays import Floats, Mask

_STEPS = 8  # of the search, in one distance to agreement


def gamma_passes(
    points_mm: Floats,
    reference_gy: Floats,
    cube_gy: Floats,
    grid: Grid,
    *,
    tolerance_gy: float,
    distance_mm: float,
) -> Mask:
    """Return, for each point of a reference, whether its gamma against a cube is at most 1.

    Carry the cube's dose out past the skin first, or its fall to zero there matches any dose.
    """
    shifts = np.indices((2 * _STEPS + 1,) * 3).reshape(3, -1).T / _STEPS - 1
    away = (shifts**2).sum(axis=1)
    order = np.argsort(away, kind="stable")[: np.count_nonzero(away <= 1)]
    spacing_mm = np.array(grid.spacing_mm)
    return _search(
        np.pad(cube_gy, (0, 1), "edge").astype(np.float32),
        np.ascontiguousarray(((points_mm - grid.origin_mm) / spacing_mm)[:, ::-1]),
        np.array(reference_gy, float),
        shifts[order] * distance_mm / spacing_mm[::-1],
        tolerance_gy * np.sqrt(1 - away[order]),
    )


@njit(cache=True, nogil=True, fastmath=True)
def _search(
    cube_gy: Floats, places: Floats, wanted_gy: Floats, shifts: Floats, slack_gy: Floats
) -> Mask:
    passed = np.zeros(len(places), np.bool_)
    for n in range(len(places)):
        is_above = False
        for s in range(len(shifts)):
            a = min(max(places[n, 0] + shifts[s, 0], 0.0), cube_gy.shape[0] - 2)
            b = min(max(places[n, 1] + shifts[s, 1], 0.0), cube_gy.shape[1] - 2)
            c = min(max(places[n, 2] + shifts[s, 2], 0.0), cube_gy.shape[2] - 2)
            i, j, k = int(a), int(b), int(c)
            a, b, c = a - i, b - j, c - k
            p = cube_gy[i, j, k] * (1 - c) + cube_gy[i, j, k + 1] * c
            q = cube_gy[i, j + 1, k] * (1 - c) + cube_gy[i, j + 1, k + 1] * c
            r = cube_gy[i + 1, j, k] * (1 - c) + cube_gy[i + 1, j, k + 1] * c
            t = cube_gy[i + 1, j + 1, k] * (1 - c) + cube_gy[i + 1, j + 1, k + 1] * c
            error_gy = (p * (1 - b) + q * b) * (1 - a) + (r * (1 - b) + t * b) * a - wanted_gy[n]
            if s == 0:
                is_above = error_gy > 0
            # If the error has changed its sign, it was zero somewhere on the way.
            if abs(error_gy) <= slack_gy[s] or (error_gy > 0) != is_above:
                passed[n] = True
                break
    return passed
