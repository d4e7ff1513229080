"""A beam's dose in a water tank, in closed form. Both engines are built to give it."""

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel


def water_dose_gy(beam: BeamModel, field_mm: float, points_mm: Floats, ssd_mm: float) -> Floats:
    """Return the dose of 100 MU in a square field of the jaws, at (X, Y, depth) rows."""
    lateral_mm, shrink = points_mm[:, :2], SOURCE_AXIS_MM / (ssd_mm + points_mm[:, 2])
    at_mm = lateral_mm * shrink[:, None]
    radius_mm = np.hypot(*at_mm.T)
    slant = 1 + (radius_mm / SOURCE_AXIS_MM) ** 2
    depth_mm = points_mm[:, 2] * np.sqrt(slant)
    kernel = beam.kernel(depth_mm)
    inside = beam.seen_of_square(field_mm, at_mm, kernel[..., 1:] * shrink[:, None, None])
    dose_gy = (kernel[..., 0] * inside).sum(axis=1) * beam.output(field_mm, field_mm)
    dose_gy *= 1 + beam.horn * radius_mm**2 / (radius_mm**2 + beam.horn_mm**2)
    dose_gy *= np.exp(-beam.softening_per_mm2 * radius_mm * (depth_mm - 100.0))
    return dose_gy * shrink**2 / slant
