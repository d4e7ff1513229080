"""A clinic's RT Plan, built by hand, on a cube of water 200 mm wide with its centre at zero."""

from dataclasses import replace
from functools import cache

import numpy as np

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.case import Case
from optimizer.formats.dicom.read_treatment import read_treatment
from tests.support.dicom_export import item

EDGES_MM = list(range(-100, 101, 10))


def placed(**devices):
    return [
        item(RTBeamLimitingDeviceType=kind, LeafJawPositions=[float(mm) for mm in positions])
        for kind, positions in devices.items()
    ]


def leaves(left_mm, right_mm):
    return [*np.broadcast_to(left_mm, 20), *np.broadcast_to(right_mm, 20)]


def point(weight, **values):
    devices = {key: values.pop(key) for key in list(values) if key.isupper()}
    moved = {"BeamLimitingDevicePositionSequence": placed(**devices)} if devices else {}
    return item(CumulativeMetersetWeight=weight, **moved, **values)


def field(*later, number=1, **first):
    """By default 100 x 100 mm, from above. Upper-case keywords place the jaws and leaves."""
    usual = {
        "ASYMX": (-50, 50),
        "ASYMY": (-50, 50),
        "GantryAngle": 0,
        "NominalBeamEnergy": 6,
        "IsocenterPosition": [0, 0, 0],
    }
    first = {key: value for key, value in (usual | first).items() if value is not None}
    declared = [
        item(
            RTBeamLimitingDeviceType=kind, NumberOfLeafJawPairs=20, LeafPositionBoundaries=EDGES_MM
        )
        if kind.startswith("MLC")
        else item(RTBeamLimitingDeviceType=kind, NumberOfLeafJawPairs=1)
        for kind in first
        if kind.isupper()
    ]
    points = [point(0, **first), *(later or [point(1)])]
    return item(
        BeamNumber=number,
        RadiationType="PHOTON",
        TreatmentDeliveryType="TREATMENT",
        BeamLimitingDeviceSequence=declared,
        FinalCumulativeMetersetWeight=points[-1].CumulativeMetersetWeight,
        ControlPointSequence=points,
    )


def fraction_group(fractions, mu_by_beam):
    uses = [item(ReferencedBeamNumber=n, BeamMeterset=mu) for n, mu in mu_by_beam.items()]
    return item(NumberOfFractionsPlanned=fractions, ReferencedBeamSequence=uses)


def plan_of(*beams, **values):
    groups = [fraction_group(1, {beam.BeamNumber: 100 for beam in beams})]
    usual = {"SOPInstanceUID": "1.2.3.9", "BeamSequence": list(beams)}
    return item(**usual | {"FractionGroupSequence": groups} | values)


@cache
def water():
    grid = Grid(shape=(25,) * 3, spacing_mm=(8.0,) * 3, origin_mm=(-96.0,) * 3)
    body = Structure(name="Body", kind="body", voxels=np.arange(grid.size))
    return Anatomy(grid=grid, structures=(body,))


def case_with(plan, position="HFS"):
    anatomy = replace(water(), patient_position=position)
    return Case(anatomy=anatomy, source="dicom", treatment=read_treatment(plan))


def add_plan(export, *beams):
    """Give the small DICOM export a plan of 25 fractions that can be recalculated."""
    beams = beams or [field(MLCX=leaves(-15, 15), IsocenterPosition=[10, -9, 12])]
    groups = [fraction_group(25, {beam.BeamNumber: 200 for beam in beams})]
    return export.with_plan(BeamSequence=list(beams), FractionGroupSequence=groups)
