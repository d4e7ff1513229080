"""Polygons around a structure's voxels."""

import numpy as np
from contourpy import contour_generator

from optimizer.arrays import Floats, Mask


def outlines_mm(plane: Mask, columns_mm: Floats, rows_mm: Floats, step_mm: Floats) -> list[Floats]:
    """Return closed (column, row) polygons that enclose, even-odd, just the true voxels' centres.

    `step_mm` is the spacing of the columns, then of the rows.
    """
    rows, columns = np.flatnonzero(plane.any(axis=1)), np.flatnonzero(plane.any(axis=0))
    if not len(rows):
        return []
    # The empty border closes an outline that touches the edge.
    window = np.pad(plane[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
    corner_mm = np.array([columns_mm[columns[0]], rows_mm[rows[0]]]) - step_mm
    loops = contour_generator(z=window.astype(float), line_type="Separate").lines(0.5)
    return [corner_mm + _corners(np.asarray(loop)[:-1]) * step_mm for loop in loops]


def _corners(loop: Floats) -> Floats:
    before, after = loop - np.roll(loop, 1, axis=0), np.roll(loop, -1, axis=0) - loop
    return loop[before[:, 0] * after[:, 1] != before[:, 1] * after[:, 0]]
