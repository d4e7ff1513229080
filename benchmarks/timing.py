"""Times one run, in a process of its own."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import optimizer
from benchmarks.cases import RESULTS
from optimizer.problem import Problem
from optimizer.solver.refinement.room import with_room

PEER_FILE = RESULTS / "peer-tg119.npz"
_ENOUGH = 10


@dataclass(frozen=True, kw_only=True)
class Timing:
    """Seconds count from the finished matrix, and so include the solve for room."""

    ten_plans_s: float  # until ten acceptable plans can be seen
    search_s: float
    whole_s: float
    processor_s: float
    peak_gb: float
    plans: int
    shape: tuple[int, int]


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def peer_python() -> str:
    return os.environ.get("HMOEA_PEER_PYTHON") or sys.exit(
        "Set HMOEA_PEER_PYTHON to the Python of an environment that has pyRadPlan."
    )


def peer_tg119() -> Any:
    """Have the peer plan TG-119, and return its matrix and times. They stay in `PEER_FILE`."""
    RESULTS.mkdir(exist_ok=True)
    script = Path(__file__).with_name("peer_tg119.py")
    subprocess.run([peer_python(), script, PEER_FILE], check=True)
    return np.load(PEER_FILE)


def peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def time_run(problem: Problem) -> Timing:
    """Time the default search of a problem whose room has not been found yet."""
    began, processor = time.perf_counter(), time.process_time()
    acceptable: set[int] = set()
    ten_plans_s = float("inf")
    for event in optimizer.search(with_room(problem)):
        match event:
            case optimizer.Admitted(plan=plan) if plan.feasible:
                acceptable.add(plan.id)
            case optimizer.Eliminated(plan_id=number):
                acceptable.discard(number)
        if len(acceptable) >= _ENOUGH:
            ten_plans_s = min(ten_plans_s, time.perf_counter() - began)
    assert isinstance(event, optimizer.Finished)
    whole_s = time.perf_counter() - began
    return Timing(
        ten_plans_s=ten_plans_s,
        search_s=whole_s - event.result.refine_seconds,
        whole_s=whole_s,
        processor_s=time.process_time() - processor,
        peak_gb=peak_gb(),
        plans=sum(plan.feasible for plan in event.result.plans),
        shape=problem.influence.matrix.shape,
    )
