"""What beams are usually like. It starts a fit, and stands in for what was not measured.

These are round figures of no one make, and have no source.
"""

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.measurements import OutputFactors

_SIDES_MM = (30.0, 40.0, 50.0, 70.0, 100.0, 150.0, 200.0, 300.0, 400.0)
_RADII_MM = (0.0, 20.0, 50.0, 100.0, 150.0, 200.0, 300.0)

_ByEnergy = dict[float, tuple[float, ...]]

# By whether the beam is flattened, and then by MV.
_OUTPUTS: dict[bool, _ByEnergy] = {
    True: {
        6.0: (0.83, 0.865, 0.895, 0.945, 1.0, 1.06, 1.10, 1.15, 1.175),
        10.0: (0.85, 0.885, 0.915, 0.955, 1.0, 1.05, 1.085, 1.125, 1.145),
        18.0: (0.84, 0.89, 0.92, 0.96, 1.0, 1.045, 1.07, 1.10, 1.12),
    },
    False: {
        6.0: (0.84, 0.875, 0.905, 0.95, 1.0, 1.05, 1.08, 1.115, 1.125),
        10.0: (0.885, 0.92, 0.94, 0.97, 1.0, 1.03, 1.045, 1.065, 1.07),
    },
}
_PROFILES: dict[bool, _ByEnergy] = {
    True: {6.0: (1.0, 1.005, 1.02, 1.025, 1.025, 1.025, 1.025)},
    False: {
        6.0: (1.0, 0.98, 0.91, 0.77, 0.65, 0.54, 0.38),
        10.0: (1.0, 0.95, 0.81, 0.62, 0.48, 0.38, 0.25),
    },
}
_DEPTH_DOSE = {4.0: 63.0, 6.0: 67.0, 10.0: 73.5, 15.0: 77.0, 18.0: 79.5, 25.0: 83.0}


def typical_outputs(energy_mv: float, flattened: bool) -> OutputFactors:
    return OutputFactors(
        fields_mm=tuple((side_mm, side_mm) for side_mm in _SIDES_MM),
        factors=tuple(_at_energy(_OUTPUTS[flattened], energy_mv)),
    )


def typical_profile(radius_mm: Floats, energy_mv: float, flattened: bool) -> Floats:
    """Of the widest field, at the depth of the maximum."""
    return np.interp(radius_mm, _RADII_MM, _at_energy(_PROFILES[flattened], energy_mv))


def typical_depth_dose_pct(energy_mv: float) -> float:
    """Of a flattened 100 mm field, 100 mm deep, at an SSD of 1000 mm."""
    return float(np.interp(energy_mv, list(_DEPTH_DOSE), list(_DEPTH_DOSE.values())))


def _at_energy(rows: _ByEnergy, energy_mv: float) -> list[float]:
    columns = zip(*rows.values(), strict=True)
    return [float(np.interp(energy_mv, list(rows), column)) for column in columns]
