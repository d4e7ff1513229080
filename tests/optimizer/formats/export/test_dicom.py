"""The DICOM objects, as a validator, an independent reader and our own importer see them."""

import shutil
import subprocess
import zipfile
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from dicompylercore import dvhcalc

from optimizer.anatomy.densities import with_density
from optimizer.anatomy.derived import derive
from optimizer.anatomy.model import Recipe
from optimizer.delivery.apertures import Sequencer
from optimizer.delivery.leakage import delivered_dose_gy
from optimizer.dose.beams import BeamSetup
from optimizer.errors import InputError
from optimizer.export.bundle import dicom_files
from optimizer.export.folder import write_files
from optimizer.formats.cases.loading import load_case
from optimizer.formats.exported_plan import value_text
from optimizer.formats.protocols.loading import parse_protocol
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS
from optimizer.reference import reference_on_rows, score_reference
from tests.conftest import skip_or_fail
from tests.support.exports import PROTOCOL, datasets_of, export_of, failing_export, lopsided_export
from tests.support.machines import TEN_MV


@pytest.fixture(autouse=True)
def old_name_for_dcmread(monkeypatch):
    """dicompyler-core imports it, and pydicom 3 has dropped it."""
    monkeypatch.setattr("pydicom.dicomio.read_file", pydicom.dcmread, raising=False)


def written(exported, folder):
    write_files(folder, dict(dicom_files(exported)))
    return folder


def dciodvfy_errors(path):
    if not shutil.which("dciodvfy"):
        skip_or_fail("dciodvfy is missing: install dicom3tools.")
    report = subprocess.run(["dciodvfy", path], capture_output=True, errors="replace", text=True)
    lines = report.stderr.splitlines()
    assert {"RTPlan", "RTDose", "RTStructureSet", "CTImage"} & set(lines), report.stderr
    return [line for line in lines if "Error" in line]


def assert_dicompyler_agrees(exported, structure_set, dose, names, volume_slack_pct=0):
    """Each point of a DVH is within 2 % of the prescription, or else within the volume's slack."""
    numbers = {roi.ROIName: roi.ROINumber for roi in structure_set.StructureSetROISequence}
    influence = exported.problem.influence
    for name in names:
        ours_gy = exported.doses[1].dose_gy[influence.structure_rows[name]]
        theirs = dvhcalc.get_dvh(structure_set, dose, numbers[name])

        assert theirs.volume == pytest.approx(influence.anatomy.volume_cc(name), rel=0.02), name
        assert theirs.mean == pytest.approx(ours_gy.mean(), rel=0.02), name
        levels_gy, theirs_pct = theirs.bins[:-1], 100 * theirs.counts / theirs.counts[0]
        slack_gy = 0.02 * exported.problem.protocol.prescription_gy
        least, same, most = (
            100 - 100 * np.searchsorted(np.sort(ours_gy), levels_gy + shift_gy) / len(ours_gy)
            for shift_gy in (slack_gy, 0, -slack_gy)
        )
        close_in_dose = (least - 1e-9 <= theirs_pct) & (theirs_pct <= most + 1e-9)
        assert (close_in_dose | (abs(theirs_pct - same) <= volume_slack_pct)).all(), name


@pytest.mark.parametrize("name", ["RTPLAN.dcm", "RTDOSE.dcm", "RTSTRUCT.dcm", "CT0009.dcm"])
def test_dciodvfy_finds_no_error_even_with_an_awkward_name(name, tmp_path):
    exported = replace(failing_export(), case_name="前立腺 a\\b^c=d\n" + "é" * 80)

    assert dciodvfy_errors(written(exported, tmp_path) / name) == []


@pytest.mark.parametrize(
    ("name", "devices", "edges_mm"),
    [
        ("millennium-120", ["ASYMX", "ASYMY", "MLCX"], [-200, -190, -50, 0]),
        ("hd120", ["ASYMX", "ASYMY", "MLCX"], [-110, -105, -25, 0]),
        ("agility", ["ASYMY", "MLCX"], [-200, -195, -100, -50]),
    ],
)
def test_the_rt_plan_is_that_of_its_machine(name, devices, edges_mm, tmp_path):
    exported, collimator = lopsided_export(), replace(EXAMPLE_COLLIMATORS[name], name="Linac 2")
    influence, fluence = exported.problem.influence, exported.plan.fluence
    sequencer = Sequencer(influence.beamlets, collimator)
    made = replace(
        exported.deliverable,
        collimator=collimator,
        segments=sequencer.segments(sequencer.stepped(fluence, fluence.max() / 4)),
        jaws_mm=tuple(leaves.jaws_mm for leaves in sequencer.beams),
    )
    problem = replace(exported.problem, influence=replace(influence, machine=TEN_MV))
    path = written(replace(exported, deliverable=made, problem=problem), tmp_path) / "RTPLAN.dcm"

    beam = pydicom.dcmread(path).BeamSequence[0]
    first, (mode,) = beam.ControlPointSequence[0], beam.PrimaryFluenceModeSequence
    assert (beam.TreatmentMachineName, first.NominalBeamEnergy) == ("Linac 2", 10)
    assert (mode.FluenceMode, mode.FluenceModeID) == ("NON_STANDARD", "FFF")
    for listed in (beam.BeamLimitingDeviceSequence, first.BeamLimitingDevicePositionSequence):
        assert [device.RTBeamLimitingDeviceType for device in listed] == devices
    boundaries_mm = beam.BeamLimitingDeviceSequence[-1].LeafPositionBoundaries
    assert [boundaries_mm[place] for place in (0, 1, 20, 30)] == edges_mm
    assert dciodvfy_errors(path) == []
    offered = load_case(tmp_path).source_plan
    assert (offered.machine, offered.energies_mv, offered.flattened) == ("Linac 2", (10,), False)


