"""A scan made ready to compare: centred, in per cent, and with its noise known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from optimizer.arrays import Floats
from optimizer.machine.beam_model import SOURCE_AXIS_MM
from optimizer.machine.measurements import Scan

# Beyond this the primary collimator rounds a field's corners, which the model leaves out.
_WIDEST_DIAGONAL_MM = 220.0
_JAW_ERROR_MM = 1.2
_SHALLOWEST_PROFILE_MM = 5.0
_SHORTEST_DEPTH_DOSE_MM = 100.0


class UnusableScanError(Exception):
    """The message says why, to follow the scan's name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Prepared:
    scan: Scan  # 100 on the axis, or at a depth dose's maximum
    anchor_mm: float  # the position at which it is 100
    noise: float  # the standard deviation of a reading, in points
    shift_mm: float = 0.0  # by which a profile was off centre
    widening: float = 1.0  # a profile's measured width over that which geometry gives

    @property
    def reach_mm(self) -> float:
        """How far from the axis it shows the beam, at the isocentre."""
        scan = self.scan
        reach_mm = min(scan.edge_mm, float(np.abs(scan.position_mm).max())) * scan.is_profile
        return reach_mm * SOURCE_AXIS_MM / (scan.ssd_mm + scan.depth_mm)

    @property
    def set_field_mm(self) -> tuple[float, float]:
        """The field to fit: the stated one, unless it is wrong by more than jaws usually are."""
        x, y = self.scan.field_mm
        is_wrong = abs(self.widening - 1) * self.scan.edge_mm > _JAW_ERROR_MM
        return (x * self.widening, y * self.widening) if is_wrong else (x, y)


def prepare_scan(scan: Scan) -> Prepared:
    return _profile(scan) if scan.is_profile else _depth_dose(scan)


def _depth_dose(scan: Scan) -> Prepared:
    scan = _within(scan, scan.position_mm >= 0)
    depth_mm = scan.position_mm
    peak_mm = depth_mm[median_filter(scan.reading, 5, mode="nearest").argmax()]
    if depth_mm[-1] < _SHORTEST_DEPTH_DOSE_MM:
        raise UnusableScanError(f"it ends at {depth_mm[-1]:g} mm: is it in cm?")
    if depth_mm[0] > 10 or peak_mm > 70:
        raise UnusableScanError("it does not pass through a maximum near the surface")
    # A noisy curve's highest reading is above its true maximum.
    noise = _noise(scan.reading[depth_mm > peak_mm] / scan.reading.max())
    reach_mm = max(peak_mm, 8.0) * np.clip(noise, 0.15, 0.5)
    near_mm = depth_mm[(depth_mm >= peak_mm / 2) & (depth_mm <= 2 * peak_mm + 5)]
    levels = [_level(scan, at_mm, reach_mm) for at_mm in near_mm]
    scan = replace(scan, reading=100 * scan.reading / max(levels))
    return Prepared(scan=scan, anchor_mm=float(near_mm[np.argmax(levels)]), noise=noise)


def _profile(scan: Scan) -> Prepared:
    if scan.depth_mm < _SHALLOWEST_PROFILE_MM:
        raise UnusableScanError("it is at the surface: is its depth in cm?")
    rise_mm, fall_mm = scan.measured_edges_mm()
    shift_mm, widening = 0.0, 1.0
    if rise_mm is not None and fall_mm is not None and rise_mm < fall_mm:
        shift_mm, widening = (rise_mm + fall_mm) / 2, (fall_mm - rise_mm) / 2 / scan.edge_mm
    elif edge_mm := fall_mm or rise_mm:
        widening = abs(edge_mm) / scan.edge_mm
    scan = replace(scan, position_mm=scan.position_mm - shift_mm)
    if scan.curve == "diagonal":
        widening, spread = 1.0, (scan.ssd_mm + scan.depth_mm) / SOURCE_AXIS_MM
        scan = _within(scan, np.abs(scan.position_mm) <= _WIDEST_DIAGONAL_MM * spread)
    if not scan.position_mm[0] - 1 <= 0 <= scan.position_mm[-1] + 1:
        raise UnusableScanError("it does not reach the axis")
    if not 0.5 < widening < 2:
        raise UnusableScanError(f"it is {widening:.2g} times as wide as its field: check the units")
    on_axis = _level(scan, 0.0, min(0.25 * scan.edge_mm, 12.0))
    if not on_axis > 0.5 * scan.reading.max():
        raise UnusableScanError("it has no field on the axis")
    return Prepared(
        scan=replace(scan, reading=100 * scan.reading / on_axis),
        anchor_mm=0.0,
        noise=_noise(scan.reading[np.abs(scan.position_mm) < 0.7 * scan.edge_mm] / on_axis),
        shift_mm=shift_mm,
        widening=widening,
    )


def _within(scan: Scan, kept: np.ndarray) -> Scan:
    if kept.sum() < 5:
        raise UnusableScanError("too few of its points lie in the field and the water")
    return replace(scan, position_mm=scan.position_mm[kept], reading=scan.reading[kept])


def _level(scan: Scan, at_mm: float, reach_mm: float) -> float:
    """Return the reading at a place, from a parabola through those around it."""
    away_mm = scan.position_mm - at_mm
    near = np.abs(away_mm) <= reach_mm
    if near.sum() < 4:
        return float(np.interp(0.0, away_mm, scan.reading))
    return float(np.polyfit(away_mm[near], scan.reading[near], 2)[-1])


def _noise(share: Floats) -> float:
    """Third differences cancel the curve itself, and have 20 times a reading's variance."""
    if len(share) < 12:
        return 0.0
    return float(100 * 1.4826 * np.median(np.abs(np.diff(share, 3))) / np.sqrt(20))
