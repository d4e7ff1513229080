"""The RT Plan: step-and-shoot beams or arcs, with metersets for one fraction."""

from datetime import datetime

import numpy as np
from pydicom import Dataset
from pydicom.uid import RTPlanStorage, RTStructureSetStorage

from optimizer.anatomy.densities import overridden
from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats
from optimizer.decision.machine_cautions import machine_difference
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.beams import BeamGeometry
from optimizer.formats.dicom.write_common import (
    Study,
    decimal,
    decimals,
    fitted,
    item,
    new_object,
    new_uid,
    reference_to,
)
from optimizer.formats.exported_plan import DISCLAIMER, ExportedPlan, broken_texts
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.collimator import Collimator

_MU_PER_MINUTE = 400  # step and shoot gives the same dose at any rate


def rt_plan(exported: ExportedPlan, study: Study) -> Dataset:
    deliverable, geometry = exported.deliverable, exported.problem.influence.beamlets.geometry
    assert deliverable is not None and geometry is not None
    dataset = new_object(study, RTPlanStorage, "RTPLAN", uid=new_uid(), series_uid=new_uid())
    now = datetime.now().astimezone()
    dataset.InstanceCreationDate = dataset.RTPlanDate = now.strftime("%Y%m%d")
    dataset.InstanceCreationTime = dataset.RTPlanTime = now.strftime("%H%M%S")
    dataset.OperatorsName = None
    mark = "" if deliverable.feasible else "FAILS "
    dataset.RTPlanLabel = fitted(f"{mark}{exported.plan_name}", "SH")
    dataset.RTPlanName = fitted(
        f"{mark}{exported.called(exported.plan_name)} {exported.deliverable_label}", "LO"
    )
    dataset.RTPlanDescription = fitted(_description(exported, deliverable), "ST")
    dataset.PlanIntent = "RESEARCH"
    # An approval in hmoea is not the clinic's: that is given in its own system, on its own dose.
    dataset.ApprovalStatus = "UNAPPROVED"
    dataset.RTPlanGeometry = "PATIENT"
    dataset.ReferencedStructureSetSequence = [
        reference_to(RTStructureSetStorage, study.structure_set_uid)
    ]
    dataset.DoseReferenceSequence = [
        item(
            DoseReferenceNumber=number,
            DoseReferenceUID=new_uid(),
            DoseReferenceStructureType="SITE",
            DoseReferenceDescription=fitted(prescription.structure, "LO"),
            DoseReferenceType="TARGET",
            TargetPrescriptionDose=decimal(prescription.dose_gy),
        )
        for number, prescription in enumerate(exported.problem.protocol.prescriptions, 1)
    ]
    position = exported.problem.influence.anatomy.patient_position
    dataset.PatientSetupSequence = [
        item(PatientSetupNumber=1, PatientPosition=position, SetupTechnique="ISOCENTRIC")
    ]
    beam_mu = {beam: float(arc.mu.sum()) for beam, arc in enumerate(deliverable.arcs)}
    for beam in sorted({segment.beam for segment in deliverable.segments}):
        beam_mu[beam] = sum(segment.mu for segment in deliverable.segments_of(beam))
    write = _arc if deliverable.arcs else _fixed_beam
    dataset.BeamSequence = [write(deliverable, geometry, beam) for beam in beam_mu]
    for written in dataset.BeamSequence:
        _fit_to_machine(written, exported.beam_model, deliverable.collimator)
    if boli := _boli(exported.case.anatomy, study):
        for written in dataset.BeamSequence:
            written.NumberOfBoli, written.ReferencedBolusSequence = len(boli), boli
    fraction_gy = exported.problem.protocol.prescription_gy / deliverable.fractions
    dataset.FractionGroupSequence = [
        item(
            FractionGroupNumber=1,
            NumberOfFractionsPlanned=deliverable.fractions,
            NumberOfBeams=len(beam_mu),
            # The prescription is shared out by monitor units, and is no dose at a point.
            BeamDoseMeaning="FRACTION_LEVEL",
            NumberOfBrachyApplicationSetups=0,
            ReferencedBeamSequence=[
                item(
                    ReferencedBeamNumber=beam + 1,
                    BeamMeterset=decimal(mu),
                    BeamDose=decimal(fraction_gy * mu / deliverable.mu),
                )
                for beam, mu in beam_mu.items()
            ],
        )
    ]
    return dataset


def _fit_to_machine(beam: Dataset, model: BeamModel, collimator: Collimator) -> None:
    """Give a beam its energy and its filter, and take away jaws that the machine lacks."""
    beam.ControlPointSequence[0].NominalBeamEnergy = decimal(model.energy_mv)
    beam.PrimaryFluenceModeSequence = [
        item(FluenceMode="STANDARD")
        if model.flattened
        else item(FluenceMode="NON_STANDARD", FluenceModeID="FFF")
    ]
    if not collimator.x_jaws:
        positions = (p.get("BeamLimitingDevicePositionSequence") for p in beam.ControlPointSequence)
        for devices in (beam.BeamLimitingDeviceSequence, *filter(None, positions)):
            devices[:] = [each for each in devices if each.RTBeamLimitingDeviceType != "ASYMX"]


def _boli(anatomy: Anatomy, study: Study) -> list[Dataset]:
    return [
        item(ReferencedROINumber=structure.roi_number if study.is_source else number)
        for number, structure in enumerate(anatomy.structures, 1)
        if structure.roi_type == "BOLUS" and structure.density
    ]


