"""The `hmoea` command."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module

from optimizer.errors import InputError

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

_COMMANDS = {
    "serve": "run the whole application on this machine",
    "inspect": "list a case's structures and warnings",
    "protocol": "print a protocol as it was understood",
    "optimize": "search for a set of plans",
    "score": "check the dose that came with a case against a protocol",
    "export": "write one plan of a run as DICOM RT, PDF and CSV",
    "commission": "fit a beam model to water-tank scans",
    "recalculate": "compute the RT Plan that came with a case, and compare it with its dose",
    "web": "run the web server alone",
    "worker": "run one worker",
    "listen": "receive studies from planning systems over DICOM",
    "backup": "save the database and files together",
    "restore": "bring a backup back",
    "password": "give an account a temporary password",
}


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name must not crash an ASCII terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="hmoea",
        description="Multiobjective IMRT planning. Research software, not a medical device.",
    )
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported: the others would cost seconds of start-up.
        if words[:1] == [name]:
            command = import_module(f"hmoea_site.commands.{name}")
            command.configure(subparser)
            subparser.set_defaults(run=command.run)
    args = parser.parse_args(words)
    try:
        return int(args.run(args))
    except InputError as error:
        print(f"hmoea: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(
            f"hmoea: {where}{error.strerror or error}. Check the path, its permissions and the "
            "free space, then try again.",
            file=sys.stderr,
        )
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
