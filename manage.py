#!/usr/bin/env python
"""Django's management commands, on the same data as `make run`."""

import os
import sys
from pathlib import Path

from django.core.management import execute_from_command_line

if __name__ == "__main__":
    os.environ.setdefault("HMOEA_HOME", str(Path(__file__).resolve().parent / ".hmoea"))
    os.environ["DJANGO_SETTINGS_MODULE"] = "hmoea_site.settings"
    execute_from_command_line(sys.argv)
