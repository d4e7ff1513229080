"""`hmoea export`: sequence one plan of a run, and write it as DICOM RT, PDF and CSV."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from hmoea_site.commands._case import add_calibration_option
from hmoea_site.commands._progress import progress_bar
from optimizer.adjust import with_calibration
from optimizer.decision.labels import plan_name
from optimizer.delivery.deliver import deliver, why_undeliverable
from optimizer.delivery.model import DeliverablePlan
from optimizer.errors import InputError
from optimizer.export.assembly import assemble
from optimizer.export.bundle import DOCUMENTS, dicom_files
from optimizer.export.folder import require_free, write_files
from optimizer.formats.exported_plan import ExportedPlan, broken_texts
from optimizer.formats.store.run_folder import RunFolder, read_run_folder
from optimizer.machine.collimator import GENERIC_COLLIMATOR, Collimator
from optimizer.problem import Plan

_COLLIMATOR_OPTIONS = (
    ("--machine", "name", "NAME", "the machine's name in the RT Plan"),
    ("--leaf-pairs", "leaf_pairs", "N", "number of leaf pairs"),
    ("--leaf-width", "leaf_width_mm", "MM", "width of a leaf"),
    ("--travel", "travel_mm", "MM", "how far a leaf draws back from the axis"),
    ("--overtravel", "overtravel_mm", "MM", "how far it reaches past the axis"),
    ("--min-gap", "min_gap_mm", "MM", "least gap between opposite leaves"),
    ("--transmission", "transmission", "SHARE", "through a leaf, as a share of 1"),
    ("--min-mu", "min_mu", "MU", "least MU of a segment in one fraction"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run, from `hmoea optimize`")
    parser.add_argument("--plan", metavar="N", type=int, required=True, help="counting from 1")
    parser.add_argument("--to", metavar="FOLDER", type=Path, required=True, help="where to write")
    parser.add_argument("--name", help="the case's name in the files (default: that of DIR)")
    parser.add_argument(
        "--ideal", action="store_true", help="do not sequence: write only the report and tables"
    )
    add_calibration_option(parser)
    group = parser.add_argument_group("the collimator, with lengths at the isocentre")
    for flag, field, metavar, text in _COLLIMATOR_OPTIONS:
        default = getattr(GENERIC_COLLIMATOR, field)
        group.add_argument(
            flag,
            dest=f"mlc_{field}",
            type=type(default),
            default=default,
            metavar=metavar,
            help=f"{text} (default: {default})",
        )
    group.add_argument(
        "--no-interdigitation",
        dest="mlc_interdigitation",
        action="store_false",
        help="a leaf may not pass its neighbours' opposites",
    )


def run(args: argparse.Namespace) -> int:
    collimator = Collimator(**{k[4:]: v for k, v in vars(args).items() if k.startswith("mlc_")})
    folder = read_run_folder(args.folder)
    if args.mu_per_fluence is not None:
        case = with_calibration(folder.run.case, args.mu_per_fluence)
        folder = replace(folder, run=replace(folder.run, case=case))
    saved = folder.run
    plans = saved.result.plans
    if not 1 <= args.plan <= len(plans):
        raise InputError(f"The run has no plan {args.plan}. Give a number from 1 to {len(plans)}.")
    plan = plans[args.plan - 1]
    require_free(args.to, DOCUMENTS)
    name = args.folder.resolve().name
    exported = assemble(
        saved,
        folder.problem,
        plan_name(plan.id),
        case_name=args.name or name,
        run_name=f"{name}, plan {args.plan} of {len(plans)}",
        deliverable=None if args.ideal else _sequenced(folder, plan, collimator),
    )
    files = dict(dicom_files(exported)) if exported.deliverable else {}
    files |= {name: make(exported) for name, make in DOCUMENTS.items()}
    write_files(args.to, files)
    _summarise(exported, args.plan)
    slices = sum(name.startswith("CT") for name in files)
    names = [name for name in files if not name.startswith("CT")]
    names += [f"{slices} CT slices"] if slices else []
    print(f"Wrote to {args.to}: {', '.join(names)}.")
    return 0


def _sequenced(folder: RunFolder, plan: Plan, collimator: Collimator) -> DeliverablePlan | None:
    reason, influence = why_undeliverable(folder.problem), folder.problem.influence
    if influence.beamlets.geometry is None or influence.mu_per_fluence is None:
        # The protocol and the collimator are not at fault, so what can be exported is.
        _warn(f"no RT Plan or RT Dose is written, only the report and tables. {reason}")
        return None
    if reason:
        raise InputError(f"{reason} With --ideal, the report and tables are written without it.")
    with progress_bar() as progress:
        return deliver(folder.problem_with_matrix(), plan, collimator, progress=progress)


def _summarise(exported: ExportedPlan, position: int) -> None:
    title = f"Plan {position} ({exported.plan_name})"
    if made := exported.deliverable:
        title += f": {len(made.segments)} segments, {made.mu:.1f} MU a fraction"
    print(f"{title}.")
    for dose in exported.doses:
        print(f"The {dose.label} dose {'meets' if dose.score.feasible else 'FAILS'} the protocol.")
        for text in broken_texts(dose.score):
            _warn(f"the {dose.label} dose breaks {text}.")
    for text in made.warnings if made else ():
        _warn(text)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
