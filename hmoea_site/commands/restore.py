"""`hmoea restore`: a backup, into an installation that is still empty."""

import argparse
from pathlib import Path

from hmoea_site import startup


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="an archive from `hmoea backup`")


def run(args: argparse.Namespace) -> int:
    startup.set_up_django()
    from planning.services.backup import restore_backup

    with startup.database_errors_explained():
        rows, files = restore_backup(args.file)
    startup.migrate()
    print(f"Restored {rows} rows and {files} files.")
    return 0
