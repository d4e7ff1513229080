from dataclasses import replace

import numpy as np
import pytest

from optimizer.anatomy.grid import Grid
from optimizer.case import Case, ReferenceDose
from optimizer.dose.gamma import gamma_passes
from optimizer.recalculation.comparison import compare
from optimizer.recalculation.plan import Recalculated
from tests.support.clinic_plan import water


@pytest.mark.parametrize("gy_per_mm", [0.0, 0.5, 1.5, 10.0])
def test_gamma_on_a_slope_follows_its_closed_form(gy_per_mm):
    grid = Grid(shape=(9, 9, 9), spacing_mm=(2.0, 3.0, 4.0), origin_mm=(-8.0, -12.0, -16.0))
    cube = (50 + gy_per_mm * grid.centres_mm(np.arange(grid.size))[:, 1]).reshape(grid.shape)
    # The distance from a point to a line, in units of the two tolerances.
    limit_gy = np.hypot(3, 2 * gy_per_mm)
    wanted_gy = 50 + limit_gy * np.array([-1.02, -0.97, 0, 0.97, 1.02])

    passed = gamma_passes(np.zeros((5, 3)), wanted_gy, cube, grid, tolerance_gy=3, distance_mm=2)

    assert passed.tolist() == [False, True, True, True, False]


def compared(ours_gy, clinic_gy, grid=None):
    anatomy = water()
    grid = grid or anatomy.grid
    reference = ReferenceDose(grid=grid, dose_gy=np.broadcast_to(np.float32(clinic_gy), grid.shape))
    cube = np.broadcast_to(np.float32(ours_gy), anatomy.grid.shape)
    found = Recalculated(anatomy=anatomy, dose_gy=cube, cautions=(), notes=())
    return compare(Case(anatomy=anatomy, source="dicom", reference=reference), found)


def test_a_dose_that_is_high_all_over_fails_until_it_is_scaled():
    found = compared(61.5, 60.0)

    assert found.agreement.ratio == pytest.approx(1.025)
    assert [(g.label, g.passed_pct, g.scaled_pct) for g in found.agreement.gammas] == [
        ("3 %, 2 mm", 100, 100),
        ("3 %, 3 mm", 100, 100),
        ("2 %, 2 mm", 0, 100),
    ]
    np.testing.assert_allclose(found.structures[0].figures_gy(), [(61.5, 60.0)] * 4)


def test_voxels_under_a_tenth_of_the_maximum_are_not_judged():
    clinic_gy = np.repeat([5.0, 30.0, 60.0], [5, 5, 15])
    ours_gy = np.repeat([0.0, 10.0, 60.0], [5, 6, 14])

    # Of the 20 planes that count, the five of 30 Gy and the first of 60 Gy fail.
    assert compared(ours_gy, clinic_gy).agreement.gammas[0].passed_pct == 70


def test_a_structure_that_the_clinics_grid_cuts_is_compared_on_that_part():
    found = compared(60.0, 60.0, replace(water().grid, shape=(10, 25, 25)))

    np.testing.assert_allclose(found.structures[0].figures_gy(), 60.0)
    assert "Body (40 %)" in found.cautions[0]
