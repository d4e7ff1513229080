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
