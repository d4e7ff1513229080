"""The readings that a fit is held to, and a quick way to compute them all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats
from optimizer.dose.commissioning.parameters import RADII_MM
from optimizer.dose.commissioning.prepared import Prepared
from optimizer.dose.commissioning.typical import typical_profile
from optimizer.dose.water import dose_seen_gy
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel
from optimizer.machine.measurements import REFERENCE_FIELD_MM, OutputFactors
from optimizer.machine.open_field import seen_of_even_field, seen_of_field

_DEPTHS_MM = np.r_[2:20:2, 20:40:4, 40:100:10, 100:501:20].astype(float)
_FROM_EDGE_MM = np.array([-16, -11, -7, -4.5, -3, -1.5, 0, 1.5, 3, 4.5, 7, 11, 16, 24, 35, 55, 85])
_ACROSS_FIELD_MM = np.r_[RADII_MM[1:], (RADII_MM[1:] + RADII_MM[:-1]) / 2]
_SLIP_MM = 0.6  # on a slope, an error of this much in position counts as one point does
_SEGMENT_MM = 20.0  # half of a small field
_TINY_MM = 15.0
_CELL_MM = 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Readings in one field, in per cent of that at an anchor."""

    field_mm: tuple[float, float]
    ssd_mm: float
    points_mm: Floats
    percent: Floats
    weight: Floats
    blur_mm: float = 0.0
    anchor: int = 0  # which series of its group has the anchor, counted back from this one


class Samples:
    def __init__(self, series: Sequence[Series]) -> None:
        counts = [len(each.percent) for each in series]
        starts = np.r_[0, np.cumsum(counts)]
        self._fields = [each.field_mm for each in series]
        self._spans = [slice(*starts[at : at + 2]) for at in range(len(series))]
        self._field_mm = np.repeat(self._fields, counts, axis=0)
        self._ssd_mm = np.repeat([each.ssd_mm for each in series], counts)
        self._blur_mm = np.repeat([each.blur_mm for each in series], counts)[:, None, None]
        self._anchors = np.repeat([starts[at - s.anchor] for at, s in enumerate(series)], counts)
        self._points_mm = np.vstack([each.points_mm for each in series])
        self._percent = np.concatenate([each.percent for each in series])
        self._weight = np.concatenate([each.weight for each in series])
        self._shares = self._from_mm = np.zeros(0)

    def settle(self, beam: BeamModel) -> None:
        """Work out how much each radius gives to what each point sees through each Gaussian.

        That is the costly part of the dose, and it hardly changes with a step of the fit.
        """

        def seen(at_mm: Floats, sigma_mm: Floats) -> tuple[Floats, Floats]:
            parts = [
                seen_of_field(field_mm, at_mm[span], sigma_mm[span], _tents, _CELL_MM)
                for field_mm, span in zip(self._fields, self._spans, strict=True)
            ]
            shares = np.concatenate(parts) + 1e-30
            self._shares = shares / shares.sum(axis=2, keepdims=True)
            self._from_mm = self._shares @ RADII_MM
            return shares.sum(axis=2), self._from_mm

        dose_seen_gy(beam, self._points_mm, self._ssd_mm, seen)

    def errors(self, even_beam: BeamModel, fluence: Floats) -> Floats:
        """Return the computed less the measured, in weighted points."""

        def seen(at_mm: Floats, sigma_mm: Floats) -> tuple[Floats, Floats]:
            mean = (self._shares.reshape(-1, len(fluence)) @ fluence).reshape(len(at_mm), -1)
            even = seen_of_even_field(self._field_mm, at_mm, np.hypot(sigma_mm, self._blur_mm))
            return mean * even, self._from_mm

        dose_gy = dose_seen_gy(even_beam, self._points_mm, self._ssd_mm, seen)
        return self._weight * (100 * dose_gy / dose_gy[self._anchors] - self._percent)


def _tents(radius_mm: Floats) -> Floats:
    return np.stack([np.interp(radius_mm, RADII_MM, row) for row in np.eye(len(RADII_MM))], -1)


