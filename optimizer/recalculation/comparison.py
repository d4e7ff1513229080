"""A recalculated dose against the clinic's: by gamma, and structure by structure."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.anatomy.points import filling
from optimizer.anatomy.resample import nearest, sample_points
from optimizer.arrays import Floats, Mask
from optimizer.case import DOSE_LEFT_OUT, Case, ReferenceDose
from optimizer.dose.gamma import gamma_passes
from optimizer.protocol.metrics import Dmean, DoseAtVolume
from optimizer.recalculation.plan import Recalculated

CRITERIA = ((3.0, 2.0), (3.0, 3.0), (2.0, 2.0))  # per cent and mm
METRICS = (DoseAtVolume(98), DoseAtVolume(50), DoseAtVolume(2), Dmean())
_THRESHOLD, _HIGH = 0.1, 0.8  # of the clinic's maximum
_POINTS = 20_000  # in a drawn structure
_MOST_JUDGED = 300_000
GAMMA_METHOD = (
    "Gamma is global and in 3-D, at the clinic's voxels in the body that have "
    f"{100 * _THRESHOLD:g} % of its maximum or more."
)


@dataclass(frozen=True, kw_only=True)
class Gamma:
    dose_pct: float
    distance_mm: float
    passed_pct: float
    scaled_pct: float  # with our dose divided by the ratio, which takes the calibration out

    @property
    def label(self) -> str:
        return f"{self.dose_pct:g} %, {self.distance_mm:g} mm"


@dataclass(frozen=True, kw_only=True, eq=False)
class Agreement:
    ratio: float  # the median of our dose over the clinic's, where that is high
    gammas: tuple[Gamma, ...]

    @property
    def level(self) -> str:
        return (
            f"Where the clinic's dose is over {100 * _HIGH:g} % of its maximum, the recalculated "
            f"one is {100 * self.ratio:.1f} % of it (median)."
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class StructureDoses:
    """Both doses at the same points, each of which stands for the same volume."""

    structure: Structure
    ours_gy: Floats
    clinic_gy: Floats | None

    def figures_gy(self) -> list[tuple[float, float | None]]:
        """Return ours and the clinic's, for each of `METRICS`."""
        theirs = self.clinic_gy
        return [
            (metric.value(self.ours_gy, 1.0), None if theirs is None else metric.value(theirs, 1.0))
            for metric in METRICS
        ]


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    agreement: Agreement | None  # none without a dose of the clinic's
    structures: tuple[StructureDoses, ...]
    cautions: tuple[str, ...]


def compare(case: Case, found: Recalculated) -> Comparison:
    grid, reference = found.anatomy.grid, case.reference
    body = found.anatomy.mask(found.anatomy.body.name)
    # Carried out past the skin, so that no interpolation mixes the empty voxels in.
    inwards = distance_transform_edt(~body, return_distances=False, return_indices=True)
    ours_gy = found.dose_gy[tuple(inwards)]
    cautions = [text for text in case.warnings if text.startswith(("The RTDOSE", "The dose is"))]
    agreement = _agreement(reference, ours_gy, body, grid) if reference else None
    if agreement is None:
        if reference is not None:
            cautions.append("The clinic's dose does not lie in the body, and is not compared.")
        elif not any(text.startswith(DOSE_LEFT_OUT) for text in cautions):
            cautions.append("The case has no RTDOSE, so there is nothing to compare with.")
        reference = None
    structures, cut = [], []
    for structure, points_mm in _points(case.anatomy, found.anatomy):
        kept = sample_points(body.view(np.uint8), grid, points_mm) >= 0.5
        if reference is not None:
            low, high = reference.grid.bounds_mm()
            kept &= ((low <= points_mm) & (points_mm <= high)).all(axis=1)
        if kept.mean() < 0.99:
            cut.append(f"{structure.name} ({100 * kept.mean():.0f} %)")
        if len(points_mm := points_mm[kept]):
            clinic_gy = None
            if reference is not None:
                clinic_gy = sample_points(reference.dose_gy, reference.grid, points_mm)
            structures.append(
                StructureDoses(
                    structure=structure,
                    ours_gy=sample_points(ours_gy, grid, points_mm),
                    clinic_gy=clinic_gy,
                )
            )
    if cut:
        cautions.append(f"Figures are of the part that has a dose: {', '.join(cut)}.")
    return Comparison(agreement=agreement, structures=tuple(structures), cautions=tuple(cautions))


def _agreement(
    reference: ReferenceDose, ours_gy: Floats, body: Mask, grid: Grid
) -> Agreement | None:
    in_body_gy = np.where(nearest(body, grid, reference.grid), reference.dose_gy, 0).ravel()
    if not (highest_gy := float(in_body_gy.max())) > 0:
        return None
    high = np.flatnonzero(in_body_gy >= _HIGH * highest_gy)
    at_high_gy = sample_points(ours_gy, grid, reference.grid.centres_mm(high))
    ratio = float(np.median(at_high_gy / in_body_gy[high]))
    judged = np.flatnonzero(in_body_gy >= _THRESHOLD * highest_gy)
    if len(judged) > _MOST_JUDGED:
        judged = np.sort(np.random.default_rng(0).choice(judged, _MOST_JUDGED, replace=False))
    points_mm = reference.grid.centres_mm(judged)

    def passed_pct(dose_pct: float, distance_mm: float, scale: float) -> float:
        passed = gamma_passes(
            points_mm,
            scale * in_body_gy[judged],
            ours_gy,
            grid,
            tolerance_gy=scale * dose_pct / 100 * highest_gy,
            distance_mm=distance_mm,
        )
        return float(np.floor(1000 * passed.mean() + 1e-9) / 10)  # so that 100 means every one

    gammas = tuple(
        Gamma(
            dose_pct=dose_pct,
            distance_mm=distance_mm,
            passed_pct=passed_pct(dose_pct, distance_mm, 1.0),
            scaled_pct=passed_pct(dose_pct, distance_mm, ratio) if ratio > 0 else 0.0,
        )
        for dose_pct, distance_mm in CRITERIA
    )
    return Agreement(ratio=ratio, gammas=gammas)


def _points(drawn: Anatomy, gridded: Anatomy) -> Iterator[tuple[Structure, Floats]]:
    for kind in ("target", "organ", "body"):
        for structure in (s for s in gridded.structures if s.kind == kind and len(s.voxels)):
            solid = drawn.solid(structure.name) if len(structure.voxels) < _POINTS else None
            points_mm = filling(solid, _POINTS) if solid and kind != "body" else ()
            yield (
                structure,
                np.array(points_mm)
                if len(points_mm)
                else gridded.grid.centres_mm(structure.voxels),
            )
