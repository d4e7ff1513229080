import re

import pytest

from hmoea_site.cli import main
from optimizer import read_beam
from optimizer.errors import InputError
from optimizer.formats.store.beam_file import save_beam
from optimizer.machine.beam_model import load_beam_model
from tests.support.other_beams import EIGHTEEN, scan_table


@pytest.fixture
def scans(tmp_path):
    (tmp_path / "scans.csv").write_text(scan_table(EIGHTEEN, (100,), (100,)))
    return str(tmp_path / "scans.csv")


def test_it_writes_the_beam_marks_each_scan_and_says_what_is_generic(scans, tmp_path, capsys):
    assert main(["commission", scans, "--energy", "18", "--out", str(tmp_path / "beam")]) == 0

    out, err = capsys.readouterr()
    assert re.findall(r"mm, (depth dose|crossplane).* pass\n", out) == ["depth dose", "crossplane"]
    beam = read_beam(tmp_path / "beam")
    assert (beam.name, beam.energy_mv, beam.reference_gy) == ("18 MV", 18, 0.8)
    for said in ("Too few scans", "No output factors were given", "No calibration was given"):
        assert said in err and said in " ".join(beam.cautions)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--energy", "18"], "exists, and is no beam's file"),
        (["--energy", "nan"], "Give 4 to 25 MV"),
        (["--energy", "18", "--gy-per-100-mu", "80"], "100 MU cannot give 80 Gy"),
    ],
)
def test_a_slip_is_refused_and_writes_over_nothing(scans, tmp_path, capsys, options, said):
    assert main(["commission", scans, "--out", scans, *options]) == 2

    assert said in capsys.readouterr().err
    assert (tmp_path / "scans.csv").read_text().startswith("SSD")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('"format": 1', '"format": 2', "Upgrade hmoea"),
        ('"Generic 6 MV"', r'"6 MV\u0000"', "not a whole beam model"),
        ('"reference_gy": 0.8', '"reference_gy": -0.8', "not a whole beam model"),
        ('"hmoea beam",', "", "not a whole beam model"),
    ],
)
def test_a_beams_file_that_was_edited_or_is_newer_is_refused(tmp_path, old, new, said):
    save_beam(load_beam_model(), path := tmp_path / "beam")
    assert read_beam(path) == load_beam_model()
    path.write_text(path.read_text().replace(old, new))

    with pytest.raises(InputError, match=said):
        read_beam(path)