def test_dicompyler_gets_our_dvhs_from_the_dose_and_structures():
    files = datasets_of(lopsided_export())

    assert_dicompyler_agrees(
        lopsided_export(), files["RTSTRUCT.dcm"], files["RTDOSE.dcm"], ["PTV", "Ring", "Body"]
    )


@pytest.mark.parametrize("position", ["HFS", "FFS", "HFP", "FFP"])
def test_importing_an_export_shows_the_same_dose_in_the_same_place(position, tmp_path):
    exported = lopsided_export(position)
    before, influence = exported.case.anatomy, exported.problem.influence

    case = load_case(written(exported, tmp_path))

    assert case.reference.grid == case.anatomy.grid == before.grid
    expected_gy = influence.cube_gy(delivered_dose_gy(influence, exported.deliverable))
    assert np.abs(case.reference.dose_gy - expected_gy).max() < 0.002
    assert case.anatomy.patient_position == position
    assert np.array_equal(case.anatomy.ct_hu, before.ct_hu)
    for name in before.names:
        assert np.array_equal(case.anatomy[name].voxels, before[name].voxels), name
    assert case.source_plan.gantry_deg == (0, 50, 140, 215, 310)
    assert case.source_plan.isocentre_mm == (6, -52, 188)
    assert (case.source_plan.prescription_gy, case.source_plan.fractions) == (60, 20)


def test_a_dicom_case_is_exported_into_its_own_study_and_refers_to_its_structures(shared, tmp_path):
    source = shared / "data/prostate-eclipse/prostate-eclipse-dicom.zip"
    with zipfile.ZipFile(source) as archive:
        members = [
            pydicom.dcmread(archive.open(n)) for n in archive.namelist() if n.endswith("dcm")
        ]
    (theirs,) = (member for member in members if member.Modality == "RTSTRUCT")
    protocol = "structure,goal\nPTV,prescribe 46 Gy in 23 fractions\nRectum,Dmean <= 46 Gy\n"
    exported = export_of(load_case(source), protocol, BeamSetup())

    files = datasets_of(exported)

    plan, dose = files.pop("RTPLAN.dcm"), files.pop("RTDOSE.dcm")
    assert not files
    frame = theirs.ReferencedFrameOfReferenceSequence[0].FrameOfReferenceUID
    for ours in (plan, dose):
        assert (ours.PatientName, ours.PatientID) == (theirs.PatientName, theirs.PatientID)
        assert (ours.StudyInstanceUID, ours.FrameOfReferenceUID) == (theirs.StudyInstanceUID, frame)
    assert plan.ReferencedStructureSetSequence[0].ReferencedSOPInstanceUID == theirs.SOPInstanceUID
    assert dose.ReferencedRTPlanSequence[0].ReferencedSOPInstanceUID == plan.SOPInstanceUID
    assert dciodvfy_errors(written(exported, tmp_path) / "RTPLAN.dcm") == []
    # These contours lie between the dose's planes, so the two count different points. Where a
    # DVH is flat, a sliver of volume is then more than 2 % of dose.
    names = ["PTV", "Bladder", "Rectum", "Femoral Head Lt"]
    assert_dicompyler_agrees(exported, theirs, dose, names, volume_slack_pct=2)
    theirs.save_as(tmp_path / "source.dcm")
    back = load_case(tmp_path)
    ours_gy = exported.doses[1].dose_gy
    assert (
        np.abs(reference_on_rows(back.reference, exported.problem.influence) - ours_gy).max() < 0.01
    )


