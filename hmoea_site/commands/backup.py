"""`hmoea backup`: the database and the files, in one archive. The servers may keep running."""

import argparse
import os
from pathlib import Path

from hmoea_site import startup


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the zip archive to write")


def run(args: argparse.Namespace) -> int:
    startup.set_up_django()
    from planning.services.backup import write_backup

    os.umask(0o077)
    with startup.database_errors_explained():
        rows, files = write_backup(args.file)
    print(f"Saved {rows} rows and {files} files in {args.file}. It holds patients' data.")
    return 0
