import numpy as np
import pytest

from optimizer.anatomy.derived import derive, without
from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Recipe, Structure
from optimizer.anatomy.resample import on_dose_grid
from optimizer.anatomy.summary import overlaps
from optimizer.errors import InputError

GRID = Grid(shape=(40, 80, 80), spacing_mm=(1, 1, 2), origin_mm=(-39.5, -39.5, -39))
X, Y, Z = GRID.centres_mm(np.arange(GRID.size)).T
SHAPES = {
    ("Body", "body"): X < 38,
    ("Ball", "target"): X**2 + Y**2 + Z**2 < 20**2,
    ("Slab", "organ"): (X > 0) & (X < 30),
}
ANATOMY = Anatomy(
    grid=GRID,
    structures=tuple(
        Structure(name=n, kind=k, voxels=np.flatnonzero(m)) for (n, k), m in SHAPES.items()
    ),
)


def ball_cc(radius_mm):
    return 4 / 3 * np.pi * radius_mm**3 / 1000


def made(operation, *sources, name="New", anatomy=ANATOMY, **sizes):
    return derive(anatomy, name, Recipe(operation=operation, sources=sources, **sizes))


@pytest.mark.parametrize(
    ("operation", "sizes", "expected_cc"),
    [
        ("margin", {"distance_mm": 7}, ball_cc(27)),
        ("margin", {"distance_mm": -5}, ball_cc(15)),
        ("wall", {"distance_mm": 3}, ball_cc(20) - ball_cc(17)),
        ("ring", {"distance_mm": 10, "gap_mm": 5}, ball_cc(35) - ball_cc(25)),
    ],
)
def test_distances_are_in_mm_on_uneven_voxels(operation, sizes, expected_cc):
    assert made(operation, "Ball", **sizes).volume_cc("New") == pytest.approx(expected_cc, rel=0.04)


def test_unions_differences_and_overlaps_of_a_ball_half_in_a_slab():
    half_cc, slab_cc = ball_cc(20) / 2, 30 * 80 * 80 / 1000
    (overlap,) = overlaps(ANATOMY)

    assert made("union", "Ball", "Slab").volume_cc("New") == pytest.approx(slab_cc + half_cc, 0.01)
    assert made("difference", "Ball", "Slab").volume_cc("New") == pytest.approx(half_cc, 0.01)
    assert (overlap.target, overlap.structure, overlap.target_pct) == ("Ball", "Slab", 50)
    assert overlap.structure_pct == pytest.approx(100 * half_cc / slab_cc, 0.01)


def test_a_margin_stops_at_the_skin():
    grown = made("margin", "Slab", distance_mm=10)

    assert grown.volume_cc("New") == pytest.approx((10 + 38) * 80 * 80 / 1000)


def test_a_wall_includes_the_faces_at_the_edge_of_the_grid():
    wall = made("wall", "Slab", distance_mm=4)

    assert wall.volume_cc("New") == pytest.approx((30 * 80 * 80 - 22 * 72 * 72) / 1000)


def test_a_difference_stays_exact_on_the_dose_grid():
    moved = on_dose_grid(made("difference", "Slab", "Ball"))

    np.testing.assert_array_equal(moved.mask("New"), moved.mask("Slab") & ~moved.mask("Ball"))


@pytest.mark.parametrize(
    ("operation", "sources", "options", "message"),
    [
        ("margin", ["Ball"], {"distance_mm": -25}, "no volume"),
        ("margin", ["Ball"], {"distance_mm": np.nan}, "Give a distance"),
        ("margin", ["Ball"], {"distance_mm": 0.2}, "too fine"),
        ("wall", ["Ball"], {"distance_mm": -3}, "Only a margin"),
        ("wall", ["Bowl"], {"distance_mm": 3}, "no 'Bowl'"),
        ("wall", ["Ball"], {"distance_mm": 3, "name": "slab"}, "already has"),
        ("union", ["Ball", "Ball"], {}, "two or more"),
    ],
)
def test_a_faulty_recipe_is_refused(operation, sources, options, message):
    with pytest.raises(InputError, match=message):
        made(operation, *sources, **options)


def test_only_a_derived_structure_that_nothing_needs_can_be_removed():
    anatomy = made("union", "New", "Slab", name="Next", anatomy=made("union", "Ball", "Slab"))

    assert without(without(anatomy, "Next"), "New").names == ANATOMY.names
    with pytest.raises(InputError, match="'Next' is made from 'New'"):
        without(anatomy, "New")
    with pytest.raises(InputError, match="no derived structure"):
        without(anatomy, "Ball")
