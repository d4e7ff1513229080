import numpy as np
import pytest

from optimizer.decision.navigation import navigate
from optimizer.errors import InputError

# Each plan is best in one objective. Every blend's objectives sum to 20.
CORNERS = np.array([[0.0, 10, 10], [10, 0, 10], [10, 10, 0]])
MIDDLE = np.full(3, 1 / 3)


def linear(shares):
    return shares @ CORNERS


def reached(**wishes):
    return linear(navigate(CORNERS, linear, MIDDLE, **wishes))


def test_the_other_objectives_share_the_cost_evenly():
    assert reached(move=(0, 4.0)) == pytest.approx([4, 8, 8])


def test_a_locked_objective_leaves_the_whole_cost_to_the_rest():
    assert reached(move=(0, 4.0), bounds={1: 20 / 3}) == pytest.approx([4, 20 / 3, 28 / 3])


def test_a_slider_stops_where_the_bounds_stop_it():
    assert reached(move=(0, 0.0), bounds={1: 7.0, 2: 8.0}) == pytest.approx([5, 7, 8])


def test_a_bound_below_the_present_value_moves_the_blend_just_inside_it():
    assert reached(bounds={2: 2.0}) == pytest.approx([9, 9, 2])


def test_bounds_that_no_blend_meets_are_refused():
    with pytest.raises(InputError, match="Loosen a bound"):
        reached(bounds={0: 4.0, 1: 4.0})


@pytest.mark.parametrize("move", [(3, 1.0), (-1, 1.0), (0, np.nan)])
def test_a_move_of_no_objective_or_to_no_number_is_refused(move):
    with pytest.raises(InputError, match="one of the 3 objectives"):
        reached(move=move)


def test_a_slider_reaches_the_true_value_where_objectives_are_not_linear():
    def sagging(shares):
        return linear(shares) - 2.0 * (1.0 - shares @ shares)

    shares = navigate(CORNERS, sagging, np.eye(3)[1], move=(0, 5.0))

    assert sagging(shares)[0] == pytest.approx(5.0, abs=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_true_values_obey_their_locks_and_the_slider_never_moves_backwards(seed):
    rng = np.random.default_rng(seed)
    voxels = rng.random((8, 5, 6))  # plans, objectives, voxels

    def hottest(shares):
        return np.tensordot(shares, voxels, 1).max(axis=1)

    start, aim = rng.dirichlet(np.ones(8)), rng.uniform(0.4, 1.0)
    before = hottest(start)

    shares = navigate(voxels.max(axis=2), hottest, start, move=(0, aim), bounds={1: before[1]})

    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1.0)
    assert hottest(shares)[1] <= before[1] + 1e-6
    assert abs(hottest(shares)[0] - aim) <= abs(before[0] - aim)
