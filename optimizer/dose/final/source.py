"""The terma that, spread by the cones, gives a beam's measured dose in water.

The beam model says what water receives, and the kernels say how released energy spreads. Dividing
one by the other, at each spatial frequency and depth, leaves what the head must have sent: the
source's size, its scatter and the beam's hardening. That is written as a sum of Gaussian blurs of
the fluence. Near the surface, the dose that photons do not explain is the head's electrons.

Only the spectrum's attenuation follows the radiological depth. What else changes with depth makes
up for the beam model's form, and tissue must not shift it, so it follows the geometric depth.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline

from optimizer.arrays import Floats
from optimizer.dose.final.kernels import PointKernel, point_kernel
from optimizer.dose.final.response import beyond_plane, deep_response, ray_widening_mm
from optimizer.machine.beam_model import BeamModel

BLURS = 12
KNOTS_PER_ROOT_MM = 4.0  # tables run over the square root of the depth
LEAST_SHRINK, SHRINK_STEP = 0.6, 0.025  # the isocentre's distance from the source over a voxel's

_DEPTHS_MM = (np.arange(127) / KNOTS_PER_ROOT_MM) ** 2
_SHRINKS = LEAST_SHRINK + SHRINK_STEP * np.arange(41)
_SLAB_MM = 10.0
_SLABS_MM = np.arange(_SLAB_MM / 2, 1100.0, _SLAB_MM)
# Placed by least squares over four beams. A gap shows as a ripple of the output with field size.
_ROUND_MM = (0.65, 1.6, 2.6, 3.8, 10.5, 21.0, 40.0, 90.0, 125.0)
_OVAL_MM = ((0.6, 1.5), (1.5, 0.6), (3.8, 2.1))
_PIXEL_MM2 = 0.2  # the variance that the fluence's pixels add
_FREQUENCIES = np.r_[0.0, np.geomspace(0.003, 2.0, 27)]  # radians a mm
_WAVES = np.vstack(
    [np.outer(_FREQUENCIES, [np.cos(a), np.sin(a)]) for a in np.arange(4) * np.pi / 4]
)
_WAVE_FREQUENCY = np.tile(np.arange(len(_FREQUENCIES)), 4)

Triple = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Source:
    """Gy per MU at the isocentre's distance, as factors [shrink, depth, blur] on the blurs."""

    sigmas_mm: Floats  # [blur, X or Y]
    terma: Floats  # by geometric depth, over `unscattered`
    unscattered: Floats  # [depth]
    electrons: Floats  # for the shallow depths only


@dataclass(frozen=True, kw_only=True, eq=False)
class _Water:
    """What does not depend on the beam's direction, as [wave, depth]."""

    sigmas_mm: Floats
    fit: Floats  # [shrink, blur, wave]: from a spectrum to its factors
    primary: Floats  # the dose that the first electrons must give
    settled: Floats  # what they would give if they needed no depth to build up
    lacking_mm: Floats  # the share that they lack for it, summed from each depth on


@lru_cache(maxsize=32)
def source_of(
    beam: BeamModel, spacing_mm: Triple, coarse_mm: Triple, axes: tuple[Triple, ...]
) -> Source:
    """`axes` are as `beam_axes` gives them. Everything runs along a cube's axes."""
    kernel, water = point_kernel(beam), _water(beam, spacing_mm, coarse_mm)
    frame = np.array(axes) / np.linalg.norm(axes, axis=1, keepdims=True)
    response = deep_response(
        kernel.primary,
        np.array(spacing_mm),
        _WAVES @ frame[:2],
        -frame[2],
        kernel.attenuation_per_mm,
    )
    # A voxel's dose is a mean over its thickness.
    half_mm = np.linalg.norm(frame[2] * spacing_mm) / 2
    shallow_mm = _DEPTHS_MM[: water.lacking_mm.shape[1]]
    summed = make_interp_spline(shallow_mm, water.lacking_mm, k=1, axis=1)
    top_mm = np.maximum(shallow_mm - half_mm, 0)
    bottom_mm = np.minimum(shallow_mm + half_mm, shallow_mm[-1])
    built = 1 - (summed(top_mm) - summed(bottom_mm)) / (bottom_mm - top_mm)
    electrons = water.primary[:, : len(shallow_mm)] - built * water.settled[:, : len(shallow_mm)]
    unscattered = kernel.unscattered(_DEPTHS_MM)
    terma, electrons = (
        np.ascontiguousarray((water.fit @ each).transpose(0, 2, 1), np.float32)
        for each in (water.settled / response[:, None] / unscattered, electrons)
    )
    return Source(
        sigmas_mm=water.sigmas_mm, terma=terma, unscattered=unscattered, electrons=electrons
    )


