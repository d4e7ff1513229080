"""Time the final dose of a prostate plan against pyRadPlan's one TG-119 plan. See docs/dose.md.

HMOEA_PEER_PYTHON=.peer/bin/python python -m benchmarks.final_dose
"""

import sys
import time
from typing import Any

import numpy as np

from benchmarks.cases import uneased
from benchmarks.timing import alone, peak_gb, peer_tg119
from optimizer.delivery.final import openings_of
from optimizer.delivery.fitting import Fit
from optimizer.dose.final import final_dose_gy
from optimizer.machine.collimator import GENERIC_COLLIMATOR

_SEGMENTS = 70
_MOST_RATIO, _MOST_GB = 0.5, 2.0


def _plan() -> tuple[Any, ...]:
    """Return the arguments of a final dose. Any fluence serves, as its shape costs nothing."""
    problem = uneased("prostate-1")
    influence, geometry = problem.influence, problem.influence.beamlets.geometry
    assert geometry is not None
    fluence = np.random.default_rng(0).uniform(10, 30, len(influence.beamlets))
    fit = Fit(problem, problem.plan_from(fluence), GENERIC_COLLIMATOR)
    apertures = fit.first_apertures(_SEGMENTS)
    while len(apertures.weight) < len((more := apertures.split(_SEGMENTS, 0.0)).weight):
        apertures = more
    segments = fit.sequencer.segments(apertures, fit.mu_per_weight)
    jaws_mm = [leaves.jaws_mm for leaves in fit.sequencer.beams]
    openings = list(openings_of(geometry, jaws_mm, segments))
    arguments = influence.anatomy, openings, influence.machine, GENERIC_COLLIMATOR
    final_dose_gy(*arguments)  # compiles, which is paid once for an installation
    return arguments


def _timed(*arguments: Any) -> tuple[float, float, float]:
    began, processor = time.perf_counter(), time.process_time()
    final_dose_gy(*arguments)
    return time.perf_counter() - began, time.process_time() - processor, peak_gb()


def main() -> int:
    peer_s = float(peer_tg119()["plan_seconds"])
    anatomy, openings, *machine = alone(_plan)
    seconds, processor_s, gb = alone(_timed, anatomy, openings, *machine)
    print(
        f"{len(openings)} segments on {len(anatomy.body.voxels):,} voxels take {seconds:.1f} s "
        f"({processor_s:.1f} of a processor) and {gb:.2f} GB, in a new process.\n"
        f"The peer's plan takes {peer_s:.1f} s. The ratio is {seconds / peer_s:.2f}."
    )
    return int(seconds > _MOST_RATIO * peer_s or gb > _MOST_GB)


if __name__ == "__main__":
    sys.exit(main())