def test_a_plan_is_unapproved_and_says_when_it_fails_the_protocol():
    good, bad = (datasets_of(s)["RTPLAN.dcm"] for s in (lopsided_export(), failing_export()))

    assert good.ApprovalStatus == bad.ApprovalStatus == "UNAPPROVED"
    assert "FAILS" not in str(good)
    assert bad.RTPlanLabel == "FAILS P7"
    assert bad.RTPlanDescription.startswith("FAILS THE PROTOCOL.")
    assert "PTV Dmax <= 80 Gy" in bad.RTPlanDescription


def test_exports_of_one_case_share_their_images_but_not_their_plan():
    first, second = datasets_of(lopsided_export()), datasets_of(failing_export())
    other = datasets_of(lopsided_export("FFS"))

    for name in ("CT0001.dcm", "RTSTRUCT.dcm"):
        assert first[name] == second[name]
        assert first[name].SOPInstanceUID != other[name].SOPInstanceUID
    assert first["RTPLAN.dcm"].SOPInstanceUID != second["RTPLAN.dcm"].SOPInstanceUID
    reference = first["RTPLAN.dcm"].ReferencedStructureSetSequence[0]
    assert reference.ReferencedSOPInstanceUID == first["RTSTRUCT.dcm"].SOPInstanceUID


def test_a_case_without_a_ct_gets_one_of_water_and_keeps_its_pseudonym():
    exported = lopsided_export()
    anatomy = replace(exported.case.anatomy, ct_hu=None)
    case = replace(
        exported.case, anatomy=anatomy, dicom={"PatientName": "山田^太郎", "PatientID": "K7"}
    )

    image = datasets_of(replace(exported, case=case))["CT0005.dcm"]

    assert np.array_equal(image.pixel_array, np.where(anatomy.mask("Body")[4], 0, -1000))
    assert (image.PatientName, image.PatientID) == ("山田^太郎", "K7")


def test_an_ideal_plan_has_no_dicom():
    with pytest.raises(InputError, match="Sequence the plan"):
        datasets_of(replace(lopsided_export(), deliverable=None))


def test_a_case_keeps_one_identity_but_no_uid_names_two_contents():
    exported = lopsided_export()
    wall = Recipe(operation="wall", sources=("PTV",), distance_mm=5)
    anatomy = with_density(derive(exported.case.anatomy, "GTV rim", wall), "Ring", 0.2)
    changed = replace(exported, case=replace(exported.case, anatomy=anatomy))

    first, second, renamed = map(datasets_of, (exported, changed, replace(exported, case_name="B")))

    for key in ("PatientID", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert len({files["RTPLAN.dcm"][key].value for files in (first, second, renamed)}) == 1
    assert first["CT0001.dcm"] == second["CT0001.dcm"]
    assert first["CT0001.dcm"].SOPInstanceUID != renamed["CT0001.dcm"].SOPInstanceUID
    assert first["RTSTRUCT.dcm"].SOPInstanceUID != second["RTSTRUCT.dcm"].SOPInstanceUID
    assert second["RTSTRUCT.dcm"].RTROIObservationsSequence[3].RTROIInterpretedType == "GTV"


def test_a_plan_has_a_dose_rate_and_beam_doses_that_add_up_to_a_fraction():
    plan = datasets_of(lopsided_export())["RTPLAN.dcm"]
    uses = plan.FractionGroupSequence[0].ReferencedBeamSequence

    assert sum(use.BeamDose for use in uses) == pytest.approx(60 / 20)
    assert all(beam.ControlPointSequence[0].DoseRateSet > 0 for beam in plan.BeamSequence)
    assert plan.DoseReferenceSequence[0].DoseReferenceUID.is_valid


@pytest.mark.parametrize("position", ["HFS", "FFS", "HFP", "FFP"])
def test_an_export_that_sits_on_a_limit_passes_it_when_scored_again(position, tmp_path):
    exported = lopsided_export(position)
    here = exported.deliverable.score.criteria

    case = load_case(written(exported, tmp_path))
    again = score_reference(case, parse_protocol(PROTOCOL))[0].criteria

    assert here[0].margin < 1e-4
    assert [c.value for c in again] == pytest.approx([c.value for c in here], abs=0.002)
    assert [c.met for c in again] == [c.met for c in here]


@pytest.mark.parametrize(
    ("goal", "value", "margin", "printed"),
    [
        ("D95% >= 60 Gy", 59.9996, -0.0004, "59.9996 Gy"),
        ("D95% >= 60 Gy", 60.0004, 0.0004, "60.00 Gy"),
        ("Dmax <= 53.996 Gy", 53.9958, 0.0002, "53.996 Gy"),
        ("Dmax <= 54 Gy", 54.0000004, -4e-7, "54.0000004 Gy"),
    ],
)
def test_a_printed_value_never_contradicts_its_verdict(goal, value, margin, printed):
    some = lopsided_export().plan.score.criteria[0]
    criterion = replace(some, goal=goal, value=value, margin=margin, met=margin > 0)

    assert value_text(criterion) == printed