@lru_cache(maxsize=4)
def _water(beam: BeamModel, spacing_mm: Triple, coarse_mm: Triple) -> _Water:
    kernel = point_kernel(beam)
    attenuation, settled_mm = kernel.attenuation_per_mm, 4 * kernel.primary.ranges_mm[-1]
    primary = _dose(beam, _DEPTHS_MM) - _scatter(beam, kernel, spacing_mm, coarse_mm, settled_mm)
    first = np.searchsorted(_DEPTHS_MM, settled_mm)
    settled = primary.copy()
    settled[:, :first] = np.outer(
        primary[:, first], np.exp(attenuation * (_DEPTHS_MM[first] - _DEPTHS_MM[:first]))
    )
    shallow_mm = _DEPTHS_MM[2 * settled_mm > _DEPTHS_MM]
    beyond = beyond_plane(kernel.primary, _FREQUENCIES, np.r_[-1e-9, shallow_mm])
    lacking = (beyond[:, 1:] / beyond[:, :2].sum(axis=1, keepdims=True))[_WAVE_FREQUENCY]
    lacking *= np.exp(attenuation * shallow_mm)  # the missing photons would have been stronger
    pieces = (lacking[:, 1:] + lacking[:, :-1]) / 2 * np.diff(shallow_mm)

    # Every blur is as much wider along the leaves as the beam's own penumbra.
    core_mm2 = min(beam.kernel(np.array([100.0]))[0, :, 1:] ** 2, key=sum)
    sigmas_mm = np.array([*((mm, mm) for mm in _ROUND_MM), *_OVAL_MM])
    sigmas_mm = np.sqrt(sigmas_mm**2 + core_mm2 - core_mm2.min())
    blurs = np.exp(
        -(_WAVES**2 @ (sigmas_mm**2 + _PIXEL_MM2).T) / (2 * _SHRINKS[:, None, None] ** 2)
    )
    weight = 1 / np.hypot(1, 2 * _FREQUENCIES[_WAVE_FREQUENCY])  # the electrons smooth the rest
    return _Water(
        sigmas_mm=sigmas_mm,
        fit=np.linalg.pinv(weight[:, None] * blurs, 1e-4) * weight,
        primary=primary,
        settled=settled,
        lacking_mm=np.pad(pieces[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1))),
    )


def _dose(beam: BeamModel, depths_mm: Floats) -> Floats:
    kernel = beam.kernel(depths_mm)
    return (
        kernel[..., 0] / 100 * np.exp(-(kernel[..., 1:] ** 2 @ _WAVES.T**2).T.swapaxes(1, 2) / 2)
    ).sum(axis=2)


def _scatter(
    beam: BeamModel, kernel: PointKernel, spacing_mm: Triple, coarse_mm: Triple, settled_mm: float
) -> Floats:
    """Return the scatter's part of the dose, by solving for the terma in slabs of water."""
    count = len(_SLABS_MM)
    widening_mm = ray_widening_mm(kernel.scatter.cones, np.array(coarse_mm))
    ahead, behind = (
        -np.diff(beyond_plane(kernel.scatter, _FREQUENCIES, side * np.r_[1e-9, mm], widening_mm))
        for side, mm in ((1, _SLABS_MM[:70]), (-1, _SLABS_MM[:20]))
    )
    by_offset = np.zeros((len(_FREQUENCIES), 2 * count))
    by_offset[:, : ahead.shape[1]] += ahead
    by_offset[:, -np.arange(behind.shape[1])] += behind
    # Scatter is gathered into coarse voxels, and its dose is interpolated between them.
    by_offset *= np.exp(-(_FREQUENCIES**2) * np.mean(np.square(coarse_mm)) / 8)[:, None]
    scattering = by_offset[:, np.arange(count)[:, None] - np.arange(count)][_WAVE_FREQUENCY]

    slanted = np.array([[0.0, 0.92, -0.39], [1.0, 0.0, 0.0], [0.0, 0.39, 0.92]])  # a typical beam
    response = deep_response(
        kernel.primary,
        np.array(spacing_mm),
        _WAVES @ slanted[:2],
        slanted[2],
        kernel.attenuation_per_mm,
    )
    equations, dose = scattering + response[:, None, None] * np.eye(count), _dose(beam, _SLABS_MM)
    for slab in range(np.searchsorted(_SLABS_MM, settled_mm)):  # where dose does not tell the terma
        equations[:, slab], dose[:, slab] = 0.0, 0.0
        equations[:, slab, slab : slab + 2] = -1, np.exp(kernel.attenuation_per_mm * _SLAB_MM)
    scatter = (scattering @ np.linalg.solve(equations, dose[..., None]))[..., 0]
    return make_interp_spline(_SLABS_MM, scatter, k=2, axis=1)(_DEPTHS_MM)
