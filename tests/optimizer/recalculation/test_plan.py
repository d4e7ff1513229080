"""An RT Plan's dose. Expected places come from IEC 61217, and doses from the calibration."""

from dataclasses import replace

import numpy as np
import pytest

from optimizer.anatomy.model import Structure
from optimizer.errors import InputError
from optimizer.formats.dicom.read_treatment import read_treatment
from optimizer.machine.beam_model import load_beam_model
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS
from optimizer.recalculation.plan import recalculate
from tests.support.clinic_plan import case_with, field, fraction_group, leaves, plan_of, point
from tests.support.dicom_export import item

CENTRE = (12, 12, 12)


def dose_gy(*beams, position="HFS", **values):
    return recalculate(case_with(plan_of(*beams, **values), position)).dose_gy


def middle_mm(plane):
    """The centroid of what is above half the maximum, along a plane's two axes."""
    weight = np.maximum(plane - plane.max() / 2, 0)
    return [float(np.average(8 * steps - 96, weights=weight)) for steps in np.indices(plane.shape)]


def test_the_calibration_field_gives_its_dose_for_every_fraction_of_every_group():
    groups = [fraction_group(20, {7: 150}), fraction_group(5, {7: 50})]

    found = dose_gy(field(number=7), FractionGroupSequence=groups)

    assert found[CENTRE] == pytest.approx(0.8 * (20 * 1.5 + 5 * 0.5), rel=0.01)


# A small field at X = +40, Y = +16. Head first and supine, X is the patient's left, Y the head.
@pytest.mark.parametrize(
    ("position", "turned", "x_mm", "z_mm"),
    [
        ("HFS", {}, 40, 16),
        ("HFS", {"BeamLimitingDeviceAngle": 90}, -16, 40),
        ("HFS", {"PatientSupportAngle": 90}, 16, -40),
        ("HFS", {"GantryAngle": 180}, -40, 16),
        ("FFS", {}, -40, -16),
        ("HFP", {}, -40, 16),
    ],
)
def test_a_field_lands_where_the_angles_and_the_position_put_it(position, turned, x_mm, z_mm):
    beam = field(ASYMX=(-90, 90), ASYMY=(0, 32), MLCX=leaves(24, 56), **turned)

    found = dose_gy(beam, position=position)

    assert middle_mm(found[:, 12]) == pytest.approx([z_mm, x_mm], abs=1)


def test_leaves_that_travel_along_y_open_where_they_say():
    opened = np.isin(np.arange(20), (12, 13, 14, 15))  # X from 20 to 60
    beam = field(ASYMX=(-10, 90), ASYMY=(-50, 30), MLCY=leaves(-40, np.where(opened, -8, -40)))

    assert middle_mm(dose_gy(beam)[:, 12]) == pytest.approx([-24, 40], abs=1)


def test_a_sliding_gap_gives_its_share_of_the_open_field():
    sweep = field(point(100, MLCX=leaves(50, 70)), MLCX=leaves(-70, -50))

    # Each place is open for 20 of the 120 mm, and gets 1 % for the rest.
    assert dose_gy(sweep)[CENTRE] == pytest.approx(0.8 * (1 / 6 + 0.01 * 5 / 6), rel=0.01)


def test_step_and_shoot_gives_nothing_while_the_leaves_move():
    steps = [point(0.25), point(0.25, MLCX=leaves(32, 64)), point(1)]

    row = dose_gy(field(*steps, ASYMX=(-64, 64), MLCX=leaves(-64, -32)))[12, 12]

    assert row[18] / row[6] == pytest.approx(3, rel=0.08)
    assert row[12] < 0.08 * row[18]


@pytest.mark.parametrize(("way", "side"), [("CW", 1), ("CC", -1)])
def test_an_arc_of_two_control_points_goes_the_way_that_it_says(way, side):
    small = {"ASYMX": (-15, 15), "ASYMY": (-15, 15)}
    start, stop = (350, 190) if way == "CW" else (10, 170)
    arc = field(point(1, GantryAngle=stop), GantryAngle=start, GantryRotationDirection=way, **small)

    row = dose_gy(arc)[12, 12]

    assert row[12 + 9 * side] > 1.8 * row[12 - 9 * side]


def test_equal_angles_are_a_whole_turn_only_between_a_beams_two_ends():
    turning = {"GantryAngle": 5, "GantryRotationDirection": "CW"}
    whole = field(point(1, GantryAngle=5), **turning)
    paused = field(point(0.5, GantryAngle=5), point(1, GantryAngle=9), number=2, **turning)

    first, second = read_treatment(plan_of(whole, paused)).beams

    assert first.angles_deg[:, 0].tolist() == [5, 365]
    assert second.angles_deg[:, 0].tolist() == [5, 5, 9]


