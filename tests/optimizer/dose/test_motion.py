import numpy as np

from optimizer.dose.final import Opening
from optimizer.dose.final.motion import openings_between


def opening(gantry_deg, left_mm):
    return Opening(
        gantry_deg=gantry_deg,
        isocentre_mm=(0, 0, 0),
        left_mm=np.array([left_mm]),
        right_mm=np.array([20.0]),
        jaws_mm=(-30, 30, -5, 5),
        mu=0,
    )


def test_the_way_through_zero_is_cut_by_angle_and_more_finely_by_the_leaves():
    cut = openings_between(opening(2, 0.0), opening(358, 8.0), 10.0)

    expected = [(1, 1, 2.5), (1, 3, 2.5), (359, 5, 2.5), (359, 7, 2.5)]
    np.testing.assert_allclose([(o.gantry_deg, o.left_mm[0], o.mu) for o in cut], expected)


def test_a_machine_that_stands_still_needs_one_opening():
    (only,) = openings_between(opening(90, 3.0), opening(90, 3.0), 7.0)

    assert (only.gantry_deg, only.left_mm[0], only.jaws_mm, only.mu) == (90, 3, (-30, 30, -5, 5), 7)
