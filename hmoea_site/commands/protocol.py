"""`hmoea protocol`: print a protocol as it was understood."""

import argparse
import json
import sys

from optimizer.formats import protocols


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help=f"a CSV or XLSX table, or builtin:NAME ({', '.join(protocols.builtin_names())})",
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def _json_priority(priority: str) -> str | float | None:
    return float(priority) if priority[:1].isdigit() else priority or None


def run(args: argparse.Namespace) -> int:
    reading = protocols.read_source(args.file)
    protocol = reading.checked()
    if args.json:
        goals = [
            {"structure": structure, "goal": goal, "priority": _json_priority(priority)}
            for structure, goal, priority in protocols.protocol_rows(protocol)
        ]
        print(json.dumps({"format": 1, "goals": goals}, indent=2))
    else:
        print(protocols.protocol_text(protocol).partition("\n")[2], end="")
    # Notes depend on the spelling, and the output must not.
    for note in reading.all_notes:
        print(f"note: {note}", file=sys.stderr)
    if args.file.startswith(protocols.BUILTIN_PREFIX):
        print(f"note: {protocols.EXAMPLE_NOTICE}", file=sys.stderr)
    return 0
