"""Radiological depth, traced along a fan of rays from the source.

It is d = ∫ρ dl, the equivalent path length of AAPM Report 85 (TG-65, 2004), with ρ the relative
electron density. The integral is by the midpoint rule, and not Siddon's exact one.
"""

import numpy as np
from numba import njit

from optimizer.anatomy.densities import overridden
from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats
from optimizer.errors import InputError
from optimizer.machine.beam_model import BeamModel


def electron_densities(anatomy: Anatomy, machine: BeamModel) -> Floats:
    """Return relative electron density, which outside the body only an override has."""
    body = anatomy.body.voxels
    density = np.zeros(anatomy.grid.size, np.float32)
    if anatomy.ct_hu is None:
        density[body] = 1.0
    else:
        ct_hu = anatomy.ct_hu.ravel()[body]
        if not np.isfinite(ct_hu).all():
            raise InputError("The CT has values in the body that are not numbers. Export it again.")
        density[body] = machine.density(ct_hu)
    for structure in overridden(anatomy):
        density[structure.voxels] = structure.density
    return density.reshape(anatomy.grid.shape)


def radiological_depth_mm(
    density: Floats,
    grid: Grid,
    source_mm: Floats,
    axes: Floats,
    source_axis_mm: float,
    view_mm: Floats,
    first_mm: float = np.inf,
) -> Floats:
    """Return the depth in water that matches the path to each point of a beam's eye view.

    The points must include the whole depth of the body: rays start just before the nearest,
    or before `first_mm` from the source if something else lies there.
    `density` is a float32 cube on `grid`, padded by one empty voxel all round.
    """
    spacing_mm = np.array(grid.spacing_mm)
    in_plane_mm = spacing_mm[:2].min()
    step_mm = np.array([in_plane_mm, spacing_mm[2], 0.7 * in_plane_mm])
    # One ray runs along the axis, so that mirrored beams give mirrored doses.
    low_mm = (
        np.floor(np.minimum(view_mm.min(axis=1), (np.inf, np.inf, first_mm)) / step_mm) * step_mm
    )
    low_mm[2] -= 2 * spacing_mm[:2].max()
    counts = ((view_mm.max(axis=1) - low_mm) / step_mm).astype(np.int64) + 2
    source = (source_mm - grid.origin_mm) / spacing_mm + 1.0
    fan = _trace(density, source, axes / spacing_mm, source_axis_mm, low_mm, step_mm, counts)
    return _look_up(fan, view_mm, low_mm, step_mm)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _interpolate(cube: Floats, a: float, b: float, c: float) -> float:
    """Return cube[a, b, c] trilinearly, and zero outside."""
    inside = 0 <= a < cube.shape[0] - 1 and 0 <= b < cube.shape[1] - 1
    if not (inside and 0 <= c < cube.shape[2] - 1):
        return 0.0
    i, j, k, one = np.uint64(a), np.uint64(b), np.uint64(c), np.uint64(1)
    a, b, c = a - int(a), b - int(b), c - int(c)
    p = cube[i, j, k] * (1 - c) + cube[i, j, k + one] * c
    q = cube[i, j + one, k] * (1 - c) + cube[i, j + one, k + one] * c
    r = cube[i + one, j, k] * (1 - c) + cube[i + one, j, k + one] * c
    s = cube[i + one, j + one, k] * (1 - c) + cube[i + one, j + one, k + one] * c
    return (p * (1 - b) + q * b) * (1 - a) + (r * (1 - b) + s * b) * a


@njit(cache=True, nogil=True, fastmath=True)
def _trace(
    density: Floats,
    source: Floats,
    axes: Floats,
    source_axis_mm: float,
    low_mm: Floats,
    step_mm: Floats,
    counts: Floats,
) -> Floats:
    """Return depth as [Y, X, distance]. `source` and `axes` are in voxels."""
    fan = np.empty((counts[1], counts[0], counts[2]), np.float32)
    for j in range(counts[1]):
        v = (low_mm[1] + j * step_mm[1]) / source_axis_mm
        for i in range(counts[0]):
            u = (low_mm[0] + i * step_mm[0]) / source_axis_mm
            dx = u * axes[0, 0] + v * axes[1, 0] - axes[2, 0]
            dy = u * axes[0, 1] + v * axes[1, 1] - axes[2, 1]
            dz = u * axes[0, 2] + v * axes[1, 2] - axes[2, 2]
            length_mm = step_mm[2] * np.sqrt(1 + u * u + v * v)
            depth_mm = 0.0
            fan[j, i, 0] = 0.0
            for k in range(1, counts[2]):
                t = low_mm[2] + (k - 0.5) * step_mm[2]
                x, y, z = source[0] + t * dx, source[1] + t * dy, source[2] + t * dz
                depth_mm += length_mm * _interpolate(density, z, y, x)
                fan[j, i, k] = depth_mm
    return fan


@njit(cache=True, nogil=True, fastmath=True)
def _look_up(fan: Floats, view_mm: Floats, low_mm: Floats, step_mm: Floats) -> Floats:
    depth_mm = np.empty(view_mm.shape[1], np.float32)
    for n in range(len(depth_mm)):
        i = min(max((view_mm[0, n] - low_mm[0]) / step_mm[0], 0.0), fan.shape[1] - 1.000001)
        j = min(max((view_mm[1, n] - low_mm[1]) / step_mm[1], 0.0), fan.shape[0] - 1.000001)
        k = min(max((view_mm[2, n] - low_mm[2]) / step_mm[2], 0.0), fan.shape[2] - 1.000001)
        depth_mm[n] = _interpolate(fan, j, i, k)
    return depth_mm