def series_of_scan(prepared: Prepared) -> Series:
    """Thin a scan to where its shape changes, so that fine steps earn it no more weight."""
    scan, anchor_mm = prepared.scan, prepared.anchor_mm
    if scan.is_profile:
        edge_mm = scan.edge_mm * prepared.widening
        wanted_mm = np.r_[
            _ACROSS_FIELD_MM[edge_mm - 18 > _ACROSS_FIELD_MM], edge_mm + _FROM_EDGE_MM
        ]
        wanted_mm, position_mm = np.sort(wanted_mm[wanted_mm > 1]), np.abs(scan.position_mm)
        reach_mm = np.clip(0.15 * np.abs(wanted_mm - edge_mm), 0.5, 4.0)
    else:
        wanted_mm, position_mm = _DEPTHS_MM, scan.position_mm
        reach_mm = np.clip(0.08 * wanted_mm, 0.7, 5.0)
    away_mm = np.abs(position_mm - wanted_mm[:, None])
    # Where steps are coarse, the nearest reading serves as it is.
    near = away_mm <= np.maximum(reach_mm, away_mm.min(axis=1) + 1e-6)[:, None]
    near = np.unique(near, axis=0)
    at_mm, percent = (near @ each / near.sum(axis=1) for each in (position_mm, scan.reading))
    if scan.is_profile:
        order = at_mm.argsort()
        inner, outer = (np.interp(at_mm + by, at_mm[order], percent[order]) for by in (-1, 1))
        slope = np.abs(outer - inner) / 2
        weight = 1 / np.hypot(1, _SLIP_MM * slope)
        if edge_mm < _SEGMENT_MM:  # a plan has many segments, and their tails add up
            weight = np.where(at_mm > edge_mm + 2, 1 / np.hypot(0.4, _SLIP_MM * slope), weight)
    else:  # no two detectors agree near the surface
        weight = np.interp(at_mm / max(anchor_mm, 1), [0.3, 0.9], [0.1, 1.0])
        if min(scan.field_mm) < _TINY_MM:  # nor in a field hardly wider than themselves
            weight *= 0.4
    return Series(
        field_mm=prepared.set_field_mm,
        ssd_mm=scan.ssd_mm,
        points_mm=scan.points_mm(np.r_[anchor_mm, at_mm]),
        percent=np.r_[100.0, percent],
        weight=np.r_[0.0, weight] / np.hypot(1, prepared.noise),
        blur_mm=scan.blur_mm * scan.is_profile,
    )


def series_beyond_scans(blank: BeamModel, scans: Sequence[Prepared]) -> Series:
    """Return a typical profile, for the radii that no measured one reaches."""
    reach_mm = max(each.reach_mm for each in scans)
    depth_mm = float(np.median([each.anchor_mm for each in scans if not each.scan.is_profile]))
    radius_mm = np.r_[0.0, RADII_MM[(reach_mm + 20 < RADII_MM) & (RADII_MM < 180)]]
    return Series(
        field_mm=(400.0, 400.0),
        ssd_mm=SOURCE_AXIS_MM - depth_mm,
        points_mm=np.column_stack([radius_mm, 0 * radius_mm, 0 * radius_mm + depth_mm]),
        percent=100 * typical_profile(radius_mm, blank.energy_mv, blank.flattened),
        weight=np.full(len(radius_mm), 2.0 if blank.flattened else 0.5),
    )


def series_of_outputs(outputs: OutputFactors, weight: float) -> list[Series]:
    fields_mm = ((REFERENCE_FIELD_MM, REFERENCE_FIELD_MM), *outputs.fields_mm)
    return [
        Series(
            field_mm=field_mm,
            ssd_mm=outputs.ssd_mm,
            points_mm=np.array([[0.0, 0.0, outputs.depth_mm]]),
            percent=np.array([100 * factor]),
            weight=np.array([weight * np.sqrt(10 / len(fields_mm))]),
            anchor=place,
        )
        for place, (field_mm, factor) in enumerate(
            zip(fields_mm, (1.0, *outputs.factors), strict=True)
        )
    ]
