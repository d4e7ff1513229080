import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from optimizer.anatomy.contours import even_slabs_mm, fill_plane, rasterise
from optimizer.anatomy.grid import Grid

GRID = Grid(shape=(5, 17, 23), spacing_mm=(1.5, 2.0, 3.0), origin_mm=(-16.5, -16.0, 0.0))
CENTRES = GRID.centres_mm(np.arange(17 * 23))[:, :2]

# Corners on a half-millimetre lattice often fall exactly on centres, which is the hard case.
places = st.integers(-50, 50).map(lambda steps: steps / 2)
polygons = st.lists(st.tuples(places, places), min_size=3, max_size=12).map(np.array)


def fill(*shapes):
    return fill_plane(shapes, GRID)


def rectangle(x0, x1, y0, y1):
    return np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], float)


@given(polygons, st.integers(0, 1000))
def test_any_polygon_agrees_with_matplotlibs_point_test(polygon, seed):
    # Jitter keeps centres off the edges, where the two may differ by convention.
    polygon = polygon + np.random.default_rng(seed).uniform(-0.2, 0.2, polygon.shape)

    np.testing.assert_array_equal(fill(polygon).ravel(), Path(polygon).contains_points(CENTRES))


@given(polygons, st.integers(0, 11))
def test_direction_starting_point_and_a_closing_point_do_not_matter(polygon, start):
    other = np.roll(polygon[::-1], start, axis=0)

    np.testing.assert_array_equal(fill(polygon), fill(np.vstack([other, other[:1]])))


@given(polygons, polygons)
def test_two_polygons_combine_by_the_even_odd_rule(first, second):
    np.testing.assert_array_equal(fill(first, second), fill(first) ^ fill(second))


@given(polygons)
def test_a_whole_voxels_shift_shifts_the_voxels(polygon):
    shifted = fill(polygon + np.array([1.5, 2.0]))

    np.testing.assert_array_equal(shifted[1:, 1:], fill(polygon)[:-1, :-1])


@given(st.lists(places, min_size=3, max_size=3).map(sorted), places, places)
def test_shapes_that_share_an_edge_share_no_voxel_and_lose_none(xs, y0, y1):
    left, right = fill(rectangle(*xs[:2], y0, y1)), fill(rectangle(*xs[1:], y0, y1))

    assert not (left & right).any()
    np.testing.assert_array_equal(left | right, fill(rectangle(xs[0], xs[2], y0, y1)))


@given(st.floats(0.6, 3), st.floats(0.6, 3), st.floats(0.5, 2), st.floats(0, 1))
def test_a_sphere_has_its_volume_on_any_grid(dx, dy, dz, shift):
    grid = Grid(shape=(110, 100, 100), spacing_mm=(dx, dy, dz), origin_mm=(shift - 27,) * 3)
    turn = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    contours = [
        np.column_stack([circle * (25**2 - z**2) ** 0.5, np.full(90, z)])
        for z in np.arange(-24.0, 25, 2)
    ]
    voxels = rasterise(contours, even_slabs_mm(contours, 2.0), grid)

    assert len(voxels) * grid.voxel_cc == pytest.approx(4 / 3 * np.pi * 2.5**3, rel=0.02)
    assert (np.diff(voxels) > 0).all()
