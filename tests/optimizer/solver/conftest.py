import pytest

from tests.support.slab import slab_problem


@pytest.fixture(scope="session")
def problem():
    return slab_problem()
