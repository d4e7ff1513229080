"""A commissioned beam is judged on the final engine, by fields that its fit has not seen."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.commissioning import left_out
from benchmarks.tank import final_tank
from optimizer.dose.commissioning.commission import commission
from optimizer.dose.commissioning.comparing import compare
from optimizer.dose.commissioning.prepared import prepare_scan
from optimizer.formats.scans.loading import load_scans, read_outputs, read_scans
from optimizer.machine.measurements import Scan
from tests.support.other_beams import EIGHTEEN, TEN_FFF, output_table, scan_table


def measured(beam, *sizes):
    return read_scans([("scans", scan_table(beam, *sizes).encode())], beam.energy_mv)


def failures(checks):
    marks = [1.5] + [2.0] * (len(checks) - 1)  # a field's depth dose comes first
    return [check for check, mark in zip(checks, marks, strict=True) if abs(check.worst) > mark]


@pytest.mark.parametrize("sides_mm", [(20, 150), (120, 250)], ids=str)
def test_two_fields_left_out_of_the_public_scans_are_given_within_the_marks(shared, sides_mm):
    scans = load_scans([shared / "data/beam-6mv-w2cad"], 6)

    small, large = left_out(scans, 6, sides_mm)

    assert len(small) == len(large) == 6
    assert failures(small) + failures(large) == []


@pytest.mark.parametrize("beam", [TEN_FFF, EIGHTEEN], ids=["10 MV FFF", "18 MV"])
def test_so_is_a_field_of_another_energy_and_filter(beam):
    (checks,) = left_out(measured(beam), beam.energy_mv, (100,))

    assert len(checks) == 4 and failures(checks) == []


def test_the_final_dose_has_the_calibration_and_the_output_of_a_field_between_those_given():
    outputs = read_outputs(("outputs", output_table(TEN_FFF).encode()))
    beam = commission(measured(TEN_FFF), 10, outputs, gy_per_100_mu=0.93).beam
    axis = {"position_mm": np.array([0, 150]), "reading": np.ones(2)}

    for side_mm in (45.0, 100.0):
        scan = Scan(curve="depth dose", field_mm=(side_mm, side_mm), ssd_mm=900, **axis)
        (dose_gy,) = final_tank(beam, [scan], 4.0)(np.array([[0, 0, 100.0]]))
        (output,) = TEN_FFF.dose(side_mm, [0], 100) / TEN_FFF.dose(100, [0], 100)
        assert dose_gy == pytest.approx(0.93 * output, rel=0.01)
    assert (beam.name, beam.flattened, beam.cautions) == ("10 MV FFF", False, ())


@pytest.mark.parametrize(
    ("wider_mm", "tilt_pct", "passes"),
    [(1.8, 0, True), (2.5, 0, False), (0, 1.8, True), (0, 2.4, False)],
)
def test_a_profile_passes_within_2_mm_or_2_per_cent(wider_mm, tilt_pct, passes):
    def trapezium(x_mm, edge_mm):
        return np.interp(np.abs(x_mm), [edge_mm - 3, edge_mm + 3], [100, 0])

    x_mm = np.arange(-80.0, 81)
    scan = Scan(
        curve="crossplane",
        field_mm=(100, 100),
        ssd_mm=900,
        depth_mm=100,
        position_mm=x_mm,
        reading=trapezium(x_mm, 50),
    )

    found = compare(
        prepare_scan(scan),
        lambda at_mm: trapezium(at_mm, 50 + wider_mm) * (1 + tilt_pct / 100 * (np.abs(at_mm) > 20)),
    )

    assert found.check.passed == passes


def test_few_scans_a_wrong_energy_and_a_wrong_ssd_are_each_said():
    few = measured(EIGHTEEN, (100,), (100,))
    nearer = replace(few, scans=tuple(replace(scan, ssd_mm=900.0) for scan in few.scans))

    said = " ".join(commission(nearer, 6).beam.cautions)

    assert "Too few scans to support the model" in said and "profiles at two or more depths" in said
    assert "where 6 MV usually has 67 %" in said
    assert "is 110 mm wide, where its field gives 100 mm" in said
