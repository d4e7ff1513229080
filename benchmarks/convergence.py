"""What the fast inner solve costs in hypervolume, beside converged float64 solves.

python -m benchmarks.convergence [CASE]
"""

import sys

import numpy as np
from tqdm import tqdm

from benchmarks.cases import problem_of
from benchmarks.sets import hypervolumes, mean_and_error
from optimizer.evolution.events import Finished
from optimizer.evolution.search import Search
from optimizer.evolution.settings import SearchSettings, Tuning

SEEDS = 10


def main(case: str = "eclipse") -> int:
    problem, sets = problem_of(case), []
    runs = [(converged, seed) for converged in (False, True) for seed in range(1, SEEDS + 1)]
    for converged, seed in tqdm(runs, disable=None):
        settings = SearchSettings(seed=seed, refine=False)
        *_, last = Search(problem, settings, Tuning(converged=converged)).events()
        assert isinstance(last, Finished)
        sets.append(np.array([plan.objectives for plan in last.result.plans if plan.feasible]))
    volumes = hypervolumes(sets)
    fast, tight = mean_and_error(volumes[:SEEDS]), mean_and_error(volumes[SEEDS:])
    print("Hypervolume: fast {:.3f} ± {:.3f}, converged {:.3f} ± {:.3f}".format(*fast, *tight))
    print(f"Fast is {100 * fast[0] / tight[0]:.1f} % of converged, and must be at least 98 %.")
    return int(fast[0] < 0.98 * tight[0])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
