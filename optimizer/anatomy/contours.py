"""From closed axial polygons to voxels."""

from collections.abc import Sequence

import numpy as np

from optimizer.anatomy.grid import Grid
from optimizer.arrays import Floats, Indices, Mask

# Centres are tested a hair off their true place, so that one lying exactly on an edge falls on the
# same side whatever the rounding, and belongs to just one of two shapes that share the edge.
_NUDGE = 1e-6


def even_slabs_mm(contours_mm: Sequence[Floats], slice_mm: float) -> Floats:
    """Return each contour's lowest and highest z, when all have one thickness."""
    planes = np.array([contour[0, 2] for contour in contours_mm], float)
    return planes[:, None] + np.array([-0.5, 0.5]) * slice_mm


def rasterise(contours_mm: Sequence[Floats], slabs_mm: Floats, grid: Grid) -> Indices:
    """Return the voxels whose centres lie inside the contours, by the even-odd rule.

    Each contour holds from the lowest z of its slab up to, but not at, the highest. Contours with
    the same slab are one plane; where slabs overlap, the plane whose middle is nearest counts.
    """
    if not len(contours_mm):
        return np.empty(0, np.int32)
    slabs, plane_of = np.unique(np.round(slabs_mm, 4), axis=0, return_inverse=True)
    filled: dict[int, Indices] = {}
    found: list[Indices] = [np.empty(0, np.int32)]
    for k, z in enumerate(grid.axis_mm(2) + 1e-3):
        holding = np.flatnonzero((slabs[:, 0] <= z) & (z < slabs[:, 1]))
        if not len(holding):
            continue
        plane = int(holding[np.abs(slabs[holding].mean(axis=1) - z).argmin()])
        if plane not in filled:
            polygons = [contours_mm[i] for i in np.flatnonzero(plane_of == plane).tolist()]
            filled[plane] = np.flatnonzero(fill_plane(polygons, grid)).astype(np.int32)
        found.append(filled[plane] + k * grid.shape[1] * grid.shape[2])
    return np.concatenate(found)


def fill_plane(polygons_mm: Sequence[Floats], grid: Grid) -> Mask:
    """Return [y, x]: the centres with an odd number of edges to their left."""
    _, ny, nx = grid.shape
    origin, spacing = np.array(grid.origin_mm[:2]), np.array(grid.spacing_mm[:2])
    corners = [(polygon[:, :2] - origin) / spacing - _NUDGE for polygon in polygons_mm]
    x0, y0 = np.concatenate(corners).T
    x1, y1 = np.concatenate([np.roll(points, -1, axis=0) for points in corners]).T

    first = np.clip(np.ceil(np.minimum(y0, y1)), 0, ny).astype(np.intp)
    counts = np.clip(np.ceil(np.maximum(y0, y1)), 0, ny).astype(np.intp) - first
    edge = np.repeat(np.arange(len(first)), counts)
    row = first[edge] + np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
    x = x0[edge] + (row - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]

    crossings = np.zeros((ny, nx + 1), np.uint8)
    np.bitwise_xor.at(crossings, (row, np.clip(np.ceil(x), 0, nx).astype(np.intp)), 1)
    return np.bitwise_xor.accumulate(crossings[:, :nx], axis=1).astype(bool)
