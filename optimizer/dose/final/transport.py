"""Carrying released energy down the cones, a plane of voxels at a time.

In a voxel of optical length τ, a ray relaxes towards what that voxel emits, by 1 − exp(−τ), and
the dose is its mean there (Ahnesjö 1989). τ scales with the electron density. Between planes each
ray is shared among the nine nearest voxels, which conserves its energy.
"""

import numpy as np
from numba import njit

from optimizer.arrays import Floats, Indices
from optimizer.dose.final.cones import MOMENTS, Cones, moment_weights
from optimizer.dose.final.kernels import Spread

_ACROSS = np.array([(1, 2), (0, 2), (0, 1)])  # the axes of the planes along each axis


def steps_of(cones: Cones, spacing_mm: Floats) -> tuple[Indices, Floats, Floats]:
    """Return each cone's own axis, and its step from plane to plane in mm and in voxels."""
    axis = np.abs(cones.directions).argmax(axis=1)
    length_mm = spacing_mm[axis] / np.abs(cones.directions).max(axis=1)
    return axis, length_mm, cones.directions * length_mm[:, None] / spacing_mm


def taps_of(shifts: Floats, *, widening: bool) -> tuple[Indices, Floats]:
    """Return the offset of the voxel nearest a ray's last place, and shares of three round it.

    Linear shares widen a ray at each step, which hides the streaks of far-reaching cones.
    Quadratic ones do not: an electron takes many steps in lung, and would stray too far.
    """
    nearest = np.rint(-shifts)
    mean = -shifts - nearest
    square = np.abs(mean) if widening else mean**2
    shares = np.stack([(square - mean) / 2, 1 - square, (square + mean) / 2], axis=-1)
    return nearest.astype(np.int64), shares


def transported(
    moments: Floats, rows: Indices, density: Floats, spacing_mm: Floats, spread: Spread
) -> Floats:
    """Return the cube of dose. `rows` is a cube of each voxel's row of `moments`.

    `spacing_mm` runs along the cube's axes.
    """
    weights = moment_weights(spread.cones, spread.legendre).astype(np.float32)
    _, length_mm, shifts = steps_of(spread.cones, spacing_mm)
    optical = (length_mm[:, None] / spread.ranges_mm).astype(np.float32)
    nearest, shares = taps_of(shifts, widening=spread.widening)
    faces = spread.cones.faces
    rim = int(np.abs(nearest).max()) + 1
    dose = np.zeros(density.shape, np.float32)
    for axis, across in enumerate(_ACROSS):
        # Planes are flattened with an empty rim, so that a shift is one offset in one long loop.
        padding = ((0, 0), (0, 0), (0, rim))
        planes = np.pad(np.moveaxis(density, axis, 0), padding)
        count, height, width = planes.shape
        sources = np.pad(np.moveaxis(rows, axis, 0), padding, constant_values=len(moments) - 1)
        inside = np.tile(np.arange(width) < width - rim, height).astype(np.float32)
        planes, sources = planes.reshape(count, -1), sources.reshape(count, -1)
        summed = np.zeros_like(planes)
        margin = (rim + 1) * width
        for cones, order in zip(faces[axis], (range(count), range(count)[::-1]), strict=True):
            starts = margin + (nearest[cones][:, across] - 1) @ (width, 1)
            parts = np.ascontiguousarray(shares[cones][:, across], np.float32)
            emission, lengths = weights[cones].reshape(-1, MOMENTS), optical[cones]
            old, new = np.zeros((2, len(emission), height * width + 2 * margin), np.float32)
            emitted = np.empty((len(emission), height * width), np.float32)
            for at in order:
                np.matmul(emission, moments.take(sources[at], axis=0).T, out=emitted)
                _step(
                    old, new, emitted, planes[at], inside, lengths, starts, parts, width, summed[at]
                )
                old, new = new, old
        np.moveaxis(dose, axis, 0)[...] += summed.reshape(count, height, width)[..., :-rim]
    return dose


def passing(optical: Floats) -> tuple[Floats, Floats]:
    """Return what `_step` takes for exp(−τ), and for its mean over the voxel."""
    series = 1 + optical * (1 / 2 + optical * (1 / 6 + optical / 24))
    passed = 1 / (1 + optical * series)
    return passed, passed * series


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _step(
    old: Floats,
    new: Floats,
    emitted: Floats,
    density: Floats,
    inside: Floats,
    optical: Floats,
    starts: Indices,
    parts: Floats,
    width: int,
    dose: Floats,
) -> None:
    size, ranges = len(density), optical.shape[1]
    margin = (old.shape[1] - size) // 2
    one, half, sixth, last = np.float32(1), np.float32(1 / 2), np.float32(1 / 6), np.float32(1 / 24)
    least = np.float32(1e-20)  # keeps a dying ray from the slow numbers next to zero
    mixed = np.empty(size + 2, np.float32)
    for ray in range(len(old)):
        cone = ray // ranges
        length, start = optical[cone, ray % ranges], starts[cone]
        below, level, above = parts[cone, 0]
        left, middle, right = parts[cone, 1]
        a, b, c = old[ray, start:], old[ray, start + width :], old[ray, start + 2 * width :]
        for i in range(size + 2):
            mixed[i] = below * a[i] + level * b[i] + above * c[i]
        source, out = emitted[ray], new[ray, margin:]
        for i in range(size):
            tau = length * density[i]
            series = one + tau * (half + tau * (sixth + tau * last))
            arriving = left * mixed[i] + middle * mixed[i + 1] + right * mixed[i + 2]
            excess = (arriving - source[i]) / (one + tau * series)
            out[i] = (source[i] + excess + least) * inside[i]
            dose[i] += source[i] + excess * series
