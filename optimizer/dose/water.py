"""A beam's dose in a water tank, in closed form. Both engines are built to give it."""

from collections.abc import Callable

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel
from optimizer.machine.open_field import seen_of_field

# A Gaussian that is wider than this is scatter, released on average at this share of its depth.
_SCATTER_MM, _RELEASED_AT = 20.0, 0.65


def water_dose_gy(
    beam: BeamModel, field_mm: float | tuple[float, float], points_mm: Floats, ssd_mm: float
) -> Floats:
    """Return the dose of 100 MU in a square or a rectangle of the jaws, at (X, Y, depth) rows."""
    sides_mm = field_mm if isinstance(field_mm, tuple) else (field_mm, field_mm)

    def seen(at_mm: Floats, sigma_mm: Floats) -> tuple[Floats, Floats]:
        fluence = beam.seen_of_field(sides_mm, at_mm, sigma_mm)
        if not beam.softening_per_mm2:
            return fluence, np.zeros_like(fluence)
        moment_mm = seen_of_field(sides_mm, at_mm, sigma_mm, lambda mm: mm * beam.fluence(mm))
        return fluence, moment_mm / np.maximum(fluence, 1e-12)

    return dose_seen_gy(beam, points_mm, ssd_mm, seen) * beam.output(*sides_mm)


def dose_seen_gy(
    beam: BeamModel,
    points_mm: Floats,
    ssd_mm: float | Floats,
    seen: Callable[[Floats, Floats], tuple[Floats, Floats]],
) -> Floats:
    """From each Gaussian's place and σ at the isocentre, `seen` gives the fluence under it, and
    that fluence's mean distance from the axis.
    """
    shrink = SOURCE_AXIS_MM / (ssd_mm + points_mm[:, 2])
    at_mm = points_mm[:, :2] * shrink[:, None]
    radius_mm = np.hypot(*at_mm.T)
    slant = 1 + (radius_mm / SOURCE_AXIS_MM) ** 2
    depth_mm = points_mm[:, 2] * np.sqrt(slant)
    kernel = beam.kernel(depth_mm)
    fluence, from_mm = seen(at_mm, kernel[..., 1:] * shrink[:, None, None])
    # The softer rays off the axis fade faster, as far as they go before they scatter.
    scattered = 1 / (1 + (_SCATTER_MM / kernel[..., 1]) ** 2)
    released_mm = depth_mm[:, None] * (1 - (1 - _RELEASED_AT) * scattered)
    fluence = fluence * np.exp(-beam.softening_per_mm2 * from_mm * (released_mm - 100.0))
    dose_gy = (kernel[..., 0] * fluence).sum(axis=1)
    dose_gy *= 1 + beam.horn * radius_mm**2 / (radius_mm**2 + beam.horn_mm**2)
    return dose_gy * shrink**2 / slant
