"""What each server command does first."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import django
from django.conf import settings
from django.core.management import call_command
from django.db import OperationalError, connection
from django.db.migrations.executor import MigrationExecutor
from filelock import FileLock

from optimizer.errors import InputError


def set_up_django() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "hmoea_site.settings"
    os.umask(0o007)  # what the servers write is patients' data
    django.setup()


@contextmanager
def database_errors_explained() -> Iterator[None]:
    try:
        yield
    except OperationalError as error:
        remedy = (
            f"Check the free space and the permissions of {settings.HMOEA_HOME}."
            if connection.vendor == "sqlite"
            else "Check DATABASE_URL, and that PostgreSQL is running."
        )
        raise InputError(f"The database cannot be used: {str(error).strip()}. {remedy}") from error


def migrate() -> None:
    """Bring the tables up to date. Processes that start together take turns."""
    with database_errors_explained(), FileLock(settings.HMOEA_HOME / "migrate.lock"):
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    connection.close()


def require_redis_url() -> None:
    if not os.environ.get("REDIS_URL"):
        raise InputError(
            "REDIS_URL is not set. Point it at a Redis or Valkey server, "
            "or use `hmoea serve`, which starts one."
        )
