"""`hmoea recalculate`: the final dose of a case's own RT Plan, against the clinic's dose."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hmoea_site.commands._case import add_case_arguments, case_from
from hmoea_site.commands._machine import with_beam_options
from hmoea_site.commands._progress import progress_bar
from hmoea_site.commands._table import table_lines
from optimizer.export.folder import require_free, write_files
from optimizer.formats.dicom.write_dose import recalculated_dose
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.machine import Machine
from optimizer.recalculation.comparison import GAMMA_METHOD, METRICS, Comparison, compare
from optimizer.recalculation.plan import recalculate

_FILE = "RTDOSE.dcm"


def configure(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    add = parser.add_argument
    add("--to", metavar="FOLDER", type=Path, required=True, help=f"where to write {_FILE}")
    add(
        "--beam-model",
        type=Path,
        action="append",
        metavar="FILE",
        help="from `hmoea commission`, once for each energy of the plan; default 6 MV",
    )
    add("--ct-table", type=Path, metavar="FILE", help="HU and relative electron density, by line")
    add("--transmission", type=float, metavar="SHARE", help="through a leaf, as a share of 1")
    add("--leaf-offset", type=float, metavar="MM", help="half the dosimetric leaf gap")
    add("--grid", type=float, metavar="MM", help="default: that of the clinic's dose, or 3")


def run(args: argparse.Namespace) -> int:
    require_free(args.to, [_FILE])
    beams = [_beam(path, args.ct_table) for path in args.beam_model or [None]]
    case = case_from(args)
    if case.treatment is not None:
        case = replace(
            case, treatment=case.treatment.with_leaves(args.transmission, args.leaf_offset)
        )
    with progress_bar() as progress:
        found = recalculate(case, beams, grid_mm=args.grid, progress=progress)
        progress(0.8, "Comparing")
        comparison = compare(case, found)
    name = Path(args.case).resolve().stem
    write_files(
        args.to,
        {_FILE: recalculated_dose(case, name, found.anatomy, found.dose_gy, found.cautions)},
    )
    print(*found.notes, *_lines(comparison), f"\nWrote {args.to / _FILE}.", sep="\n", flush=True)
    for text in dict.fromkeys([*case.warnings, *comparison.cautions, *found.cautions]):
        print(f"warning: {text}", file=sys.stderr)
    return 0


def _beam(path: Path | None, ct_table: Path | None) -> BeamModel:
    options = argparse.Namespace(beam_model=path, ct_table=ct_table)
    return with_beam_options(options, Machine()).beam()


def _lines(comparison: Comparison) -> Iterator[str]:
    if agreement := comparison.agreement:
        yield f"\n{agreement.level}\n{GAMMA_METHOD}\n"
        rows = [(g.label, f"{g.passed_pct:.1f}", f"{g.scaled_pct:.1f}") for g in agreement.gammas]
        yield from table_lines([("Gamma", "Pass, %", "Scaled to the clinic's, %"), *rows])
    yield ""
    heading = "DVH in Gy, recalculated / clinic" if agreement else "DVH in Gy"
    cells = [
        (
            each.structure.name,
            *(
                " / ".join(f"{gy:5.2f}" for gy in pair if gy is not None)
                for pair in each.figures_gy()
            ),
        )
        for each in comparison.structures
    ]
    yield from table_lines([(heading, *map(str, METRICS)), *cells])
