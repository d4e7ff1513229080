"""A dose as the page takes it: a box of voxels that just holds the body."""

from functools import lru_cache

import numpy as np

from optimizer.anatomy.grid import Grid
from optimizer.arrays import Floats, Indices
from optimizer.dose.influence import Influence

_LEVELS = 65535


@lru_cache(maxsize=1)
def box_of(influence: Influence) -> tuple[Grid, Indices]:
    """Return the box, with a voxel to spare all round, and the place in it of each matrix row."""
    grid = influence.anatomy.grid
    steps = np.array(np.unravel_index(influence.anatomy.body.voxels, grid.shape))
    first = steps.min(axis=1) - 1
    nz, ny, nx = (int(size) for size in steps.max(axis=1) - first + 2)
    x, y, z = (float(mm) for mm in grid.origin_mm + first[::-1] * np.array(grid.spacing_mm))
    box = Grid(shape=(nz, ny, nx), spacing_mm=grid.spacing_mm, origin_mm=(x, y, z))
    return box, np.ravel_multi_index(tuple(steps - first[:, None]), box.shape)


def voxel_of(influence: Influence, row: int) -> list[int]:
    """Return a matrix row's (x, y, z) steps in the box."""
    box, places = box_of(influence)
    return [int(step) for step in np.unravel_index(places[row], box.shape)[::-1]]


def volume_bytes(influence: Influence, dose_gy: Floats) -> bytes:
    """Return the Gy in one level as a float64, then uint16 levels by [z, y, x], little-endian."""
    box, places = box_of(influence)
    level_gy = max(float(dose_gy.max()), 1e-6) / _LEVELS
    levels = np.zeros(box.size, "<u2")
    levels[places] = np.rint(np.maximum(dose_gy, 0.0) / level_gy)
    return np.array(level_gy, "<f8").tobytes() + levels.tobytes()
