"""Options that several commands share."""

import argparse

from optimizer.errors import InputError


def add_map_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--map",
        action="extend",
        nargs="+",
        default=[],
        metavar="PROTOCOL_NAME=CASE_NAME",
        help="pair a protocol's structure with the case's; NAME= waives its goals",
    )


def mapping_from(args: argparse.Namespace) -> dict[str, str | None]:
    """Return the protocol's names with the case's, or with None where they are waived."""
    mapping: dict[str, str | None] = {}
    for pair in args.map:
        ours, equals, theirs = (part.strip() for part in pair.partition("="))
        if not ours or not equals:
            raise InputError(
                f"--map {pair!r} is not a pair. Write PROTOCOL_NAME=CASE_NAME, or PROTOCOL_NAME= "
                "to waive a structure, in quotes if a name has spaces."
            )
        if mapping.setdefault(ours, theirs or None) != (theirs or None):
            raise InputError(f"--map gives {ours!r} two meanings. Keep one.")
    return mapping