def test_each_field_takes_the_beam_of_its_energy_and_a_missing_one_is_said():
    six = load_beam_model()
    ten = replace(six, name="Ten", energy_mv=10.0, reference_gy=1.0)
    case = case_with(plan_of(field(), field(number=2, NominalBeamEnergy=10)))

    both, one = recalculate(case, [six, ten]), recalculate(case)

    assert both.dose_gy[CENTRE] == pytest.approx(1.8, rel=0.015)
    assert "another beam" not in " ".join(both.cautions)
    assert "10 MV is computed with another beam, Generic 6 MV" in " ".join(one.cautions)


def test_a_machine_lends_its_transmission_and_other_leaves_are_said():
    shut = case_with(plan_of(field(MLCX=leaves(80, 80))))

    found = recalculate(shut, collimator=EXAMPLE_COLLIMATORS["millennium-120"])

    assert found.dose_gy[CENTRE] == pytest.approx(0.8 * 0.015, rel=0.01)
    assert "not those of Millennium 120" in " ".join(found.cautions)


def changed(beam=None, **values):
    beam = beam or field()
    beam.update(item(**values))
    return beam


@pytest.mark.parametrize(
    ("beam", "said"),
    [
        (changed(NumberOfWedges=1), "a wedge"),
        (changed(WedgeSequence=[item(WedgeType="DYNAMIC")]), "a wedge"),
        (changed(NumberOfBlocks=1), "a block"),
        (changed(NumberOfCompensators=1), "a compensator"),
        (changed(NumberOfBoli=1), "a bolus"),
        (changed(ReferencedBolusSequence=[item(ReferencedROINumber=4)]), "a bolus"),
        (changed(ApplicatorSequence=[item()]), "an applicator"),
        (changed(RadiationType="ELECTRON"), "electrons"),
        (changed(SourceAxisDistance=800), "its source 800 mm"),
        (changed(PrimaryDosimeterUnit="MINUTE"), "a meterset in minutes"),
        (changed(FinalCumulativeMetersetWeight=2), "meterset weights"),
        (changed(NumberOfControlPoints=3), "control points missing"),
        (field(TableTopPitchAngle=2.0), "a couch pitch"),
        (field(IsocenterPosition=None), "no isocentre"),
        (field(ASYMX=None, ASYMY=None), "no positions"),
        (field(MLCX=[0] * 38), "MLCX positions that do not fit"),
        (field(MLCX1=leaves(0, 9), MLCX2=leaves(0, 9)), "a collimator of two layers"),
        (field(point(1, IsocenterPosition=[0, 0, 9])), "a couch or an isocentre that moves"),
        (field(point(0.6), point(0.4), point(1)), "meterset weights"),
        (
            field(*(point(n, GantryAngle=n) for n in range(1, 9)), GantryRotationDirection="CC"),
            "a direction of rotation",
        ),
    ],
)
def test_what_cannot_be_modelled_is_refused_by_name(beam, said):
    with pytest.raises(InputError, match=f"Beam 1 has {said}"):
        recalculate(case_with(plan_of(beam, field(number=2))))


def test_a_wedge_that_stays_out_and_a_field_without_monitor_units_refuse_nothing():
    out = changed(field(WedgePositionSequence=[item(WedgePosition="OUT")]), NumberOfWedges=1)
    imaging = changed(field(number=2), NumberOfBlocks=1)

    found = read_treatment(plan_of(out, imaging, FractionGroupSequence=[fraction_group(1, {1: 9})]))

    assert [beam.number for beam in found.beams] == [1]
    assert found.notes == ("Beam 2 has no monitor units, and is left out.",)


def test_a_bolus_counts_only_for_the_beams_that_name_it():
    bare = case_with(plan_of(field()))
    top = bare.anatomy.grid.centres_mm(bare.anatomy.body.voxels)[:, 1] < -76
    body = replace(bare.anatomy.body, voxels=np.flatnonzero(~top))
    bolus = Structure(
        name="Wax",
        kind="other",
        voxels=np.flatnonzero(top),
        density=1.0,
        roi_type="BOLUS",
        roi_number=4,
    )
    bare = replace(bare, anatomy=replace(bare.anatomy, structures=(body, bolus)))
    named = changed(NumberOfBoli=1, ReferencedBolusSequence=[item(ReferencedROINumber=4)])

    under = recalculate(replace(bare, treatment=read_treatment(plan_of(named))))
    without = recalculate(bare)

    assert under.dose_gy[CENTRE] == pytest.approx(0.8, rel=0.01)
    assert without.dose_gy[CENTRE] == pytest.approx(0.8 * 1.085, rel=0.02)  # 3.5 % a centimetre
    assert "'Wax' is left off" in " ".join(without.notes)
