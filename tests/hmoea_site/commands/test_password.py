import subprocess

from planning.models import AuditEntry
from tests.support.processes import CHECKOUT, HMOEA, child_environment


def reset(name):
    command = [*HMOEA, "password", name]
    options = {"capture_output": True, "text": True, "cwd": CHECKOUT}
    return subprocess.run(command, env=child_environment(), **options)


def test_the_console_gives_a_locked_out_admin_a_temporary_password(transactional_db, admin):
    password = reset("admin").stdout.split()[-1]

    admin.refresh_from_db()
    assert admin.check_password(password) and admin.must_change_password
    assert AuditEntry.objects.get(action="reset_password").subject_name == "admin"

    unknown = reset("nobody")
    assert unknown.returncode == 2 and "no account 'nobody'" in unknown.stderr
