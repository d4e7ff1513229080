"""The RT Plan, read as a planning system reads it: by DICOM and IEC 61217, not by our types."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial import KDTree

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.delivery.leakage import delivered_dose_gy
from optimizer.dose.engine import influence_of
from optimizer.dose.layout import open_fields
from tests.support.exports import datasets_of, lopsided_export

POSITIONS = ["HFS", "FFS", "HFP", "FFP"]


@cache
def dicom_of(position):
    return datasets_of(lopsided_export(position))


def fluence_mu(plan, beam, x_mm, y_mm):
    """The MU of one fraction that reach points of the collimator's frame at the isocentre."""
    transmission = float(re.search(r"transmission ([\d.]+) %", plan.RTPlanDescription)[1]) / 100
    (meterset,) = (
        entry.BeamMeterset
        for entry in plan.FractionGroupSequence[0].ReferencedBeamSequence
        if entry.ReferencedBeamNumber == beam.BeamNumber
    )
    (mlc,) = (d for d in beam.BeamLimitingDeviceSequence if d.RTBeamLimitingDeviceType == "MLCX")
    pair = np.searchsorted(np.array(mlc.LeafPositionBoundaries, float), y_mm) - 1
    total, devices, delivered = np.zeros(np.shape(x_mm)), {}, 0.0
    for point in beam.ControlPointSequence:
        before = dict(devices)
        for device in point.BeamLimitingDevicePositionSequence:
            devices[device.RTBeamLimitingDeviceType] = np.array(device.LeafJawPositions, float)
        share = point.CumulativeMetersetWeight / beam.FinalCumulativeMetersetWeight - delivered
        delivered += share
        if share > 1e-12:
            assert np.array_equal(before["MLCX"], devices["MLCX"]), "leaves move with the beam on"
            left, right = devices["MLCX"].reshape(2, mlc.NumberOfLeafJawPairs)
            (x1, x2), (y1, y2) = devices["ASYMX"], devices["ASYMY"]
            in_jaws = (x1 < x_mm) & (x_mm < x2) & (y1 < y_mm) & (y_mm < y2)
            in_gap = (left[pair] < x_mm) & (x_mm < right[pair])
            total += share * meterset * in_jaws * np.where(in_gap, 1.0, transmission)
    return total


def mean_over_beamlets(plan, beam, centres_mm, size_mm):
    across_x, across_y = np.meshgrid((np.arange(60) - 29.5) / 60, (np.arange(10) - 4.5) / 10)
    x_mm = centres_mm[:, :1] + size_mm[0] * across_x.ravel()
    y_mm = centres_mm[:, 1:] + size_mm[1] * across_y.ravel()
    return fluence_mu(plan, beam, x_mm, y_mm).mean(axis=1)


def seen_from_source(plan, beam, points_mm):
    """Project points of the patient (left, posterior, superior) onto the collimator's X and Y."""
    first = beam.ControlPointSequence[0]
    assert first.BeamLimitingDeviceAngle == first.PatientSupportAngle == 0
    left, posterior, superior = (points_mm - np.array(first.IsocenterPosition, float)).T
    # Head first and supine, the head is to the gantry, the face up, and the left hand on the
    # right of someone at the couch's foot.
    right, inward, up = left, superior, -posterior
    position = plan.PatientSetupSequence[0].PatientPosition
    if position.endswith("P"):  # rolled over
        right, up = -right, -up
    if position.startswith("FF"):  # swung round
        right, inward = -right, -inward
    # The gantry turns clockwise as that person sees it, from overhead.
    angle = np.radians(float(first.GantryAngle))
    to_source = right * np.sin(angle) + up * np.cos(angle)
    along_leaves = right * np.cos(angle) - up * np.sin(angle)
    magnification = beam.SourceAxisDistance / (beam.SourceAxisDistance - to_source)
    return along_leaves * magnification, inward * magnification


