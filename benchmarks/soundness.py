"""Are the plans ones that a doctor would sign? Searches, sequences and attacks them.

python -m benchmarks.soundness [--seeds 10] [--no-attack] [CASE ...]

Every seed must give 10-15 acceptable plans, before and after refinement. Seed 1's plans are also
sequenced, attacked and drawn, each at its hottest slice outside the targets. It resumes if stopped:
empty benchmarks/results/soundness after a change. The exit status is 1 if a check fails.
"""

import argparse
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import distance_transform_edt

import optimizer
from benchmarks.attack import gain_pct
from benchmarks.cases import RESULTS, problem_of
from optimizer.delivery.deliver import deliver

PROSTATES = ("prostate-1", "prostate-2", "eclipse", "alderson", "alderson-chhip")
FOLDER = RESULTS / "soundness"
_DISTANCES_MM = (10, 20, 30, 50)
_FALL_OFF_PCT, _HEAD_AND_NECK_PCT = (100, 85, 72, 60), (100, 88, 78, 70)


class Geometry:
    """Measures a dose without the scorecard's regions."""

    def __init__(self, problem):
        self.problem, anatomy = problem, problem.influence.anatomy
        names = [problem.protocol.case_names[p.structure] for p in problem.protocol.prescriptions]
        self.targets = np.logical_or.reduce([anatomy.mask(name) for name in names])
        spacing_mm = anatomy.grid.spacing_mm[::-1]
        # From the surface, which lies about 0.3 voxels beyond the outermost centres.
        self.away_mm = distance_transform_edt(~self.targets, spacing_mm) - 0.3 * min(spacing_mm)

    def cube_pct(self, dose_gy):
        return 100 * self.problem.influence.cube_gy(dose_gy) / self.problem.protocol.prescription_gy

    def fall_off_pct(self, dose_gy):
        cube = self.cube_pct(dose_gy)
        return [float(cube[self.away_mm > mm + 1e-6].max(initial=0)) for mm in _DISTANCES_MM]

    def draw(self, plans, path):
        anatomy, figure = self.problem.influence.anatomy, Figure((20, 9), layout="constrained")
        axes = figure.subplots(3, 5).flat
        for axis in axes:
            axis.set_axis_off()
        for number, plan in enumerate(plans):
            cube, axis = self.cube_pct(self.problem.influence.dose_gy(plan.fluence)), axes[number]
            far = cube * (self.away_mm > 20)
            z = np.unravel_index(far.argmax(), far.shape)[0]
            axis.imshow(np.ma.masked_less(cube[z], 5), cmap="turbo", vmin=0, vmax=110)
            for structure in anatomy.structures:
                if (mask := anatomy.mask(structure.name)[z]).any():
                    axis.contour(mask, [0.5], colors="k", linewidths=0.6)
            rows, columns = np.nonzero(anatomy.mask(anatomy.body.name)[z])
            axis.set(xlim=(columns.min(), columns.max()), ylim=(rows.max(), rows.min()))
            axis.set_title(f"Plan {number + 1}: {far.max():.0f} % beyond 20 mm")
        figure.savefig(path, dpi=80)


def kept(name, make):
    path = FOLDER / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(make()))
    return json.loads(path.read_text())


def wishes(score):
    return sum(bool(c.met) for c in score.criteria if c.priority == "wish")


def searched(problem, geometry, seed):
    """Refinement changes nothing that comes before it, so one run gives both sets."""
    living, unrefined = {}, None
    for event in optimizer.search(problem, optimizer.SearchSettings(seed=seed)):
        match event:
            case optimizer.Admitted(plan=plan):
                living[plan.id] = plan
            case optimizer.Eliminated(plan_id=number):
                del living[number]
            case optimizer.StageChanged(stage=4):
                unrefined = list(living.values())
    plans = event.result.plans
    doses_gy = [problem.influence.dose_gy(plan.fluence) for plan in (*(unrefined or ()), *plans)]
    return {
        "acceptable": [sum(plan.feasible for plan in own) for own in (unrefined or (), plans)],
        "fall_off_pct": np.max([geometry.fall_off_pct(dose) for dose in doses_gy], axis=0).tolist(),
        "gaps_gy": [plan.gap_gy for plan in plans],
        "objectives": [plan.objectives for plan in plans],
        "unrefined": [plan.objectives for plan in unrefined or ()],
        "fluences": [plan.fluence.tolist() for plan in plans] if seed == 1 else [],
    }


