"""An RTPLAN in full, to be recalculated. What stands in the way is kept, and fails no import."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from pydicom import Dataset

from optimizer.arrays import Floats
from optimizer.errors import InputError
from optimizer.formats.cases.assembly import listed
from optimizer.formats.dicom.files import items, number, parsing, text
from optimizer.formats.dicom.read_control_points import (
    UnmodelledError,
    angles_deg,
    carried,
    devices,
    stated,
)
from optimizer.formats.dicom.read_plan import is_flattened
from optimizer.machine.beam_model import SOURCE_AXIS_MM
from optimizer.machine.treatment import Treatment, TreatmentBeam

_MOST_CONTROL_POINTS = 20_000
_ACCESSORIES = (
    ("a wedge", "NumberOfWedges", "WedgeSequence"),
    ("a block", "NumberOfBlocks", "BlockSequence"),
    ("a compensator", "NumberOfCompensators", "CompensatorSequence"),
)
_TILTS = {
    "TableTopEccentricAngle": "an eccentric turn of the couch",
    "TableTopPitchAngle": "a couch pitch",
    "TableTopRollAngle": "a couch roll",
    "GantryPitchAngle": "a gantry pitch",
}
_PLACES = (
    "IsocenterPosition",
    *(f"TableTop{way}Position" for way in ("Vertical", "Longitudinal", "Lateral")),
)


def read_treatment(plan: Dataset) -> Treatment:
    uid = text(plan, "SOPInstanceUID")
    try:
        with parsing():
            return _treatment(plan, uid)
    except InputError:
        return Treatment(plan_uid=uid, refusals=("It has values that are not valid DICOM.",))


def _treatment(plan: Dataset, uid: str) -> Treatment:
    course_mu, refusals = _course_mu(plan)
    given = {int(beam.BeamNumber): beam for beam in items(plan, "BeamSequence")}
    if len(given) < len(items(plan, "BeamSequence")):
        refusals.append("Two of its beams have one number.")
    if len(items(plan, "BeamSequence", "ControlPointSequence")) > _MOST_CONTROL_POINTS:
        return Treatment(
            plan_uid=uid, refusals=(f"It has over {_MOST_CONTROL_POINTS:,} control points.",)
        )
    beams, notes, faults = [], [], defaultdict(list)
    for each in sorted({*given, *course_mu}):
        beam = given.get(each)
        if beam is None:
            faults["monitor units, but no description"].append(each)
        elif (use := text(beam, "TreatmentDeliveryType")) not in ("TREATMENT", ""):
            notes += [f"Beam {each} is left out, as its type is {use[:16]}."] * (each in course_mu)
        elif each not in course_mu:
            notes.append(f"Beam {each} has no monitor units, and is left out.")
        else:
            found = list(_unmodelled(beam))
            try:
                beams += [] if found else [_beam(plan, beam, course_mu[each])]
            except UnmodelledError as fault:
                found.append(str(fault))
            for what in found:
                faults[what].append(each)
    for what, own in faults.items():
        subject = f"Beams {listed(map(str, own))} have" if own[1:] else f"Beam {own[0]} has"
        refusals.append(f"{subject} {what}.")
    if not beams and not refusals:
        refusals.append("No treatment beam has monitor units.")
    percent = _of_our_export(plan, r"Leaf transmission (\S+) %")
    return Treatment(
        plan_uid=uid,
        beams=() if refusals else tuple(beams),
        refusals=tuple(refusals),
        notes=tuple(notes),
        transmission=None if percent is None else percent / 100,
        # The first release had no offset, and states none.
        leaf_offset_mm=None
        if percent is None
        else _of_our_export(plan, r"Leaf offset (\S+) mm") or 0.0,
    )


def _of_our_export(plan: Dataset, form: str) -> float | None:
    found = re.search(form, text(plan, "RTPlanDescription"))
    return float(found[1]) if found and text(plan, "Manufacturer") == "hmoea" else None


def _course_mu(plan: Dataset) -> tuple[dict[int, float], list[str]]:
    """Return each beam's monitor units over all fraction groups, and what is wrong with them."""
    course_mu: dict[int, float] = defaultdict(float)
    refusals = set()
    for group in items(plan, "FractionGroupSequence"):
        if number(group, "NumberOfBrachyApplicationSetups"):
            refusals.add("It includes brachytherapy.")
        fractions = number(group, "NumberOfFractionsPlanned") or 0
        for use in items(group, "ReferencedBeamSequence"):
            if mu := number(use, "BeamMeterset"):
                course_mu[int(use.ReferencedBeamNumber)] += fractions * mu
                if fractions <= 0:
                    refusals.add("It does not give its number of fractions.")
                if mu < 0:
                    refusals.add("It has negative monitor units.")
    return course_mu, sorted(refusals)


