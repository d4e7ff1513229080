"""Loaded before Django's settings, so that no test can touch a real installation."""

import atexit
import os
import shutil
import tempfile

_home = tempfile.mkdtemp(prefix="hmoea-test-")
atexit.register(shutil.rmtree, _home, ignore_errors=True)

for _name in ("DATABASE_URL", "HMOEA_URL", "HMOEA_ADMIN_PASSWORD", "HMOEA_LEASE_SECONDS"):
    os.environ.pop(_name, None)
if _database := os.environ.get("HMOEA_TEST_DATABASE_URL"):
    os.environ["DATABASE_URL"] = _database
os.environ["HMOEA_HOME"] = _home
os.environ["REDIS_URL"] = f"unix://{_home}/redis.sock"
# Playwright keeps an event loop on the test's thread, which Django would take for a server's.
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "1"

pytest_plugins = ["tests.support.data", "tests.support.processes", "tests.support.browser"]
