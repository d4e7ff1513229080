"""A beam's dose in a water tank, in closed form. Both engines are built to give it."""

from collections.abc import Callable

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel


def water_dose_gy(
    beam: BeamModel, field_mm: float | tuple[float, float], points_mm: Floats, ssd_mm: float
) -> Floats:
    """Return the dose of 100 MU in a square or a rectangle of the jaws, at (X, Y, depth) rows."""
    sides_mm = field_mm if isinstance(field_mm, tuple) else (field_mm, field_mm)

    def seen(at_mm: Floats, sigma_mm: Floats) -> Floats:
        return beam.seen_of_field(sides_mm, at_mm, sigma_mm)

    return dose_seen_gy(beam, points_mm, ssd_mm, seen) * beam.output(*sides_mm)


def dose_seen_gy(
    beam: BeamModel,
    points_mm: Floats,
    ssd_mm: float | Floats,
    seen: Callable[[Floats, Floats], Floats],
) -> Floats:
    """`seen` gives the fluence under each Gaussian, from its place and σ at the isocentre."""
    shrink = SOURCE_AXIS_MM / (ssd_mm + points_mm[:, 2])
    at_mm = points_mm[:, :2] * shrink[:, None]
    radius_mm = np.hypot(*at_mm.T)
    slant = 1 + (radius_mm / SOURCE_AXIS_MM) ** 2
    depth_mm = points_mm[:, 2] * np.sqrt(slant)
    kernel = beam.kernel(depth_mm)
    dose_gy = (kernel[..., 0] * seen(at_mm, kernel[..., 1:] * shrink[:, None, None])).sum(axis=1)
    dose_gy *= 1 + beam.horn * radius_mm**2 / (radius_mm**2 + beam.horn_mm**2)
    dose_gy *= np.exp(-beam.softening_per_mm2 * radius_mm * (depth_mm - 100.0))
    return dose_gy * shrink**2 / slant
