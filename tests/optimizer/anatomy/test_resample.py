import numpy as np
import pytest

from optimizer.anatomy.body import body_from_ct
from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.anatomy.resample import on_dose_grid, sample
from optimizer.anatomy.sections import Section
from optimizer.errors import InputError


def cubes(grid):
    return grid.centres_mm(np.arange(grid.size)).T.reshape(3, *grid.shape)


def structure(name, kind, mask, **more):
    return Structure(name=name, kind=kind, voxels=np.flatnonzero(mask), **more)


FINE = Grid(shape=(12, 30, 30), spacing_mm=(1, 1, 5), origin_mm=(0.5, 0.5, 0))
X, Y, Z = cubes(FINE)
BLOCK = structure("Body", "body", X > 0)


def test_the_default_is_3_mm_or_the_cases_own_where_that_is_coarser():
    moved = on_dose_grid(Anatomy(grid=FINE, structures=(BLOCK,), ct_hu=X**2))

    assert moved.grid == Grid(shape=(12, 10, 10), spacing_mm=(3, 3, 5), origin_mm=(1.5, 1.5, 0))
    assert moved.volume_cc("Body") == pytest.approx(30 * 30 * 60 / 1000)
    assert moved.ct_hu[0, 0, 0] == pytest.approx((0.5**2 + 1.5**2 + 2.5**2) / 3)


def test_contours_are_rasterised_afresh_rather_than_their_voxels_resampled():
    square = np.array([(6, 6, 10), (12, 6, 10), (12, 15, 10), (6, 15, 10)], float)
    drawn = structure("PTV", "target", X < 1, contours_mm=(square,), slice_mm=5.0)

    moved = on_dose_grid(Anatomy(grid=FINE, structures=(BLOCK, drawn)))
    assert moved.volume_cc("PTV") == pytest.approx(6 * 9 * 5 / 1000)


def test_the_body_is_filled_and_holds_targets_and_organs_but_not_the_couch():
    hollow = (X < 15) & (Y < 15) & ~((abs(X - 7.5) < 4) & (abs(Y - 7.5) < 4))
    structures = (
        structure("Body", "body", hollow),
        structure("PTV", "target", (X > 15) & (X < 18) & (Y < 3)),
        structure("Couch", "support", Y > 24),
    )

    moved = on_dose_grid(Anatomy(grid=FINE, structures=structures))
    assert moved.volume_cc("Body") == pytest.approx((15 * 15 + 3 * 3) * 60 / 1000)


@pytest.mark.parametrize(
    ("grid_mm", "message"), [(0, "impossible"), (np.nan, "impossible"), (0.01, "limit")]
)
def test_an_unusable_grid_is_refused(grid_mm, message):
    with pytest.raises(InputError, match=message):
        on_dose_grid(Anatomy(grid=FINE, structures=(BLOCK,)), grid_mm)


def test_sampling_is_exact_for_a_linear_dose_and_zero_beyond_it():
    onto = Grid(shape=(3, 4, 5), spacing_mm=(7.3, 2.2, 3.1), origin_mm=(4.1, 5.2, 6.3))
    x, y, z = cubes(onto)

    expected = np.where(x < 30, x + 2 * y + 3 * z, 0)
    np.testing.assert_allclose(sample(X + 2 * Y + 3 * Z, FINE, onto), expected, rtol=1e-5)


@pytest.mark.parametrize("prone", [False, True])
@pytest.mark.parametrize("couch_kind", ["hollow", "solid", "curved"])
def test_the_body_from_a_ct_has_its_lungs_and_both_arms_but_no_couch(couch_kind, prone):
    grid = Grid(shape=(3, 150, 240), spacing_mm=(2, 2, 3), origin_mm=(-239, -149, 0))
    x, y, _ = cubes(grid)
    y = -y if prone else y
    patient = ((x / 130) ** 2 + (y / 90) ** 2 < 1) | ((abs(x) - 185) ** 2 + y**2 < 35**2)
    lungs = (abs(x) - 60) ** 2 + y**2 < 45**2
    depth = y - 90 + (x**2 / 1500 if couch_kind == "curved" else 0)
    couch = (abs(x) < 220) & (depth > 0) & (depth < 50)
    foam = (abs(x) < 216) & (depth > 4) & (depth < 46) & (couch_kind != "solid")
    hu = np.select([lungs, patient, foam, couch], [-800, 30, -950, 300], -1000)

    body = body_from_ct(hu, grid)
    assert body[patient].all()
    assert np.count_nonzero(body & ~patient) < 0.015 * np.count_nonzero(patient)
    assert not body[y > 96].any()


@pytest.mark.parametrize(
    ("axis", "index", "pixel"), [(2, 10, [3, 7]), (1, 3, [1, 7]), (0, 7, [1, 3])]
)
def test_a_section_has_anterior_or_superior_at_the_top(axis, index, pixel):
    one = (X == 7.5) & (Y == 3.5) & (Z == 50)
    section = Section(FINE, axis, index)

    assert np.argwhere(section.mask(np.flatnonzero(one))).tolist() == [pixel]
    assert np.argwhere(section.picture(one)).tolist() == [pixel]
