"""Sequence every final plan of the prostate cases, and compare each with its ideal.

python -m benchmarks.delivery [--seed 1] [--cases prostate-1 prostate-2 eclipse]

The exit status is 1 if a plan breaks its protocol, loses over 2 % of the prescription in an
objective, or needs over 150 segments. With HMOEA_PEER_SECONDS, the time that pyRadPlan takes to
optimise one plan on this machine, times are also given as a ratio to it.
"""

import argparse
import os
import sys
import time

import numpy as np

from benchmarks.cases import CASES, problem_of
from optimizer.delivery.deliver import deliver
from optimizer.evolution.events import Finished
from optimizer.evolution.search import search
from optimizer.evolution.settings import SearchSettings

PROSTATES = ("prostate-1", "prostate-2", "eclipse")


def measure(name: str, seed: int) -> bool:
    """Print a case's row, and return whether all its plans pass."""
    problem = problem_of(name)
    *_, finished = search(problem, SearchSettings(seed=seed))
    assert isinstance(finished, Finished)
    rows = []
    for plan in finished.result.plans:
        start = time.perf_counter()
        result = deliver(problem, plan)
        seconds = time.perf_counter() - start
        change_gy = np.abs(np.subtract(result.score.objectives, plan.objectives)).max()
        change = 100 * change_gy / problem.protocol.prescription_gy
        rows.append((result.feasible, change, len(result.segments), result.mu, seconds))
    met, changes, segments, mu, times = np.transpose(rows)
    peer_seconds = os.environ.get("HMOEA_PEER_SECONDS")
    ratio = f" ({times.max() / float(peer_seconds):.2f} of the peer's)" if peer_seconds else ""
    print(
        f"| {name} | {met.sum():.0f} of {len(met)} | {changes.max():.2f} "
        f"| {segments.min():.0f}-{segments.max():.0f} | {mu.min():.0f}-{mu.max():.0f} "
        f"| {times.max():.1f}{ratio} |",
        flush=True,
    )
    return bool(met.all() and changes.max() <= 2 and segments.max() <= 150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=PROSTATES)
    args = parser.parse_args()
    print("| Case | Meet the protocol | Largest change, % | Segments | MU | Slowest, s |")
    print("|---|---|---|---|---|---|")
    passed = [measure(name, args.seed) for name in args.cases]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
