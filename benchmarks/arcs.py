"""Can the plans of a run with arcs be delivered, and how soon? See docs/arcs.md.

HMOEA_PEER_PYTHON=.peer/bin/python python -m benchmarks.arcs [--every N] [CASE ...]

It resumes if stopped: empty benchmarks/results/arcs after a change. The exit status is 1 if a
check fails. Without the peer, times are given but not judged.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from functools import cache

import numpy as np
from matplotlib.figure import Figure

from benchmarks.cases import CASES, RESULTS, SHARED
from benchmarks.timing import peer_tg119
from optimizer.delivery.deliver import deliver
from optimizer.dose.beam_notation import parse_arcs
from optimizer.dose.beams import BeamSetup
from optimizer.evolution.spreading import balanced_place
from optimizer.formats.cases.loading import load_case
from optimizer.formats.protocols.loading import load_protocol
from optimizer.formats.store.deliverable_file import read_deliverable, save_deliverable
from optimizer.notebook import optimize
from optimizer.preparation import bound_problem
from optimizer.reference import reference_on_rows
from optimizer.solver.refinement.room import with_room

FOLDER = RESULTS / "arcs"
RUNS = {
    "alderson": (CASES["alderson"][0], str(SHARED / "protocols/alderson.csv"), ["210:150"]),
    "prostate-1": (*CASES["prostate-1"], ["full"]),
    "pt_66": (*CASES["pt_66"], ["full", "full"]),
}
_MOST_LOSS_PCT, _MOST_MU, _MOST_S = 2, 900, 150  # of Alderson's arcs


def kept(name, make):
    """Return what `make` gives, with the wall and processor seconds that it first took."""
    path = FOLDER / f"{name}.json"
    if not path.exists():
        wall, processor = time.perf_counter(), time.process_time()
        made = make()
        took = {"wall_s": time.perf_counter() - wall, "own_s": time.process_time() - processor}
        path.write_text(json.dumps({"made": made, **took}))
    return json.loads(path.read_text())


def peers_plan_s():
    if not os.environ.get("HMOEA_PEER_PYTHON"):
        return None
    return kept("peer", lambda: float(peer_tg119()["plan_seconds"]))["made"]


def delivered(problem, plan, name):
    path = FOLDER / f"{name}.deliverable"
    took = kept(name, lambda: save_deliverable(deliver(problem, plan), path))
    return read_deliverable(path), took


def figures(problem, dose_gy):
    """Yield the protocol's points, and then what a planner would ask besides."""
    protocol, gy = problem.protocol, problem.protocol.prescription_gy
    score, rows = protocol.score(dose_gy), problem.influence.structure_rows
    for c in score.criteria:
        if c.applied:
            yield f"{c.structure} {c.goal}", f"{c.value:.1f}{'' if c.met else ' (not met)'}"
    for objective, value in zip(protocol.objectives, score.objectives, strict=True):
        yield f"{objective.structure} {objective.metric}", f"{value:.1f}"
    for name in dict.fromkeys(protocol.case_names.values()):
        yield f"{name} Dmean", f"{dose_gy[rows[name]].mean():.1f}"
    body_gy = dose_gy[: problem.influence.voxel_count]
    target_gy = body_gy[rows[protocol.case_names[protocol.prescriptions[0].structure]]]
    covered, isodose = ((own_gy >= 0.95 * gy).sum() for own_gy in (target_gy, body_gy))
    yield "Paddick95%", f"{covered**2 / len(target_gy) / isodose:.2f}"
    yield "R50%", f"{(body_gy >= gy / 2).sum() / len(target_gy):.1f}"


