"""What an RTPLAN offers: beam angles, arcs, an isocentre and a prescription."""

import numpy as np
from pydicom import Dataset

from optimizer.case import SourcePlan
from optimizer.dose.arcs import MAX_ARCS, Arc, check_arcs
from optimizer.errors import InputError
from optimizer.formats.cases.assembly import Reading, listed
from optimizer.formats.dicom.files import items, number, numbers, text

_SAME_DEG = 0.1


def treatment_beams(plan: Dataset) -> dict[int, Dataset]:
    """Return the beams that deliver dose, by number, without set-up and imaging fields."""
    metered = {
        int(use.ReferencedBeamNumber)
        for use in items(plan, "FractionGroupSequence", "ReferencedBeamSequence")
        if number(use, "BeamMeterset")
    }
    return {
        int(beam.BeamNumber): beam
        for beam in sorted(items(plan, "BeamSequence"), key=lambda beam: int(beam.BeamNumber))
        if text(beam, "TreatmentDeliveryType") in ("TREATMENT", "")
        and (not metered or int(beam.BeamNumber) in metered)
    }


def plan_positions(plan: Dataset) -> set[str]:
    used = {beam.get("ReferencedPatientSetupNumber") for beam in treatment_beams(plan).values()}
    setups = items(plan, "PatientSetupSequence")
    setups = [setup for setup in setups if setup.get("PatientSetupNumber") in used] or setups
    return {text(setup, "PatientPosition").upper() for setup in setups} - {""}


def fraction_count(plan: Dataset) -> int | None:
    """Return the number of fractions, unless several groups leave it open."""
    groups = items(plan, "FractionGroupSequence")
    count = number(groups[0], "NumberOfFractionsPlanned") if len(groups) == 1 else None
    return int(count) if count and count > 0 else None


def read_plan(plan: Dataset, reading: Reading) -> SourcePlan:
    angles: list[float] = []
    arcs: list[Arc] = []
    isocentres, unusable = [], []
    for beam_number, beam in treatment_beams(plan).items():
        points = items(beam, "ControlPointSequence")
        gantry = [g for point in points if (g := number(point, "GantryAngle")) is not None]
        couch = [number(point, "PatientSupportAngle") or 0.0 for point in points]
        isocentres += [numbers(p.IsocenterPosition) for p in points if p.get("IsocenterPosition")]
        turning = any(text(p, "GantryRotationDirection") in ("CW", "CC") for p in points[:-1])
        name = text(beam, "BeamName") or f"beam {beam_number}"
        if not gantry:
            unusable.append(f"{name} (no angle)")
        elif _turn_deg(np.array(couch)) > _SAME_DEG:
            unusable.append(f"{name} (couch turned)")
        elif turning or _turn_deg(np.array(gantry) - gantry[0]) > _SAME_DEG:
            if (arc := _arc(points, gantry)) is None:
                unusable.append(f"{name} (an arc that is very short, turns back or passes 180°)")
            elif len(arcs) == MAX_ARCS:
                unusable.append(f"{name} (a run has at most two arcs)")
            else:
                arcs.append(arc)
        elif gantry[0] % 360 not in angles:
            angles.append(gantry[0] % 360)
    if unusable:
        reading.warn(f"A new run is offered the RTPLAN's beams, but not {listed(unusable)}.")
    isocentre = None
    if isocentres and np.ptp(isocentres, axis=0).max() > 0.5:
        reading.warn("The RTPLAN has several isocentres, so none is offered.")
    elif isocentres:
        x, y, z = map(float, isocentres[0])
        isocentre = (x, y, z)
    beams = list(treatment_beams(plan).values())
    return SourcePlan(
        gantry_deg=tuple(angles),
        isocentre_mm=isocentre,
        prescription_gy=_prescription_gy(plan),
        fractions=fraction_count(plan),
        arcs=tuple(arcs),
        machine=" and ".join(sorted({text(b, "TreatmentMachineName") for b in beams} - {""})),
        energies_mv=tuple(sorted({mv for beam in beams for mv in _energies_mv(beam)})),
        flattened=all(map(is_flattened, beams)),
    )


def is_flattened(beam: Dataset) -> bool:
    modes = items(beam, "PrimaryFluenceModeSequence")
    return not any("FFF" in text(mode, "FluenceModeID").upper() for mode in modes)


def _energies_mv(beam: Dataset) -> list[float]:
    """A photon beam's. Those of other particles are in MeV."""
    if text(beam, "RadiationType") not in ("PHOTON", ""):
        return []
    points = items(beam, "ControlPointSequence")
    return [mv for point in points if (mv := number(point, "NominalBeamEnergy"))]


def _arc(points: list[Dataset], gantry_deg: list[float]) -> Arc | None:
    """Return the arc that a beam turns through, if a run could use it."""
    ways = {text(point, "GantryRotationDirection") for point in points[:-1]} & {"CW", "CC"}
    arc = Arc(
        start_deg=round(gantry_deg[0], 1) % 360,
        stop_deg=round(gantry_deg[-1], 1) % 360,
        clockwise="CW" in ways,
        collimator_deg=round(number(points[0], "BeamLimitingDeviceAngle") or 0.0, 1) % 360,
    )
    try:
        check_arcs([arc])
    except InputError:
        return None
    return arc if len(ways) == 1 else None


def _prescription_gy(plan: Dataset) -> float | None:
    """Return the highest target dose. One at a point is often calculated, and so a last resort."""
    doses = [
        (text(reference, "DoseReferenceStructureType") in ("SITE", "VOLUME"), dose_gy)
        for reference in items(plan, "DoseReferenceSequence")
        if text(reference, "DoseReferenceType") != "ORGAN_AT_RISK"
        and (dose_gy := number(reference, "TargetPrescriptionDose"))
    ]
    return max(doses)[1] if doses else None


def _turn_deg(angles_deg: np.ndarray) -> float:
    return float(np.abs((angles_deg + 180) % 360 - 180).max())
