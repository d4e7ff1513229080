import re
from dataclasses import replace

import numpy as np
import pydicom
import pytest

from hmoea_site.cli import main
from optimizer.delivery.final import course_dose_gy, openings_of
from optimizer.export.bundle import dicom_files
from optimizer.export.folder import write_files
from optimizer.formats.store.beam_file import save_beam
from optimizer.formats.store.case_file import save_case
from optimizer.machine.beam_model import load_beam_model
from tests.support.clinic_plan import add_plan, field
from tests.support.dicom_export import FRAME, Export, rt_dose
from tests.support.exports import lopsided_export


def recalculated(case, folder, *options):
    assert main(["recalculate", str(case), "--to", str(folder), *map(str, options)]) == 0
    return pydicom.dcmread(folder / "RTDOSE.dcm")


def gy(dataset):
    return dataset.pixel_array * float(dataset.DoseGridScaling)


@pytest.mark.parametrize("x_jaws", [True, False])
def test_our_own_export_gives_its_own_dose(tmp_path, capsys, x_jaws):
    exported = lopsided_export()
    made, influence = exported.deliverable, exported.problem.influence
    # Figures that no guess would give, so they must have come through the RT Plan.
    leaves = replace(made.collimator, transmission=0.03, leaf_offset_mm=1.2, x_jaws=x_jaws)
    jaws_mm = made.jaws_mm if x_jaws else tuple((-200, 200, *own[2:]) for own in made.jaws_mm)
    openings = openings_of(influence.beamlets.geometry, jaws_mm, made.segments)
    dose_gy = course_dose_gy(influence, openings, leaves, made.fractions)
    made = replace(made, collimator=leaves, jaws_mm=jaws_mm, dose_gy=dose_gy)
    exported = replace(exported, deliverable=made)
    write_files(tmp_path / "export", dict(dicom_files(exported)))
    theirs = pydicom.dcmread(tmp_path / "export" / "RTDOSE.dcm")

    ours = recalculated(tmp_path / "export", tmp_path / "again")

    assert ours.ImagePositionPatient == theirs.ImagePositionPatient
    assert np.abs(gy(ours) - gy(theirs)).max() < 0.002 * gy(theirs).max()
    assert re.search(r"2 %, 2 mm +100\.0", capsys.readouterr().out)


def test_the_dose_refers_to_the_clinics_plan_and_a_case_file_gives_the_same(tmp_path):
    export = Export(tmp_path / "case")
    plan = add_plan(export)
    export.others.append(rt_dose(plan))
    save_case(export.load(), tmp_path / "case.hmoea")
    save_beam(replace(load_beam_model(), reference_gy=1.0), tmp_path / "beam.json")

    first = recalculated(export.folder, tmp_path / "a")
    second = recalculated(
        tmp_path / "case.hmoea", tmp_path / "b", "--beam-model", tmp_path / "beam.json"
    )
    hidden = recalculated(export.folder, tmp_path / "c", "--pseudonymise")

    assert first.ReferencedRTPlanSequence[0].ReferencedSOPInstanceUID == plan.SOPInstanceUID
    assert (first.FrameOfReferenceUID, first.PatientID) == (FRAME, "ID-4711")
    np.testing.assert_allclose(gy(second), gy(first) / 0.8, atol=0.01)
    assert plan.SOPInstanceUID not in str(hidden) and "ID-4711" not in str(hidden)


def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, capsys):
    export, wedged = Export(tmp_path / "case"), field()
    wedged.NumberOfWedges = 1
    add_plan(export, wedged)

    for case, said in (
        (export.write(), "Beam 1 has a wedge"),
        (Export(tmp_path / "bare").write(), "no RTPLAN"),
    ):
        assert main(["recalculate", str(case), "--to", str(tmp_path / "out")]) == 2
        assert said in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_raystations_arc_has_raystations_shape(shared, tmp_path, capsys):
    recalculated(shared / "data/alderson-vmat/alderson-dicom.zip", tmp_path, "--grid", 6)

    out, err = capsys.readouterr()
    assert float(re.search(r"3 %, 2 mm +\S+ +(\S+)", out)[1]) > 95
    assert "10 MV is computed with another beam" in err