def draw(problem, doses_gy, path):
    """Draw each dose across and along the patient, through the isocentre."""
    influence, gy = problem.influence, problem.protocol.prescription_gy
    anatomy, grid = influence.anatomy, influence.anatomy.grid
    offset_mm = np.subtract(influence.beamlets.geometry.isocentre_mm, grid.origin_mm)
    x, _, z = np.rint(offset_mm / grid.spacing_mm).astype(int)
    figure = Figure((6 * len(doses_gy), 9), layout="constrained")
    columns = figure.subplots(2, len(doses_gy), squeeze=False).T
    for (title, dose_gy), column in zip(doses_gy.items(), columns, strict=True):
        cube = np.ma.masked_less(100 * influence.cube_gy(dose_gy) / gy, 5)
        for axis, cut, upwards in zip(column, (np.s_[z], np.s_[::-1, :, x]), (1, 2), strict=True):
            aspect = grid.spacing_mm[upwards] / grid.spacing_mm[upwards - 1]
            axis.imshow(cube[cut], cmap="turbo", vmin=0, vmax=110, aspect=aspect)
            for structure in anatomy.structures:
                if (mask := anatomy.mask(structure.name)[cut]).any():
                    axis.contour(mask, [0.5], colors="k", linewidths=0.6)
            down, across = np.nonzero(anatomy.mask(anatomy.body.name)[cut])
            axis.set(xlim=(across.min(), across.max()), ylim=(down.max(), down.min()))
            axis.set_axis_off()
        column[0].set_title(title)
    figure.savefig(path, dpi=80)


def compare(name, case, problem, plan, made):
    doses_gy = {"Ideal": problem.influence.dose_gy(plan.fluence), "Arc": made.dose_gy}
    if case.reference:
        doses_gy["The clinic's"] = reference_on_rows(case.reference, problem.influence)
    draw(problem, doses_gy, FOLDER / f"{name}.png")
    print(f"\n| The balanced plan | {' | '.join(doses_gy)} |\n{'|---' * (1 + len(doses_gy))}|")
    for row in zip(*(figures(problem, dose_gy) for dose_gy in doses_gy.values()), strict=True):
        print(f"| {row[0][0]} | {' | '.join(value for _, value in row)} |")


def measure(name, every, peer_s):
    """Print what one case gives, and return whether it passes."""
    source, protocol, arcs = RUNS[name]
    case = load_case(source)
    bound = bound_problem(case, load_protocol(protocol), setup=BeamSetup(arcs=parse_arcs(arcs)))
    eased = cache(lambda: with_room(bound))  # once, and as a part of the search's time
    search = kept(name, lambda: [plan.fluence.tolist() for plan in optimize(eased()).plans])
    problem = eased()
    plans = [problem.plan_from(np.array(fluence)) for fluence in search["made"]]
    acceptable = sum(plan.feasible for plan in plans)
    middle = balanced_place(np.array([plan.objectives for plan in plans]))
    print(
        f"\n{name}: {acceptable} of {len(plans)} plans are acceptable, after "
        f"{search['wall_s']:.1f} s ({search['own_s']:.1f} of the processor's). "
        f"Plan {middle + 1} is the balanced one. Eased: {problem.protocol.easings}"
    )
    passed, arcs_s = 10 <= acceptable == len(plans) <= 15, []
    for number in range(middle % every, len(plans), every):
        made, took = delivered(problem, plans[number], f"{name}-{number + 1}")
        loss_gy = np.subtract(made.score.objectives, plans[number].objectives).max()
        loss_pct = 100 * loss_gy / problem.protocol.prescription_gy
        broken = [f"{c.structure} {c.goal}: {c.value:.2f}" for c in made.score.broken]
        print(
            f"  {number + 1}: {made.summary}; loses {loss_pct:.2f} %; broken: {broken}; "
            f"after {took['wall_s']:.1f} s ({took['own_s']:.1f})",
            flush=True,
        )
        arcs_s.append(took["wall_s"])
        passed &= made.feasible
        if name == "alderson":
            passed &= loss_pct <= _MOST_LOSS_PCT and made.mu <= _MOST_MU and made.seconds <= _MOST_S
        if number == middle:
            shown = made
    if name == "alderson" and peer_s:
        ratios = np.array([search["wall_s"], np.median(arcs_s), max(arcs_s)]) / peer_s
        print(
            f"Over the peer's {peer_s:.1f} s: the run {ratios[0]:.2f} (at most 2), the median arc "
            f"{ratios[1]:.2f} and the slowest {ratios[2]:.2f} (at most 1)."
        )
        passed &= (ratios <= (2, 1, 1)).all()
    compare(name, case, problem, plans[middle], shown)
    return passed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=RUNS)
    parser.add_argument("--every", type=int, default=1, help="deliver only every Nth plan")
    options = parser.parse_args()
    FOLDER.mkdir(parents=True, exist_ok=True)
    # Compile first: that is paid once for an installation, not for a run.
    subprocess.run([sys.executable, "-m", "optimizer.warm_up"], check=True)
    peer_s = peers_plan_s()
    passed = [measure(name, options.every, peer_s) for name in options.cases]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
