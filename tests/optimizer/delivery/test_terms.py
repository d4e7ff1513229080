import numpy as np
import pytest

from optimizer.delivery.goals import Goal
from optimizer.delivery.penalty import terms_near
from optimizer.protocol.bounds import Bound


@pytest.mark.parametrize(("broken", "kept"), [(10, 100), (200, 500), (700, 800)])
def test_rows_beyond_the_usual_number_are_kept_while_many_are_broken(broken, kept):
    cap = Goal(role="must", bound=Bound(rows=np.arange(1000), upper=True, dose_gy=50.0, rank=1))
    dose_gy = np.where(np.arange(1000) < broken, 51.0, 49.5)

    terms = terms_near([cap], dose_gy, 60.0, most=800, usual=100)

    assert len(terms.rows) == kept
    assert set(range(broken)) <= set(terms.rows)


def test_an_objective_that_gives_way_soon_pulls_less_than_it_did_at_first():
    cap = Bound(rows=np.arange(10), upper=True, dose_gy=50.0, rank=1)
    goal, dose_gy = Goal(role="objective", bound=cap), np.full(10, 55.0)
    first = terms_near([goal], dose_gy, 60.0, most=10)
    for _ in range(20):
        goal.adjust(0.1, 60.0)

    for _ in range(4):
        goal.give_way()

    last = terms_near([goal], dose_gy, 60.0, most=10)
    assert (last.weights < first.weights).all() and (last.aims_gy == first.aims_gy).all()
