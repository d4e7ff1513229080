"""How time and memory grow with the voxels, and with the structures. See docs/performance.md.

python -m benchmarks.scaling
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

import optimizer
from benchmarks.cases import CASES
from benchmarks.timing import Timing, alone, time_run
from optimizer.anatomy.model import Structure
from optimizer.anatomy.resample import DEFAULT_GRID_MM
from optimizer.case import Case
from optimizer.preparation import bound_problem

_ORGAN_MM = 15.0


def _with_organs(case: Case, count: int) -> Case:
    """Add balls at random in the irradiated tissue."""
    anatomy, rng = case.anatomy, np.random.default_rng(1)
    voxels = np.setdiff1d(anatomy.body.voxels, anatomy["PTV"].voxels)
    places_mm = anatomy.grid.centres_mm(voxels)
    off_mm = places_mm - anatomy.grid.centres_mm(anatomy["PTV"].voxels).mean(axis=0)
    near = np.abs(off_mm[:, 2]) < 30 + _ORGAN_MM
    voxels, places_mm, off_mm = voxels[near], places_mm[near], off_mm[near]
    allowed = (np.abs(off_mm[:, 2]) < 30) & (np.linalg.norm(off_mm, axis=1) > 60)
    organs = (
        Structure(name=f"Organ {i}", voxels=voxels[((places_mm - at) ** 2).sum(1) < _ORGAN_MM**2])
        for i, at in enumerate(rng.choice(places_mm[allowed], count))
    )
    return replace(case, anatomy=replace(anatomy, structures=(*anatomy.structures, *organs)))


def _timed(voxels: int, structures: int) -> tuple[Timing, int]:
    path, protocol = CASES["eclipse"]
    case = optimizer.load_case(path)
    added = (structures - 1) * len(case.anatomy.structures)
    if added:
        case = _with_organs(case, added)
    goals = "".join(f"Organ {i},Dmean <= 45 Gy\n" for i in range(added))
    problem = bound_problem(
        case,
        optimizer.parse_protocol(Path(protocol).read_text() + goals),
        setup=optimizer.BeamSetup(grid_mm=DEFAULT_GRID_MM / voxels ** (1 / 3)),
    )
    return time_run(problem), len(case.anatomy.structures)


def main() -> None:
    print("| Rows | Structures | Acceptable plans | Processor time, s | Peak, GB |")
    print("|---|---|---|---|---|")
    for factors in ((1, 1), (1, 10), (10, 1)):
        run, structures = alone(_timed, *factors)
        cells = f"{run.shape[0]:,}", structures, run.plans, f"{run.processor_s:.0f}"
        print("|", *(f"{cell} |" for cell in cells), f"{run.peak_gb:.1f} |", flush=True)


if __name__ == "__main__":
    main()
