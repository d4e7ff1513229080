"""One field's terma in each voxel, added to the moments of all fields."""

import numpy as np
from numba import njit
from scipy.special import ndtr

from optimizer.arrays import Floats, Indices
from optimizer.dose.final.cones import POWERS
from optimizer.dose.final.openings import Field
from optimizer.dose.final.source import (
    BLURS,
    KNOTS_PER_ROOT_MM,
    LEAST_SHRINK,
    SHRINK_STEP,
    Source,
)
from optimizer.dose.pencil import REACH_MM
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel

# Where a blurred fluence is kept beyond the jaws: the further out, the smoother it is.
_RIM_MM = np.r_[1:9, 10, 12, 14, 17, 20, 24, 29, 35, 42, 50, 60, 72, 85, int(REACH_MM)]


def release(
    field: Field,
    source: Source,
    beam: BeamModel,
    axes: Floats,
    rows: Indices,
    view_mm: Floats,
    depth_mm: Floats,
    path_mm: Floats,
    moments: Floats,
    electrons_gy: Floats,
) -> None:
    """Add to the `rows` of the last two. `view_mm` is those voxels' beam's eye view.

    `depth_mm` is their radiological depth, and `path_mm` the geometric one.
    """
    (along, x_places), (across, y_places) = (
        _blurring(count, source.sigmas_mm[:, axis])
        for axis, count in enumerate(field.mu.shape[::-1])
    )
    blurred = np.ascontiguousarray((across @ field.mu @ along.swapaxes(1, 2)).transpose(1, 2, 0))
    _add(
        blurred,
        np.array(field.corner_mm) - REACH_MM,
        x_places,
        y_places,
        source.terma,
        source.unscattered,
        source.electrons,
        np.array([beam.horn, beam.horn_mm, beam.softening_per_mm2]),
        axes,
        rows,
        view_mm,
        depth_mm,
        path_mm,
        moments,
        electrons_gy,
    )


def _blurring(count: int, sigmas_mm: Floats) -> tuple[Floats, Floats]:
    """Return [blur, knot, pixel], and each whole mm's place among the knots."""
    knots_mm = np.r_[-_RIM_MM[::-1], 0 : count + 1, count + _RIM_MM]
    furthest = count + _RIM_MM[-1]
    by_offset = np.diff(ndtr(np.arange(-furthest, furthest + 1) / sigmas_mm[:, None]))
    by_offset[by_offset < 1e-9] = 0.0
    matrix = by_offset.astype(np.float32).take(np.arange(count) - knots_mm[:, None] + furthest, 1)
    places = np.interp(np.arange(knots_mm[0], knots_mm[-1] + 2), knots_mm, np.arange(len(knots_mm)))
    return matrix, np.minimum(places, len(knots_mm) - 1.001).astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _place(places: Floats, mm: float) -> tuple[np.uint64, np.float32]:
    whole = int(mm)
    place = places[whole] + np.float32(mm - whole) * (places[whole + 1] - places[whole])
    return np.uint64(place), place - np.float32(int(place))


@njit(cache=True, nogil=True, fastmath=True, inline="always")
def _knot(depth_mm: float, count: int) -> tuple[np.uint64, np.float32]:
    place = min(np.sqrt(depth_mm) * KNOTS_PER_ROOT_MM, count - 1.001)
    return np.uint64(place), np.float32(place - int(place))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _add(
    blurred: Floats,
    corner_mm: Floats,
    x_places: Floats,
    y_places: Floats,
    terma: Floats,
    unscattered: Floats,
    electrons: Floats,
    off_axis: Floats,
    axes: Floats,
    rows: Indices,
    view_mm: Floats,
    depth_mm: Floats,
    path_mm: Floats,
    moments: Floats,
    electrons_gy: Floats,
) -> None:
    horn, horn_mm, softening_per_mm2 = off_axis
    one, step = np.float32(1), np.uint64(1)
    seen = np.empty(BLURS, np.float32)
    powers = np.ones((3, 5), np.float32)
    for n in range(len(rows)):
        u, v, shrink = view_mm[0, n], view_mm[1, n], SOURCE_AXIS_MM / view_mm[2, n]
        i, right = _place(x_places, u - corner_mm[0])
        j, up = _place(y_places, v - corner_mm[1])
        for k in range(BLURS):
            low = blurred[j, i, k] * (one - right) + blurred[j, i + step, k] * right
            high = blurred[j + step, i, k] * (one - right) + blurred[j + step, i + step, k] * right
            seen[k] = low * (one - up) + high * up

        radius_mm2 = u * u + v * v
        slant = 1 / (SOURCE_AXIS_MM**2 + radius_mm2)
        strength = (shrink * SOURCE_AXIS_MM) ** 2 * slant
        strength *= 1 + horn * radius_mm2 / (radius_mm2 + horn_mm**2)
        if softening_per_mm2:
            strength *= np.exp(-softening_per_mm2 * np.sqrt(radius_mm2) * (depth_mm[n] - 100.0))
        size = np.uint64(min(max((shrink - LEAST_SHRINK) / SHRINK_STEP + 0.5, 0), len(terma) - 1))
        level, deeper = _knot(path_mm[n], len(unscattered))
        row, released = np.uint64(rows[n]), np.float32(0)
        for k in range(BLURS):
            factor = terma[size, level, k] * (one - deeper) + terma[size, level + step, k] * deeper
            released += factor * seen[k]
        level, deeper = _knot(depth_mm[n], len(unscattered))
        released *= np.float32(
            unscattered[level] * (1 - deeper) + unscattered[level + step] * deeper
        )
        if level + step < electrons.shape[1]:
            for k in range(BLURS):
                factor = electrons[size, level, k] * (one - deeper)
                factor += electrons[size, level + step, k] * deeper
                electrons_gy[row] += strength * factor * seen[k]

        for axis in range(3):
            towards = u * axes[0, axis] + v * axes[1, axis] - SOURCE_AXIS_MM * axes[2, axis]
            towards = np.float32(towards * np.sqrt(slant))
            for power in range(1, 5):
                powers[axis, power] = powers[axis, power - 1] * towards
        released *= np.float32(strength)
        for m in range(len(POWERS)):
            term = powers[0, POWERS[m, 0]] * powers[1, POWERS[m, 1]] * powers[2, POWERS[m, 2]]
            moments[row, m] += released * term