@pytest.mark.parametrize("position", POSITIONS)
def test_each_field_falls_on_the_target_and_its_mirror_image_would_not(position):
    plan, anatomy = dicom_of(position)["RTPLAN.dcm"], lopsided_export(position).case.anatomy
    target_mm = anatomy.grid.centres_mm(anatomy["PTV"].voxels)
    x_mm, y_mm = np.meshgrid(np.arange(-79.5, 80), np.arange(-79.5, 80))

    assert len(plan.BeamSequence) == 5
    for beam in plan.BeamSequence:
        fluence = fluence_mu(plan, beam, x_mm, y_mm)
        shadow_mm = np.column_stack(seen_from_source(plan, beam, target_mm))
        distance_mm = KDTree(shadow_mm).query(np.stack([x_mm, y_mm], axis=-1))[0]
        # A field reaches past the target by a margin and by part of a beamlet.
        near = distance_mm < 12

        assert fluence[near].sum() / fluence.sum() > 0.96
        for mirrored in (np.fliplr(fluence), np.flipud(fluence)):
            assert mirrored[near].sum() / fluence.sum() < 0.9


def test_the_leaves_and_metersets_add_up_to_the_fluence_that_was_scored():
    exported, plan = lopsided_export(), dicom_of("HFS")["RTPLAN.dcm"]
    beamlets = exported.problem.influence.beamlets
    geometry = beamlets.geometry

    for beam in plan.BeamSequence:
        own = beamlets.beam == geometry.gantry_deg.index(beam.ControlPointSequence[0].GantryAngle)
        rebuilt = mean_over_beamlets(plan, beam, geometry.centres_mm[own], geometry.beamlet_mm)
        # 100 MU to a unit of fluence, in 20 fractions.
        scored_mu = exported.deliverable.fluence[own] * 100 / 20

        assert rebuilt == pytest.approx(scored_mu, abs=0.01 * scored_mu.max())


@cache
def reference_field_gy():
    """The engine's dose from unit fluence in the calibration's conditions."""
    grid = Grid(shape=(31, 30, 31), spacing_mm=(8.0, 8.0, 8.0), origin_mm=(-120.0, -96.0, -120.0))
    water = Structure(name="Water", kind="body", voxels=np.arange(grid.size))
    field = open_fields([0.0], (0.0, 0.0, 0.0), (10.0, 10.0), (100.0, 100.0))
    tank = influence_of(Anatomy(grid=grid, structures=(water,)), field, sample_scatter=False)
    # The surface is at y = -100 mm, and this voxel at the isocentre.
    return tank.cube_gy(tank.dose_gy(np.ones(len(field))))[15, 12, 15]


@pytest.mark.parametrize("position", POSITIONS)
def test_dose_rebuilt_from_the_plan_and_its_calibration_is_within_2_pct_of_the_rt_dose(position):
    plan, dose = dicom_of(position)["RTPLAN.dcm"], dicom_of(position)["RTDOSE.dcm"]
    stated = r"(\d+) MU give ([\d.]+) Gy at the isocentre, 100 mm deep in water, in a 100 x 100 mm"
    mu, gy = map(float, re.search(stated, plan.RTPlanDescription).groups())
    anatomy = replace(
        lopsided_export().case.anatomy,
        patient_position=plan.PatientSetupSequence[0].PatientPosition,
    )
    fraction_gy = 0.0
    for beam in plan.BeamSequence:
        first = beam.ControlPointSequence[0]
        # A finer lattice than the plan's, which covers more than its fields.
        field = open_fields(
            [float(first.GantryAngle)],
            tuple(map(float, first.IsocenterPosition)),
            (3.0, 5.0),
            (144.0, 120.0),
        )
        metersets = mean_over_beamlets(plan, beam, field.geometry.centres_mm, (3.0, 5.0))
        influence = influence_of(anatomy, field, sample_scatter=False)
        fraction_gy += influence.cube_gy(influence.dose_gy(metersets))
    course_gy = fraction_gy * gy / mu / reference_field_gy()
    course_gy *= plan.FractionGroupSequence[0].NumberOfFractionsPlanned

    exported_gy = dose.pixel_array * float(dose.DoseGridScaling)
    assert exported_gy.max() > 60
    assert np.abs(course_gy - exported_gy)[anatomy.mask("PTV")].max() < 0.02 * 60
    # The RT Dose is of another engine, which differs at the skin and in the bone.
    own, made = lopsided_export(position).problem.influence, lopsided_export(position).deliverable
    pencil_gy = own.cube_gy(delivered_dose_gy(own, replace(made, engine="")))
    assert np.abs(course_gy - pencil_gy).max() < 0.02 * 60