def sequenced(problem, geometry, plan):
    began = time.thread_time()
    made = deliver(problem, plan)
    loss_gy = np.subtract(made.score.objectives, plan.objectives).max()
    return {
        "seconds": time.thread_time() - began,
        "feasible": made.feasible,
        "loss_pct": 100 * loss_gy / problem.protocol.prescription_gy,
        "segments": len(made.segments),
        "mu": made.mu,
        "wishes": wishes(made.score),
        "fall_off_pct": geometry.fall_off_pct(made.dose_gy),
    }


def measure(name, seeds, attacked, pool):
    """Print what one case gives, and return whether it passes."""
    problem = problem_of(name)
    geometry, gy = Geometry(problem), problem.protocol.prescription_gy
    head_and_neck = name.startswith("pt_")
    most_pct = np.add(_HEAD_AND_NECK_PCT if head_and_neck else _FALL_OFF_PCT, 1e-3)

    def run(seed):
        return kept(f"{name}-{seed}", lambda: searched(problem, geometry, seed))

    runs = [run(seed) for seed in range(1, seeds + 1)]
    counts = np.array([one["acceptable"] for one in runs])
    ideal_pct = np.max([one["fall_off_pct"] for one in runs], axis=0)
    gaps = [100 * gap / gy for one in runs for gap in one["gaps_gy"] if gap is not None]
    print(f"{name}: {len(runs)} seeds, {counts.min()}-{counts.max()} acceptable plans")
    print(f"  eased: {problem.protocol.easings}\n  fall-off, %: {ideal_pct.round(1)}")
    print(f"  gap, %: median {np.median(gaps):.2f}, most {max(gaps):.2f}, of {len(gaps)} plans")
    passed = 10 <= counts.min() <= counts.max() <= 15 and (ideal_pct <= most_pct).all()
    passed &= head_and_neck or not problem.protocol.easings

    plans = [problem.plan_from(np.array(fluence)) for fluence in runs[0]["fluences"]]
    geometry.draw(plans, FOLDER / f"{name}.png")

    def each(what, work, numbers):
        return list(pool.map(lambda i: kept(f"{name}-{what}-{i}", lambda: work(i)), numbers))

    made = each("segments", lambda i: sequenced(problem, geometry, plans[i]), range(len(plans)))
    column = {key: np.array([one[key] for one in made]) for key in made[0]}
    ranges = (f"{key} {column[key].min():.3g}-{column[key].max():.4g}" for key in list(column)[:-1])
    print(
        f"  deliverable: {column['feasible'].sum()} of {len(made)} acceptable; ", ", ".join(ranges)
    )
    print(f"  deliverable fall-off, %: {column['fall_off_pct'].max(axis=0).round(1)}", flush=True)
    passed &= (column["fall_off_pct"] <= most_pct).all()
    if not head_and_neck:
        passed &= column["feasible"].all() and column["loss_pct"].max() <= 2
        passed &= column["segments"].max() <= 150

    if attacked:
        ends = np.argmin([plan.objectives for plan in plans], axis=0)
        gains = each("attack", lambda i: gain_pct(problem, plans[i]), range(2, len(plans), 5))
        beyond = each("end", lambda i: gain_pct(problem, plans[ends[i]], i), range(len(ends)))
        print(f"  attacked, %: {np.round(gains, 2)}; beyond the ends: {np.round(beyond, 2)}")
        passed &= max(gains) < 0.5 and max(beyond) < 1
    return bool(passed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=PROSTATES)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--no-attack", action="store_true")
    options = parser.parse_args()
    FOLDER.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        passed = [measure(c, options.seeds, not options.no_attack, pool) for c in options.cases]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
