import numpy as np
import pytest

from optimizer.case import SourcePlan
from optimizer.errors import AmbiguousInputError, InputError
from optimizer.formats.protocols.loading import parse_protocol
from optimizer.reference import score_reference
from tests.support.dicom_export import (
    PLANES,
    PTV_CENTRE_MM,
    beam,
    dose_gy,
    item,
    rt_dose,
    rt_plan,
    rt_struct,
    warned,
)

MEAN_AND_MAX = parse_protocol("structure,goal\nPTV,Dmean <= 50 Gy\nPTV,Dmax <= 50 Gy\n")


def assert_has_the_dose(case):
    grid = case.reference.grid
    expected = dose_gy(*grid.centres_mm(np.arange(grid.size)).T)
    np.testing.assert_allclose(case.reference.dose_gy.ravel(), expected, rtol=1e-5)
    assert grid.origin_mm == pytest.approx((-39, -43.5, 0))


def test_the_plan_offers_its_treatment_beams_joined_by_number(export):
    beams = [beam(9, 10), beam(7, 90), beam(1, 45, "SETUP"), beam(3, 200)]
    plan = export.with_plan(BeamSequence=beams)
    plan.FractionGroupSequence[0].ReferencedBeamSequence.append(item(ReferencedBeamNumber=9))

    assert export.load().source_plan == SourcePlan(
        gantry_deg=(200, 90), isocentre_mm=PTV_CENTRE_MM, prescription_gy=50, fractions=25
    )


def test_short_arcs_turned_couches_and_several_isocentres_are_not_offered(export):
    arc = beam(3, 181, GantryRotationDirection="CW", IsocenterPosition=[0, 0, 0])
    export.with_plan(BeamSequence=[arc, beam(7, 90, PatientSupportAngle=270)])
    case = export.load()

    assert (case.source_plan.gantry_deg, case.source_plan.isocentre_mm) == ((), None)
    assert warned(case, "beam 3 (an arc that is very short, turns back or passes 180°), beam 7 (co")


def test_the_plan_offers_its_arcs(export):
    arc = beam(3, 150, GantryRotationDirection="CC", BeamLimitingDeviceAngle=15)
    arc.ControlPointSequence = [arc.ControlPointSequence[0], item(GantryAngle=210)]
    export.with_plan(BeamSequence=[arc])

    (offered,) = export.load().source_plan.arcs
    assert str(offered) == "150° to 210° anticlockwise, collimator 15°"


def test_without_a_ct_the_position_comes_from_the_plan(export):
    export.ct = []
    export.with_plan(PatientSetupSequence=[item(PatientSetupNumber=1, PatientPosition="FFP")])

    assert export.load().anatomy.patient_position == "FFP"


def test_a_plan_under_a_vendors_own_class_is_read(export):
    export.with_plan(SOPClassUID="1.2.246.352.70.1.70")

    assert export.load().source_plan.fractions == 25


def test_a_plan_for_another_structure_set_is_left_out(export):
    export.others = [rt_plan(rt_struct())]
    case = export.load()

    assert case.source_plan is None
    assert warned(case, "belongs to another structure set")


def test_two_plans_are_a_question_and_the_answer_settles_the_dose_too(export):
    first, second = export.with_plan(), export.with_plan(RTPlanLabel="Boost")
    export.others += [rt_dose(first, share=0.5), rt_dose(second)]

    with pytest.raises(AmbiguousInputError) as asked:
        export.load()
    assert "Boost" in asked.value.choices["2"]
    assert_has_the_dose(export.load(answers={"plan": "2"}))


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"planes": PLANES[::-1]},
        {"planes": PLANES[::-1], "offsets": PLANES[::-1]},
        {"planes": (0, 4, 8, 10, 12, 20, 36)},
        {"orientation": (-1, 0, 0, 0, -1, 0)},
        {"orientation": (-1, 0, 0, 0, 1, 0), "planes": PLANES[::-1], "offsets": PLANES},
    ],
    ids=["relative", "descending", "absolute", "uneven", "prone", "feet first"],
)
def test_every_layout_of_frames_gives_the_same_dose(export, layout):
    export.others.append(rt_dose(export.with_plan(), **layout))

    assert_has_the_dose(export.load())


def test_doses_for_each_beam_are_summed(export):
    plan = export.with_plan()
    export.others += [rt_dose(plan, beam=7, share=0.25), rt_dose(plan, beam=3, share=0.75)]

    assert_has_the_dose(export.load())


