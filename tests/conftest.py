import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def skip_or_fail(reason):
    """Skip for want of something outside the checkout. In CI nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder that holds the public `data/` and `protocols/`."""
    folder = Path(os.environ.get("HMOEA_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        skip_or_fail(f"No public data in {folder}: see docs/data.md, and set HMOEA_SHARED.")
    return folder
