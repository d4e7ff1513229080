"""`hmoea export`: sequence one plan of a run, and write it as DICOM RT, PDF and CSV."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from hmoea_site.commands._case import add_calibration_option
from hmoea_site.commands._machine import add_machine_options, with_machine_options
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
from optimizer.machine.machine import Machine
from optimizer.problem import Plan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run, from `hmoea optimize`")
    parser.add_argument("--plan", metavar="N", type=int, required=True, help="counting from 1")
    parser.add_argument("--to", metavar="FOLDER", type=Path, required=True, help="where to write")
    parser.add_argument("--name", help="the case's name in the files (default: that of DIR)")
    parser.add_argument(
        "--ideal", action="store_true", help="do not sequence: write only the report and tables"
    )
    add_calibration_option(parser)
    add_machine_options(parser, default="the run's")


def run(args: argparse.Namespace) -> int:
    folder = read_run_folder(args.folder)
    if args.mu_per_fluence is not None:
        case = with_calibration(folder.run.case, args.mu_per_fluence)
        folder = replace(folder, run=replace(folder.run, case=case))
    saved = replace(folder.run, machine=with_machine_options(args, folder.run.machine))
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
        deliverable=None if args.ideal else _sequenced(folder, plan, saved.machine),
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


def _sequenced(folder: RunFolder, plan: Plan, machine: Machine) -> DeliverablePlan | None:
    reason, influence = why_undeliverable(folder.problem), folder.problem.influence
    if influence.beamlets.geometry is None or influence.mu_per_fluence is None:
        # The protocol and the collimator are not at fault, so what can be exported is.
        _warn(f"no RT Plan or RT Dose is written, only the report and tables. {reason}")
        return None
    if reason:
        raise InputError(f"{reason} With --ideal, the report and tables are written without it.")
    with progress_bar() as progress:
        return deliver(folder.problem_with_matrix(), plan, machine, progress=progress)


def _summarise(exported: ExportedPlan, position: int) -> None:
    title = f"Plan {position} ({exported.plan_name})"
    if made := exported.deliverable:
        title += f": {made.summary}"
    print(f"{title}.")
    for dose in exported.doses:
        print(f"The {dose.label} dose {'meets' if dose.score.feasible else 'FAILS'} the protocol.")
        for text in broken_texts(dose.score):
            _warn(f"the {dose.label} dose breaks {text}.")
    print(f"Computed by {', then by '.join(dict.fromkeys(d.engine for d in exported.doses))}.")
    for text in (*exported.machine_cautions, *(made.warnings if made else ())):
        _warn(text)


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)
