"""Limits that look out of reach before any dose is computed."""

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.protocol.metrics import Dmin, DoseAtVolume, VolumeAtDose
from optimizer.protocol.model import Limit
from optimizer.protocol.scoring import BoundProtocol

_MOST_OF_A_TARGET = 0.9


def reach_warnings(bound: BoundProtocol) -> tuple[str, ...]:
    """Warn of limits that a perfect dose would break: the targets covered, and none elsewhere.

    A plan may still meet one, by leaving the overlap among a target's few cold voxels.
    """
    floors = [
        (bound.rows[limit.structure], floor_gy)
        for limit in bound.scaling_limits
        if (floor_gy := _coverage_gy(limit, len(bound.rows[limit.structure]), bound.voxel_cc))
    ]
    targets = {prescription.structure for prescription in bound.prescriptions}
    warnings = []
    for limit in bound.applied_limits:
        if not limit.is_upper:
            continue
        name = f"{limit.structure} {limit.goal}" + " (a wish)" * (limit.priority == "wish")
        dose_gy = _perfect_dose_gy(bound.rows[limit.structure], floors)
        value = limit.metric.value(dose_gy, bound.voxel_cc)
        if opposed := _opposed(limit, bound):
            warnings.append(f"{name} contradicts {opposed.goal}. Correct one of the two.")
        elif dose_gy.any() and not limit.is_met(dose_gy, bound.voxel_cc, value):
            share = 100.0 * np.count_nonzero(dose_gy) / len(dose_gy)
            cause = f"{share:.3g}% of it lies in a target, and covering that"
            if limit.structure in targets:
                cause = "meeting the targets' lower limits"
            unit = "%" if limit.metric.unit == "%" else f" {limit.metric.unit}"
            warnings.append(
                f"{name} looks out of reach: {cause} alone gives {value:.3g}{unit}. "
                "Ease the limit, make it a wish, or put it on the part outside the target."
            )
    return tuple(warnings)


def _coverage_gy(limit: Limit, voxel_count: int, voxel_cc: float) -> float | None:
    """Return the dose that a lower limit asks of most of its target, if it is of that kind."""
    metric, dose_gy = limit.metric, limit.bound
    if isinstance(metric, VolumeAtDose):
        dose_gy = metric.dose_gy
        metric = DoseAtVolume(limit.bound, metric.volume_unit)
    if isinstance(metric, DoseAtVolume):
        covered = metric.rank(voxel_count, voxel_cc) / voxel_count
        return dose_gy if covered >= _MOST_OF_A_TARGET else None
    return dose_gy if isinstance(metric, Dmin) else None


def _perfect_dose_gy(rows: Indices, floors: list[tuple[Indices, float]]) -> Floats:
    dose_gy = np.zeros(len(rows))
    for target_rows, floor_gy in sorted(floors, key=lambda floor: floor[1]):
        dose_gy[np.isin(rows, target_rows, assume_unique=True)] = floor_gy
    return dose_gy


def _opposed(upper: Limit, bound: BoundProtocol) -> Limit | None:
    for lower in bound.applied_limits:
        alike = (lower.structure, lower.metric) == (upper.structure, upper.metric)
        if alike and not lower.is_upper and lower.bound > upper.bound:
            return lower
    return None
