"""`hmoea commission`: fit a beam model to water-tank scans."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hmoea_site.commands._progress import progress_bar
from hmoea_site.commands._table import table_lines
from optimizer.dose.commissioning.commission import Commissioned, check_settings, commission
from optimizer.dose.commissioning.comparing import Comparison
from optimizer.errors import InputError
from optimizer.formats.scans.loading import load_scans, named_file, read_outputs
from optimizer.formats.store.beam_file import read_beam, save_beam
from optimizer.machine.commissioning import PASS_MARKS
from optimizer.machine.measurements import field_text


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scans",
        nargs="+",
        type=Path,
        metavar="SCANS",
        help="PTW .mcc, W2CAD or plain tables, or a folder of them",
    )
    parser.add_argument("--energy", required=True, type=float, metavar="MV", help="nominal")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the beam's file")
    parser.add_argument(
        "--outputs", type=Path, metavar="TABLE", help="output factors by field size"
    )
    parser.add_argument(
        "--gy-per-100-mu",
        type=float,
        metavar="GY",
        help="at the isocentre, 100 mm deep in water, in a 100 x 100 mm field",
    )


def run(args: argparse.Namespace) -> int:
    check_settings(args.energy, args.gy_per_100_mu)
    _check_replaceable(args.out)
    measurements = load_scans(args.scans, args.energy)
    outputs = read_outputs(named_file(args.outputs)) if args.outputs else None
    with progress_bar() as progress:
        found = commission(measurements, args.energy, outputs, args.gy_per_100_mu, progress)
    save_beam(found.beam, args.out)
    print("\n".join(_lines(found)), f"\nWrote {args.out}.", flush=True)
    for caution in found.record.cautions:
        print(f"warning: {caution}", file=sys.stderr)
    return 0


def _check_replaceable(path: Path) -> None:
    """A slip of the hand must not write over a day's measurements."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give --out the name of a file.")
    if path.exists() and path.stat().st_size:
        try:
            read_beam(path)
        except InputError:
            raise InputError(f"{path} exists, and is no beam's file. Give another name.") from None


def _lines(found: Commissioned) -> Iterator[str]:
    heading = ("Scan", "Worst at, mm", "Measured", "Computed", "Difference", "Result")
    yield from table_lines([heading, *map(_cells, found.comparisons)])
    yield f"\n{PASS_MARKS}\n"
    if outputs := found.outputs:
        rows = zip(outputs.fields_mm, outputs.factors, found.computed_outputs, strict=True)
        cells = [(field_text(field), f"{ours:.3f}", f"{its:.3f}") for field, ours, its in rows]
        yield from table_lines([("Output factor", "Measured", "Computed"), *cells])
        yield ""
    yield from found.record.notes
    yield f"{found.beam.name}: {found.record.summary}. {found.beam.calibration}"


def _cells(comparison: Comparison) -> tuple[str, ...]:
    check, scan = comparison.check, comparison.scan
    measured = scan.reading[np.abs(scan.position_mm - check.at_mm).argmin()]
    figures = (f"{value:.1f}" for value in (check.at_mm, measured, measured + check.worst))
    return check.label, *figures, f"{check.worst:+.1f}", "pass" if check.passed else "FAIL"