def _unmodelled(beam: Dataset) -> Iterator[str]:
    points = items(beam, "ControlPointSequence")
    if (radiation := text(beam, "RadiationType").upper()) not in ("PHOTON", ""):
        yield f"{radiation[:16].lower()}s, not photons"
        return
    # A motorised wedge is listed also where it stays out of the beam.
    wedged = items(beam, "ControlPointSequence", "WedgePositionSequence")
    is_wedge_out = {text(wedge, "WedgePosition") for wedge in wedged} == {"OUT"}
    for what, count, sequence in _ACCESSORIES[is_wedge_out:]:
        if number(beam, count) or items(beam, sequence):
            yield what
    if items(beam, "ApplicatorSequence"):
        yield "an applicator or a cone"
    if (number(beam, "NumberOfBoli") or 0) > len(items(beam, "ReferencedBolusSequence")):
        yield "a bolus that is not drawn"
    for keyword, what in _TILTS.items():
        if any(abs(((number(p, keyword) or 0) + 180) % 360 - 180) > 0.1 for p in points):
            yield what
    if any(_changes(points, keyword, 0.5) for keyword in _PLACES):
        yield "a couch or an isocentre that moves"
    if _changes(points, "NominalBeamEnergy", 0):
        yield "an energy that changes"
    if (
        abs((distance_mm := number(beam, "SourceAxisDistance") or SOURCE_AXIS_MM) - SOURCE_AXIS_MM)
        > 1
    ):
        yield f"its source {distance_mm:g} mm from the isocentre, not {SOURCE_AXIS_MM:g}"
    if text(beam, "PrimaryDosimeterUnit") not in ("MU", ""):
        yield "a meterset in minutes, not monitor units"
    for mode in items(beam, "PrimaryFluenceModeSequence"):
        if text(mode, "FluenceMode") == "NON_STANDARD" and is_flattened(beam):
            yield f"the fluence mode {text(mode, 'FluenceModeID')[:16] or 'NON_STANDARD'}"


def _changes(points: list[Dataset], keyword: str, by: float) -> bool:
    values = [value for value in stated(points, keyword) if value is not None]
    return bool(values) and bool(np.ptp(values, axis=0).max() > by)


def _beam(plan: Dataset, beam: Dataset, course_mu: float) -> TreatmentBeam:
    points = items(beam, "ControlPointSequence")
    if len(points) < 2 or (number(beam, "NumberOfControlPoints") or 0) > len(points):
        raise UnmodelledError("control points missing")
    if all(number(point, "ControlPointIndex") is not None for point in points):
        points.sort(key=lambda point: int(point.ControlPointIndex))
    found = devices(beam, points)
    x, y, z = carried(stated(points, "IsocenterPosition"), "isocentre")[0].tolist()
    setups = {
        number(setup, "PatientSetupNumber"): text(setup, "PatientPosition").upper()
        for setup in items(plan, "PatientSetupSequence")
    }
    return TreatmentBeam(
        number=int(beam.BeamNumber),
        energy_mv=number(points[0], "NominalBeamEnergy") or None,
        flattened=is_flattened(beam),
        patient_position=setups.get(number(beam, "ReferencedPatientSetupNumber"), ""),
        isocentre_mm=(x, y, z),
        angles_deg=angles_deg(points) + np.array([0.0, found.turn_deg, 0.0]),
        jaws_mm=found.jaws_mm,
        x_jaws=found.x_jaws,
        leaf_widths_mm=found.leaf_widths_mm,
        left_mm=found.left_mm,
        right_mm=found.right_mm,
        mu=course_mu * _shares(beam, points),
        boli=tuple(int(b.ReferencedROINumber) for b in items(beam, "ReferencedBolusSequence")),
    )


def _shares(beam: Dataset, points: list[Dataset]) -> Floats:
    """Return the share of the monitor units between each two control points."""
    weights = [number(point, "CumulativeMetersetWeight") for point in points]
    if len(points) == 2 and None in weights:
        return np.ones(1)
    if None in weights:
        raise UnmodelledError("control points without meterset weights")
    steps = np.diff(np.array(weights, float))
    final = number(beam, "FinalCumulativeMetersetWeight") or steps.sum()
    if final <= 0 or steps.min() < -1e-6 * final or abs(steps.sum() / final - 1) > 1e-3:
        raise UnmodelledError("meterset weights that do not rise from zero to the final one")
    return steps.clip(min=0) / final
