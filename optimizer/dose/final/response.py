"""What the cones make of a beam in water, at each spatial frequency across the beam."""

import numpy as np

from optimizer.arrays import Floats
from optimizer.dose.final.cones import Cones, cone_weights
from optimizer.dose.final.kernels import Spread
from optimizer.dose.final.transport import passing, steps_of, taps_of

_COSINES, _COSINE_WEIGHTS = np.polynomial.legendre.leggauss(24)
_AZIMUTHS = (np.arange(8) + 0.5) * np.pi / 8


def deep_response(
    spread: Spread, spacing_mm: Floats, waves: Floats, towards: Floats, attenuation_per_mm: float
) -> Floats:
    """Return dose over terma for each wave vector, far from any surface, on this very grid."""
    _, length_mm, shifts = steps_of(spread.cones, spacing_mm)
    passed, mean = passing(length_mm[:, None] / spread.ranges_mm)
    phase = 1j * (waves + 1j * attenuation_per_mm * towards)[:, None, :] * spacing_mm
    nearest, shares = taps_of(shifts, widening=spread.widening)
    shifted = np.exp((phase * nearest).sum(axis=2))
    shifted *= (shares * np.exp(phase[..., None] * (-1, 0, 1))).sum(axis=3).prod(axis=2)
    arriving = shifted[..., None] * (1 - passed) / (1 - passed * shifted[..., None])
    weights = cone_weights(spread.cones, spread.legendre, towards[None])[..., 0]
    return (weights * (1 - mean + mean * arriving.real)).sum(axis=(1, 2))


def beyond_plane(
    spread: Spread, frequencies: Floats, distances_mm: Floats, widening_mm: float = 0.0
) -> Floats:
    """Return [frequency, distance]: of the energy that a plane releases, what is left further off.

    A negative distance is upstream. `widening_mm` is the variance that a ray gains in each mm.
    """
    by_range = np.polynomial.legendre.legval(_COSINES, spread.legendre) * _COSINE_WEIGHTS / 2
    sideways = np.sqrt(1 - _COSINES**2)[:, None] * np.cos(_AZIMUTHS)
    k = frequencies[:, None, None, None]
    ranges_mm = spread.ranges_mm[:, None, None]
    decay = 1 / ranges_mm + 1j * k * sideways + widening_mm * k**2 / 2
    total = by_range[..., None] / (ranges_mm * decay * len(_AZIMUTHS))
    rate = (decay / np.abs(_COSINES)[:, None]).astype(np.complex64)
    found = np.empty((len(frequencies), len(distances_mm)))
    for place, distance_mm in enumerate(distances_mm):
        side = (_COSINES > 0) == (distance_mm >= 0)
        left = total[:, :, side] * np.exp(-abs(float(distance_mm)) * rate[:, :, side])
        found[:, place] = left.real.sum(axis=(1, 2, 3))
    return found


def ray_widening_mm(cones: Cones, spacing_mm: Floats) -> float:
    """Return the variance along one axis that a ray gains in each mm, on average."""
    _, length_mm, shifts = steps_of(cones, spacing_mm)
    part = np.abs(shifts) % 1
    return float(cones.shares @ ((part * (1 - part) * spacing_mm**2).sum(axis=1) / length_mm) / 3)
