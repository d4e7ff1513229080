import filecmp
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from datetime import UTC, datetime

import pytest
from django.apps import apps
from django.core.management import call_command

from optimizer.errors import InputError
from planning import storage
from planning.models import Case, Run, Team
from planning.services.backup import restore_backup, write_backup
from tests.support.installed import clean_environment
from tests.support.processes import HMOEA, child_environment


def hmoea(*words, env):
    return subprocess.run([*HMOEA, *words], env=env, capture_output=True, text=True)


def everything():
    models = apps.get_app_config("planning").get_models(include_auto_created=True)
    return {model._meta.db_table: list(model.objects.order_by("pk").values()) for model in models}


@pytest.fixture
def backup(transactional_db, finished_run, tmp_path):
    Case.objects.update(name='Ünal "=1+1" <b>\'\n')
    write_backup(tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


@pytest.fixture
def lose_everything(settings, tmp_path):
    def lose():
        call_command("flush", interactive=False, verbosity=0)
        settings.MEDIA_ROOT = tmp_path / "files"

    return lose


def test_a_restore_brings_back_every_row_and_file(backup, lose_everything):
    rows = everything()
    names = [row["fluence_file"] for row in rows["planning_plan"]]
    names += Run.objects.values_list("case_file", "influence_file").get()
    files = {name: storage.path(name).read_bytes() for name in names}
    lose_everything()

    restore_backup(backup)

    assert everything() == rows
    assert {name: storage.path(name).read_bytes() for name in names} == files
    assert Team.objects.create(name="New").pk > rows["planning_team"][-1]["id"]


def test_the_commands_move_an_installation_to_a_new_sqlite_one(backup, finished_run, tmp_path):
    archive, home = tmp_path / "by command.zip", tmp_path / "new home"

    saved = hmoea("backup", archive, env=child_environment())
    restored = hmoea("restore", archive, env=clean_environment(HMOEA_HOME=str(home)))

    assert (saved.returncode, restored.returncode) == (0, 0), saved.stderr + restored.stderr
    assert archive.stat().st_mode & 0o077 == 0
    with closing(sqlite3.connect(home / "hmoea.sqlite3")) as copy:
        key, created = copy.execute("SELECT key, created_at FROM planning_run").fetchone()
    assert key == finished_run.key.hex
    assert datetime.fromisoformat(created).replace(tzinfo=UTC) == finished_run.created_at
    name = finished_run.influence_file
    assert filecmp.cmp(home / "files" / name, storage.path(name), shallow=False)


def test_neither_command_overwrites(backup):
    with pytest.raises(InputError, match="exists already"):
        write_backup(backup)
    with pytest.raises(InputError, match="never overwrites"):
        restore_backup(backup)


def test_a_damaged_backup_restores_nothing_and_a_good_copy_still_can(
    backup, lose_everything, tmp_path
):
    whole = backup.read_bytes()
    with zipfile.ZipFile(backup) as archive:
        inside = archive.getinfo("tables/planning_runevent.jsonl").header_offset + 200
    lose_everything()

    for content in (whole[:-500], whole[:inside] + b"rot" + whole[inside + 3 :], b"not a zip"):
        (tmp_path / "bad.zip").write_bytes(content)
        with pytest.raises(InputError, match="Nothing was restored"):
            restore_backup(tmp_path / "bad.zip")
        assert not Team.objects.exists()
        assert not (tmp_path / "files").exists()

    restore_backup(backup)
    assert Run.objects.get().status == "done"
