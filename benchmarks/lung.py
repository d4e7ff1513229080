"""Plan demo:lung, deliver every plan, and hold one to Monte Carlo. See docs/dose.md.

HMOEA_OMPMC_PYTHON=.ompmc/bin/python python -m benchmarks.lung [HISTORIES]
"""

import sys
import time

import numpy as np
from scipy.ndimage import distance_transform_edt

import optimizer
from benchmarks.monte_carlo import monte_carlo_gy, ompmc_python
from optimizer.arrays import Floats
from optimizer.delivery.deliver import deliver
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.beams import BeamSetup
from optimizer.dose.engine import compute_influence
from optimizer.dose.gamma import gamma_passes
from optimizer.dose.influence import Influence
from optimizer.problem import Problem

_LEAST_PLANS, _LEAST_PASSING = 10, 0.95


def delivered_plans(problem: Problem, plain: Influence) -> list[DeliverablePlan]:
    *_, last = optimizer.search(problem, optimizer.SearchSettings(seed=1))
    assert isinstance(last, optimizer.Finished)
    ptv, prescription_gy = plain.structure_rows["PTV"], problem.protocol.prescription_gy
    print("Per cent of the prescription: the loss, then the PTV's mean by matrix less the final.")
    print("| Acceptable | Deliverable | Loss | Corrected | Uncorrected | Processor s |")
    found = []
    for plan in last.result.plans:
        began = time.process_time()
        made = deliver(problem, plan)
        seconds = time.process_time() - began
        figures_gy = [np.subtract(made.score.objectives, plan.objectives).max()]
        for influence in (problem.influence, plain):
            figures_gy.append((influence.dose_gy(made.fluence) - made.dose_gy)[ptv].mean())
        figures = " | ".join(f"{100 * gy / prescription_gy:.1f}" for gy in figures_gy)
        print(f"| {made.feasible} | {made.summary} | {figures} | {seconds:.1f} |", flush=True)
        found.append(made)
    return found


def passing(problem: Problem, dose_gy: Floats, theirs_gy: Floats, label: str) -> float:
    """Print a row of the gamma index at 3 % of the prescription and 2 mm, with ompmc's points."""
    influence, prescription_gy = problem.influence, problem.protocol.prescription_gy
    grid, body = influence.anatomy.grid, influence.anatomy.body.voxels
    nearest = distance_transform_edt(~grid.mask(body), return_distances=False, return_indices=True)
    reference_gy, ptv = theirs_gy.ravel()[body], influence.structure_rows["PTV"]
    passed = gamma_passes(
        grid.centres_mm(body),
        reference_gy,
        influence.cube_gy(dose_gy)[tuple(nearest)],
        grid,
        tolerance_gy=0.03 * prescription_gy,
        distance_mm=2.0,
    )
    shares = [passed[reference_gy > low * prescription_gy].mean() for low in (0.1, 0.5)]
    excess = dose_gy[ptv].mean() / reference_gy[ptv].mean() - 1
    figures = (*shares, passed[ptv].mean(), excess)
    print(f"| {label} | {' | '.join(f'{100 * each:.1f}' for each in figures)} |")
    return float(shares[0])


def main(histories: str = "900000") -> int:
    ompmc_python()
    case = optimizer.load_case("demo:lung")
    problem = optimizer.prepare(case, optimizer.load_protocol("builtin:lung"))
    plain = compute_influence(case.anatomy, case.anatomy["PTV"].voxels, BeamSetup(), correct=False)
    plans = delivered_plans(problem, plain)
    acceptable = sum(plan.feasible for plan in plans)
    print(f"{acceptable} of {len(plans)} plans meet the protocol on the final dose.")

    made = plans[len(plans) // 2]
    theirs_gy, noise = monte_carlo_gy(problem.influence, made, int(histories))
    in_ptv = noise.ravel()[case.anatomy["PTV"].voxels]
    print(f"ompmc's noise in the PTV is {np.sqrt(np.mean(in_ptv**2)):.1%} a voxel.")
    print("| Dose | Pass above 10 %, % | Above 50 % | In the PTV | PTV's mean over ompmc's, % |")
    share = passing(problem, made.dose_gy, theirs_gy, "Final")
    passing(problem, problem.influence.dose_gy(made.fluence), theirs_gy, "Corrected pencil beam")
    passing(problem, plain.dose_gy(made.fluence), theirs_gy, "Pencil beam")
    return int(acceptable < _LEAST_PLANS or share < _LEAST_PASSING)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
