"""What a careful colleague would point out about a dose, even if it meets its protocol.

The levels are those of the default limits, and hold here whether or not a run used those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from optimizer.arrays import Floats
from optimizer.decision.shown import structures_shown
from optimizer.decision.spots import spots_in
from optimizer.problem import Problem
from optimizer.protocol.defaults import COVERAGE
from optimizer.protocol.metrics import Dmax, Dmean, DoseAtVolume
from optimizer.protocol.scoring import Criterion

# As shares of the prescription. They are our own choice.
_SLACK = 0.005  # so that a plan that sits on a default limit raises nothing
_HOT_TARGET = 1.15
_FAR_MORE = {"mean": (Dmean(), 0.05), "maximum": (Dmax(), 0.1)}


@dataclass(frozen=True)
class Caution:
    kind: Literal["eased", "hot", "cold", "organ"]
    text: str
    row: int | None = None  # of the voxel to look at


def cautions(problem: Problem, dose_gy: Floats, clinic_gy: Floats | None) -> list[Caution]:
    return [
        *_hot(problem, dose_gy),
        *_cold(problem, dose_gy),
        *(() if clinic_gy is None else _unnamed(problem, dose_gy, clinic_gy)),
        *(Caution("eased", text) for text in problem.protocol.easings),
    ]


def reservations(criteria: Sequence[Criterion]) -> str:
    """Return what must follow "meets the protocol", such as ", with 2 wishes missed"."""
    counts = {
        ("wish", "wishes", "missed"): sum(c.met is False for c in criteria if c.priority == "wish"),
        ("default", "defaults", "eased"): sum(c.eased_from is not None for c in criteria),
        ("goal", "goals", "not applied"): sum(not c.applied for c in criteria),
    }
    parts = [f"{n} {one if n == 1 else many} {how}" for (one, many, how), n in counts.items() if n]
    return f", with {', '.join(parts)}" if parts else ""


def _hot(problem: Problem, dose_gy: Floats) -> Iterator[Caution]:
    spots, prescription_gy = spots_in(problem), problem.protocol.prescription_gy
    spot, usual_gy = spots.most_out_of_place(dose_gy)
    outside = spot.dose_gy > usual_gy + _SLACK * prescription_gy
    if outside:
        usual = f"Up to {usual_gy:.1f} Gy is usual at that distance."
        yield Caution("hot", f"Hot spot outside the target: {spot}. {usual}", spot.row)
    hottest = spots.hottest(dose_gy)
    if hottest.pct > 100 * (_HOT_TARGET + _SLACK) and not (outside and hottest.row == spot.row):
        yield Caution("hot", f"Hot spot: {hottest}.", hottest.row)


def _cold(problem: Problem, dose_gy: Floats) -> Iterator[Caution]:
    protocol, coldest = problem.protocol, spots_in(problem).coldest(dose_gy)
    for target in protocol.prescriptions:
        spot, target_gy = coldest[target.structure], dose_gy[protocol.rows[target.structure]]
        shares = {pct: DoseAtVolume(pct).value(target_gy, 1.0) / target.dose_gy for pct in COVERAGE}
        if any(shares[pct] < least - _SLACK for pct, least in COVERAGE.items()):
            near_gy = DoseAtVolume(98.0).value(target_gy, 1.0)
            near = f"D98% is {near_gy:.1f} Gy ({100 * near_gy / target.dose_gy:.0f}%)"
            yield Caution("cold", f"Cold spot: {spot}. Its {near}.", spot.row)


def _unnamed(problem: Problem, dose_gy: Floats, clinic_gy: Floats) -> Iterator[Caution]:
    for organ in structures_shown(problem):
        if organ.role != "organ" or organ.named:
            continue
        more = []
        for word, (metric, share) in _FAR_MORE.items():
            ours, theirs = (metric.value(each[organ.rows], 1.0) for each in (dose_gy, clinic_gy))
            if ours - theirs > share * problem.protocol.prescription_gy:
                more.append(f"{word} {ours:.1f} Gy against {theirs:.1f}")
        if more:
            yield Caution(
                "organ",
                f"{organ.name} is not in the protocol, and gets far more than in the clinic's "
                f"plan: {', '.join(more)}.",
            )