def _description(exported: ExportedPlan, deliverable: DeliverablePlan) -> str:
    # The list of failures comes last, since it alone may be cut short.
    failures = "; ".join(broken_texts(deliverable.score))
    influence = exported.problem.influence
    calibration = influence.machine.calibration
    if exported.case.influence is not None:
        calibration = f"{influence.mu_per_fluence:g} MU in a unit of the imported matrix's fluence."
    densities = ", ".join(f"{s.name} {s.density:g}" for s in overridden(exported.case.anatomy))
    return " ".join(
        [
            "FAILS THE PROTOCOL." if failures else "Meets the protocol by hmoea's own dose.",
            DISCLAIMER,
            f"Calibration: {calibration}",
            f"Leaf transmission {100 * deliverable.collimator.transmission:g} %.",
            f"Leaf offset {deliverable.collimator.leaf_offset_mm:g} mm.",
            f"Relative electron densities: {densities}." if densities else "",
            machine_difference(exported.case, exported.machine_name, exported.beam_model),
            f"Broken: {failures}." if failures else "",
        ]
    )


def _fixed_beam(deliverable: DeliverablePlan, geometry: BeamGeometry, beam: int) -> Dataset:
    """Each segment has two control points: the same leaves before and after its monitor units."""
    segments, gantry_deg = deliverable.segments_of(beam), geometry.gantry_deg[beam]
    leaves_mm = np.repeat([[*each.left_mm, *each.right_mm] for each in segments], 2, axis=0)
    delivered = np.cumsum([0.0, *(segment.mu for segment in segments)]).repeat(2)[1:-1]
    points = _control_points(leaves_mm, delivered)
    written = _beam(deliverable, geometry, beam, points)
    # DICOM calls a beam static when nothing moves while it is on.
    written.BeamName, written.BeamType = f"G{gantry_deg:.4g}", "STATIC"
    points[0].DoseRateSet = _MU_PER_MINUTE
    points[0].GantryAngle = decimal(round(gantry_deg, 6) % 360.0)
    points[0].GantryRotationDirection = "NONE"
    return written


def _arc(deliverable: DeliverablePlan, geometry: BeamGeometry, beam: int) -> Dataset:
    arc = deliverable.arcs[beam]
    points = _control_points(np.hstack([arc.left_mm, arc.right_mm]), np.cumsum([0.0, *arc.mu]))
    written = _beam(deliverable, geometry, beam, points)
    way = "CW" if arc.clockwise else "CC"
    written.BeamName = f"A{beam + 1} {arc.gantry_deg[0]:.0f}-{arc.gantry_deg[-1]:.0f} {way}"
    written.BeamType = "DYNAMIC"
    # The machine chooses each interval's own rate, up to this one.
    points[0].DoseRateSet = round(float((60 * arc.mu / arc.seconds).max()))
    points[0].BeamLimitingDeviceAngle = decimal(arc.collimator_deg)
    for point, gantry_deg in zip(points, arc.gantry_deg, strict=True):
        point.GantryAngle = decimal(gantry_deg)
        point.GantryRotationDirection = "NONE" if point is points[-1] else way
    return written


def _beam(
    deliverable: DeliverablePlan, geometry: BeamGeometry, beam: int, points: list[Dataset]
) -> Dataset:
    collimator = deliverable.collimator
    x1_mm, x2_mm, y1_mm, y2_mm = deliverable.jaws_mm[beam]
    first = points[0]
    first.BeamLimitingDevicePositionSequence = [
        _positions("ASYMX", [x1_mm, x2_mm]),
        _positions("ASYMY", [y1_mm, y2_mm]),
        *first.BeamLimitingDevicePositionSequence,
    ]
    first.IsocenterPosition = decimals(geometry.isocentre_mm)
    for part in ("BeamLimitingDevice", "PatientSupport", "TableTopEccentric"):
        setattr(first, f"{part}Angle", 0)
        setattr(first, f"{part}RotationDirection", "NONE")
    for direction in ("Vertical", "Longitudinal", "Lateral"):
        setattr(first, f"TableTop{direction}Position", None)
    return item(
        BeamNumber=beam + 1,
        RadiationType="PHOTON",
        TreatmentDeliveryType="TREATMENT",
        TreatmentMachineName=fitted(collimator.name, "SH"),
        PrimaryDosimeterUnit="MU",
        SourceAxisDistance=decimal(geometry.source_axis_mm),
        BeamLimitingDeviceSequence=[
            item(RTBeamLimitingDeviceType="ASYMX", NumberOfLeafJawPairs=1),
            item(RTBeamLimitingDeviceType="ASYMY", NumberOfLeafJawPairs=1),
            item(
                RTBeamLimitingDeviceType="MLCX",
                NumberOfLeafJawPairs=int(collimator.leaf_pairs),
                LeafPositionBoundaries=decimals(collimator.boundaries_mm),
            ),
        ],
        ReferencedPatientSetupNumber=1,
        NumberOfWedges=0,
        NumberOfCompensators=0,
        NumberOfBoli=0,
        NumberOfBlocks=0,
        FinalCumulativeMetersetWeight=1,
        NumberOfControlPoints=len(points),
        ControlPointSequence=points,
    )


def _control_points(leaves_mm: Floats, delivered_mu: Floats) -> list[Dataset]:
    """`leaves_mm` are [control point, leaf], the left bank first."""
    shares = decimals(delivered_mu / delivered_mu[-1])
    return [
        item(
            ControlPointIndex=index,
            CumulativeMetersetWeight=share,
            ReferencedDoseReferenceSequence=[
                item(ReferencedDoseReferenceNumber=1, CumulativeDoseReferenceCoefficient=share)
            ],
            BeamLimitingDevicePositionSequence=[_positions("MLCX", list(own_mm))],
        )
        for index, (own_mm, share) in enumerate(zip(leaves_mm, shares, strict=True))
    ]


def _positions(device: str, positions_mm: list[float]) -> Dataset:
    return item(RTBeamLimitingDeviceType=device, LeafJawPositions=decimals(positions_mm))
