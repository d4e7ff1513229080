import sys

import psutil
import pytest

from hmoea_site.supervisor import Supervisor
from optimizer.errors import InputError
from tests.support.processes import Process, wait_for

SUPERVISE = """
from hmoea_site.supervisor import Supervisor
with Supervisor() as supervisor:
    supervisor.start("sleeper", ["sleep", "600"])
    print("watching", flush=True)
    supervisor.watch()
"""


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux ties a child to its parent.")
def test_a_killed_child_is_started_again_and_none_outlives_a_killed_supervisor():
    supervisor = Process([sys.executable, "-c", SUPERVISE], lambda p: "watching" in p.output)
    try:
        children = psutil.Process(supervisor.start().popen.pid).children
        [first] = children()

        first.kill()
        [second] = wait_for(
            lambda: [c for c in children() if c != first and c.name() == "sleep"], "a restart"
        )
    finally:
        supervisor.kill()

    wait_for(lambda: is_gone(second), "the child to go", 30)


def test_a_child_that_dies_as_it_starts_is_reported():
    with pytest.raises(InputError, match="web server stopped"), Supervisor() as supervisor:
        supervisor.start("web server", ["false"], ready=lambda: False)
