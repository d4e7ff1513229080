"""A run on the command line is planned for a machine, and exported for the same."""

from dataclasses import replace

import pydicom
import pytest

import optimizer
from hmoea_site.cli import main
from optimizer.case import SourcePlan
from optimizer.formats.store.run_folder import read_run_folder
from tests.support.exports import PROTOCOL, lopsided_case, pdf_pages
from tests.support.machines import TEN_MV, beam_file

DIFFERS = "is for Versa_E at 6 MV. This one is for Linac 2 at 10 MV FFF"


@pytest.fixture
def optimize(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plan = SourcePlan(machine="Versa_E", energies_mv=(6.0,))
    optimizer.save_case(replace(lopsided_case(), source_plan=plan), "case.hmoea")
    (tmp_path / "goals.csv").write_text(f"{PROTOCOL}PTV,minimize Dmax\nRing,minimize Dmean\n")
    (tmp_path / "ten.beam").write_bytes(beam_file(TEN_MV))
    (tmp_path / "ct.csv").write_text("HU,RED\n-1000,0\n0,1\n1000,1.6\n")
    quick = "optimize case.hmoea --protocol goals.csv --out run --plans 1 --solves 4 --no-refine"
    return lambda *options: main([*quick.split(), "--beams", "5", "--grid", "8", *options])


def test_the_run_keeps_its_machine_for_the_export(optimize, tmp_path, capsys):
    files = ("--beam-model", "ten.beam", "--ct-table", "ct.csv")

    assert optimize(*files, "--collimator", "HD 120", "--machine", "Linac 2") == 0
    planning = capsys.readouterr().err
    (tmp_path / "ten.beam").unlink()
    assert main(["export", "run", "--plan", "1", "--to", "out"]) == 0

    table = ((-1000, 0), (0, 1), (1000, 1.6))
    assert read_run_folder("run").problem.influence.machine == replace(TEN_MV, density_by_hu=table)
    plan = pydicom.dcmread("out/RTPLAN.dcm")
    beam = plan.BeamSequence[0]
    assert beam.TreatmentMachineName == "Linac 2"
    assert beam.ControlPointSequence[0].NominalBeamEnergy == 10
    assert beam.BeamLimitingDeviceSequence[-1].LeafPositionBoundaries[0] == -110
    report = pdf_pages((tmp_path / "out/report.pdf").read_bytes())[0]
    for text in (planning, capsys.readouterr().err, report):
        assert DIFFERS in text and "Its scans were too few." in text
    assert DIFFERS in plan.RTPlanDescription


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--collimator", "halcyon"), "Choose from generic, millennium-120, hd120, agility"),
        (("--collimator", "hd120", "--leaf-pairs", "40"), "Use --leaves alone"),
        (("--leaves", "4x5"), "does not fit the collimator"),
        (("--beam-model", "ct.csv"), "not a whole beam model"),
    ],
)
def test_a_machine_that_cannot_serve_is_refused_before_the_search(options, cause, optimize, capsys):
    assert optimize(*options) == 2
    assert cause in capsys.readouterr().err
