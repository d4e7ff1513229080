"""The first release's installation, and comparing what it showed with what is shown now."""

from pathlib import Path

import pytest

RELEASED_COLLIMATOR = {
    "name": "Linac 2",
    "leaf_pairs": 40,
    "leaf_width_mm": 10,
    "travel_mm": 190,
    "overtravel_mm": 125,
    "min_gap_mm": 5,
    "interdigitation": False,
    "transmission": 0.015,
    "min_mu": 4,
}


def differences(then, now, path=""):
    """Yield where `now` lacks or differs from something in `then`. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key, "MISSING"), f"{path}.{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{path}[{place}]")
    elif now != (pytest.approx(then, abs=1e-3) if isinstance(then, float) else then):
        yield f"{path}: was {then!r:.80}, is {now!r:.80}"


@pytest.fixture
def released_run(transactional_db, redis_url, settings, tmp_path):
    """The release's backup, restored at its own migration and then brought up to date."""
    from django.core.management import call_command
    from django.db.migrations.loader import MigrationLoader

    from planning.models import Run
    from planning.services.backup import restore_backup

    settings.MEDIA_ROOT = tmp_path / "files"
    try:
        restore_backup(Path(__file__).parents[1] / "released/files/backup.zip")
        then = MigrationLoader(None).project_state(("planning", "0001_initial")).apps
        team = then.get_model("planning", "Team").objects.get()
        team.collimators.create(pk=7, **RELEASED_COLLIMATOR)
    finally:
        call_command("migrate", verbosity=0)
    return Run.objects.get()
