"""Computed against measured, for one scan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from optimizer.arrays import Floats
from optimizer.dose.commissioning.prepared import Prepared
from optimizer.dose.water import water_dose_gy
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.commissioning import (
    DEPTH_DOSE_POINTS,
    DISTANCE_MM,
    PROFILE_POINTS,
    ScanCheck,
)
from optimizer.machine.measurements import Scan

NOISY_POINTS = 0.3  # above this, chance alone would fail some reading of a long scan
_STEP_MM = 0.25


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    scan: Scan  # centred, in per cent
    computed: Floats  # at its positions
    error: Floats  # what is left after the allowance for distance; 0 where nothing is judged
    check: ScanCheck


def compare_beam(beam: BeamModel, prepared: Prepared) -> Comparison:
    scan = prepared.scan

    def dose_gy(position_mm: Floats) -> Floats:
        # A dose is smooth but at an edge or the surface, and symmetric.
        sharp_mm = scan.edge_mm if scan.is_profile else 20.0
        last_mm = np.abs(position_mm).max() + 3
        at_mm = np.union1d(np.arange(0, last_mm, 2.5), sharp_mm + np.arange(-20, 20, 0.5))
        at_mm = at_mm[at_mm >= 0]
        found_gy = water_dose_gy(beam, scan.field_mm, scan.points_mm(at_mm), scan.ssd_mm)
        return np.interp(np.abs(position_mm), at_mm, found_gy)

    return compare(prepared, dose_gy)


def compare(prepared: Prepared, dose_gy: Callable[[Floats], Floats]) -> Comparison:
    """Judge any engine, which `dose_gy` asks for its dose at positions along the scan."""
    scan = prepared.scan
    first_mm = min(scan.position_mm[0] - DISTANCE_MM, 0.0) if scan.is_profile else 0.0
    at_mm = np.arange(first_mm, max(scan.position_mm[-1], 0.0) + DISTANCE_MM + _STEP_MM, _STEP_MM)
    curve = dose_gy(at_mm)
    curve = 100 * curve / (np.interp(0.0, at_mm, curve) if scan.is_profile else curve.max())
    size = 2 * round(DISTANCE_MM / _STEP_MM) + 1
    computed, lowest, highest = (
        np.interp(scan.position_mm, at_mm, each)
        for each in (curve, minimum_filter1d(curve, size), maximum_filter1d(curve, size))
    )
    # A reading that the computed curve reaches within the distance has no error.
    is_reached = (lowest <= scan.reading) & (scan.reading <= highest)
    error = np.where(is_reached, 0.0, computed - scan.reading)
    if not scan.is_profile:
        error = np.where(scan.position_mm >= prepared.anchor_mm, computed - scan.reading, error)
        error[scan.position_mm < prepared.anchor_mm / 2] = 0.0
    if prepared.noise > NOISY_POINTS:
        error = median_filter(error, 7, mode="mirror")
    worst = np.abs(error).argmax()
    check = ScanCheck(
        label=scan.label,
        worst=round(float(error[worst]), 2),
        at_mm=round(float(scan.position_mm[worst]), 1),
        tolerance=_tolerance(scan),
    )
    return Comparison(scan=scan, computed=computed, error=error, check=check)


def _tolerance(scan: Scan) -> float:
    return PROFILE_POINTS if scan.is_profile else DEPTH_DOSE_POINTS