def test_beam_doses_are_not_added_to_the_plans_dose(export):
    plan = export.with_plan()
    export.others += [rt_dose(plan, beam=7, share=0.25), rt_dose(plan)]

    assert_has_the_dose(export.load())


def test_one_sessions_dose_is_multiplied_by_the_fractions(export):
    session = rt_dose(export.with_plan(), share=1 / 25, DoseSummationType="FRACTION_SESSION")
    export.others.append(session)

    assert_has_the_dose(export.load())


@pytest.mark.parametrize(
    ("doses", "reason"),
    [
        ([{"beam": 7}], "dose of beam 3 is missing"),
        ([{"beam": 7}, {"beam": 7}, {"beam": 3}], "gives a beam twice"),
        ([{"DoseUnits": "RELATIVE"}], "relative units"),
        ([{"FrameOfReferenceUID": "1.2.3.9"}], "another frame of reference"),
        ([{"DoseSummationType": "CONTROL_POINT"}], "CONTROL_POINT"),
        ([{"offsets": [z + 7 for z in PLANES]}], "frame offsets"),
        ([{"planes": (8,)}], "single plane"),
    ],
)
def test_a_dose_that_is_not_the_courses_in_gy_is_never_scored(export, doses, reason):
    plan = export.with_plan()
    export.others += [rt_dose(plan, **options) for options in doses]
    case = export.load()

    assert case.reference is None
    with pytest.raises(InputError, match=reason):
        score_reference(case, MEAN_AND_MAX)


def test_a_relative_dose_is_used_once_its_unit_is_given(export):
    export.others.append(rt_dose(export.with_plan(), share=2, DoseUnits="RELATIVE"))

    assert_has_the_dose(export.load(answers={"gy_per_unit": "0.5"}))
    with pytest.raises(InputError, match="positive number"):
        export.load(answers={"gy_per_unit": "nan"})


def test_a_dose_far_below_the_prescription_is_flagged(export):
    export.others.append(rt_dose(export.with_plan(), share=1 / 25))

    assert warned(export.load(), "Check that the dose is for the whole course")


def test_the_score_is_that_of_the_structure_as_drawn(export):
    export.others.append(rt_dose(export.with_plan()))
    score, warnings = score_reference(export.load(), MEAN_AND_MAX)

    # The dose is linear, so its mean is that at the centre, and its maximum that at a corner.
    expected = [dose_gy(*PTV_CENTRE_MM), dose_gy(20, 0, 18)]
    assert [c.value for c in score.criteria] == pytest.approx(expected)
    assert [c.met for c in score.criteria] == [True, False]
    assert warnings == ()


def test_a_structure_beyond_the_dose_keeps_its_volume_and_is_flagged(export):
    export.others.append(rt_dose(export.with_plan(), planes=PLANES[:4]))
    protocol = parse_protocol("structure,goal\nPTV,V1Gy >= 95%\n")
    score, warnings = score_reference(export.load(), protocol)

    assert score.criteria[0].value == pytest.approx(200 / 3, abs=0.05)  # sampled
    assert "PTV (33 %)" in warnings[-1]


@pytest.mark.parametrize("beams", [(None,), (3, 7)])
def test_a_dose_given_as_a_file_for_each_plane_is_stacked(export, beams):
    plan = export.with_plan()
    for z in (*PLANES[5:], *PLANES[:5]):
        for number in beams:
            # Each plane has a scale and a series of its own.
            plane = rt_dose(plan, planes=[z], beam=number, share=1 / len(beams) / (z + 1))
            plane.DoseGridScaling, plane.SeriesInstanceUID = f"{z + 1}e-6", f"1.2.{z + 1:g}"
            export.others.append(plane)
    reference = export.load().reference

    expected_gy = dose_gy(*reference.grid.centres_mm(np.arange(reference.grid.size)).T)
    assert reference.grid.shape[0] == len(PLANES)
    np.testing.assert_allclose(reference.dose_gy.ravel(), expected_gy, atol=1e-3)


def test_an_uncertainty_is_not_taken_for_a_dose(export):
    plan = export.with_plan()
    export.others.append(rt_dose(plan, DoseType="ERROR", share=0.01))
    assert warned(export.load(), "uncertainty")

    export.others.append(rt_dose(plan))
    assert export.load().reference.dose_gy.max() > 60
