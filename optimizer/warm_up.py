"""Plans and delivers a tiny case, so that Numba compiles before someone waits for it.

`make` runs this module while pip is still installing, so it imports no reader and no Django.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Literal

import numba
import numpy as np
from filelock import FileLock, Timeout

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure, StructureKind
from optimizer.case import Case
from optimizer.delivery.deliver import deliver
from optimizer.dose.arcs import Arc
from optimizer.dose.beams import BeamSetup, equally_spaced_deg
from optimizer.evolution.events import Finished
from optimizer.evolution.search import search
from optimizer.evolution.settings import SearchSettings
from optimizer.preparation import prepare
from optimizer.problem import Plan, Problem
from optimizer.protocol.metrics import Dmean, VolumeAtDose
from optimizer.protocol.model import Limit, Prescription, Protocol

Part = Literal["search", "delivery"]
PARTS: tuple[Part, ...] = ("search", "delivery")  # in the order in which a newcomer needs them

_FIXED = BeamSetup(gantry_deg=equally_spaced_deg(5), beamlet_mm=(10.0, 10.0))
_ARC = BeamSetup(arcs=(Arc(start_deg=300.0, stop_deg=60.0),), beamlet_mm=(10.0, 10.0))


def is_compiled(part: Part) -> bool:
    try:
        return _record(part).read_text() == _fingerprint()
    except OSError:
        return False


def compile_part(part: Part, waiting: Callable[[], None] = lambda: None) -> None:
    """Fill Numba's cache, or wait for the process that is at it. `waiting` is called meanwhile."""
    while not is_compiled(part):
        waiting()
        try:
            with FileLock(_record(part).with_suffix(".lock"), timeout=0.5):
                if not is_compiled(part):
                    warm_up(part)
                    _record(part).write_text(_fingerprint())
        except Timeout:
            continue
        return


def warm_up(part: Part = "search") -> None:
    """Load a part's compiled code into this process."""
    if part == "search":
        _planned(_FIXED)
    else:
        for setup in (_FIXED, _ARC):
            deliver(*_planned(setup))


def _planned(setup: BeamSetup) -> tuple[Problem, Plan]:
    grid = Grid(shape=(8, 14, 14), spacing_mm=(8.0, 8.0, 8.0), origin_mm=(-52.0, -52.0, -28.0))
    centres_mm = grid.centres_mm(np.arange(grid.size))

    def ball(name: str, kind: StructureKind, y_mm: float, radius_mm: float) -> Structure:
        inside = np.linalg.norm(centres_mm - (0.0, y_mm, 0.0), axis=1) <= radius_mm
        return Structure(name=name, kind=kind, voxels=np.flatnonzero(inside))

    structures = (
        ball("Body", "body", 0.0, 52.0),
        ball("Target", "target", 0.0, 14.0),
        ball("Organ", "organ", 28.0, 12.0),
    )
    case = Case(anatomy=Anatomy(grid=grid, structures=structures), source="arrays")
    protocol = Protocol(
        prescriptions=(Prescription(structure="Target", dose_gy=60.0, fractions=30),),
        limits=tuple(
            Limit(structure="Organ", metric=metric, comparison="<=", bound=bound)
            for metric, bound in ((Dmean(), 55.0), (VolumeAtDose(dose_gy=50.0), 90.0))
        ),
    )
    problem = prepare(case, protocol, setup=setup)
    *_, last = search(problem, SearchSettings(plans=1, solves=4))
    assert isinstance(last, Finished)
    return problem, last.result.plans[0]


def _record(part: Part) -> Path:
    """It lies in Numba's cache, wherever that is, so that the two are lost together."""
    return Path(str(numba.njit(cache=True)(_record).stats.cache_path), f"{part}.compiled")


@cache
def _fingerprint() -> str:
    """Numba compiles a function again when its file has changed."""
    stamps = sorted((str(s), s.stat().st_mtime_ns) for s in Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(repr((numba.__version__, sys.version, stamps)).encode()).hexdigest()


if __name__ == "__main__":
    for each in PARTS:
        compile_part(each)
