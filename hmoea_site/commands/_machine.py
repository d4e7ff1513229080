"""The options that say which machine a plan is for."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from optimizer.errors import InputError
from optimizer.formats.density_table import parse_density_table
from optimizer.formats.protocols.cells import decode
from optimizer.formats.store.beam_file import read_beam
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS, parse_leaves, shipped_collimator
from optimizer.machine.machine import Machine

_MOST_BYTES = 1_000_000
_OF_COLLIMATOR = (
    ("--leaf-pairs", "leaf_pairs", "N", "number of equal leaf pairs"),
    ("--leaf-width", "leaf_width_mm", "MM", "their width"),
    ("--travel", "travel_mm", "MM", "how far a leaf draws back from the axis"),
    ("--overtravel", "overtravel_mm", "MM", "how far it reaches past the axis"),
    ("--max-spread", "max_spread_mm", "MM", "between the furthest tips of one bank"),
    ("--min-gap", "min_gap_mm", "MM", "least gap between opposite leaves"),
    ("--transmission", "transmission", "SHARE", "through a leaf, as a share of 1"),
    ("--leaf-offset", "leaf_offset_mm", "MM", "half the dosimetric leaf gap"),
    ("--min-mu", "min_mu", "MU", "least MU of a segment in one fraction"),
    ("--leaf-speed", "leaf_speed_mm_s", "MM", "the most in a second"),
)
_OF_MACHINE = (
    ("--gantry-speed", "gantry_speed_deg_s", "DEG", "the most in a second"),
    ("--min-dose-rate", "min_mu_per_min", "MU", "in a minute"),
    ("--max-dose-rate", "max_mu_per_min", "MU", "in a minute"),
)


def add_machine_options(parser: argparse.ArgumentParser, *, default: str) -> None:
    title = f"the machine, with lengths at the isocentre (default: {default})"
    add = parser.add_argument_group(title).add_argument
    add("--machine", metavar="NAME", help="its name in the RT Plan")
    add(
        "--collimator",
        metavar="NAME",
        help=f"generic, or an example for a physicist to check: {', '.join(EXAMPLE_COLLIMATORS)}",
    )
    add("--leaves", metavar="NxMM,...", help="pairs and their widths, as in 10x10,40x5,10x10")
    for flag, field, metavar, text in (*_OF_COLLIMATOR, *_OF_MACHINE):
        add(flag, dest=field, type=int if metavar == "N" else float, metavar=metavar, help=text)
    for flag, field, text in (
        (
            "--no-interdigitation",
            "interdigitation",
            "a leaf may not pass its neighbours' opposites",
        ),
        ("--no-x-jaws", "x_jaws", "there are no jaws along the leaves' travel"),
    ):
        add(flag, dest=field, action="store_false", default=None, help=text)


def add_beam_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--beam-model", type=Path, metavar="FILE", help="from `hmoea commission`; default 6 MV")
    add("--ct-table", type=Path, metavar="FILE", help="HU and relative electron density, by line")


def with_beam_options(args: argparse.Namespace, machine: Machine) -> Machine:
    if args.beam_model:
        machine = replace(machine, beams=(read_beam(args.beam_model),))
    if args.ct_table:
        with args.ct_table.open("rb") as file:
            table = parse_density_table(decode(file.read(_MOST_BYTES))[0])
        if not table:
            raise InputError(f"{args.ct_table} is empty. Give a CT number and a density a line.")
        machine = replace(machine, density_by_hu=table)
    return machine.only()


def with_machine_options(args: argparse.Namespace, machine: Machine) -> Machine:
    """Return the machine, changed where an option is given."""
    base = shipped_collimator(args.collimator) if args.collimator else machine.collimator
    changes = _given(args, "interdigitation", "x_jaws", *(option[1] for option in _OF_COLLIMATOR))
    if changes.keys() & {"leaf_pairs", "leaf_width_mm"} and (args.leaves or base.leaf_widths_mm):
        raise InputError(
            "--leaf-pairs and --leaf-width describe equal leaves, and these are given by group. "
            "Use --leaves alone, as in --leaves 80x5."
        )
    if args.leaves:
        changes["leaf_widths_mm"] = parse_leaves(args.leaves)
    return replace(
        machine,
        name=base.name if args.machine is None else args.machine,
        collimator=replace(base, **changes),
        **_given(args, *machine.speeds),
    )


def _given(args: argparse.Namespace, *fields: str) -> dict[str, Any]:
    return {field: getattr(args, field) for field in fields if getattr(args, field) is not None}
