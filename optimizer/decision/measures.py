"""The figures by which doctors compare two doses: mean, maximum, V70Gy and the like."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from optimizer.arrays import Floats, Indices, at_rows
from optimizer.decision.plan_statistics import conformity
from optimizer.decision.shown import Shown, once_for_a_problem, spoken, structures_shown
from optimizer.decision.spots import FAR_MM, Spots, spots_in
from optimizer.problem import Problem
from optimizer.protocol.metrics import Dmax, Dmean, Dmin, DoseAtVolume, Metric, VolumeAtDose
from optimizer.protocol.scoring import BoundProtocol

# The least differences that are put into words. They are our own choice.
_NOTABLE_SHARE = 0.005  # of the prescription
_NOTABLE = {"%": 1.0, "cc": 0.2, "": 0.02}
_OF_A_POINT = 3.0  # times as much for a maximum or a minimum, which one voxel moves
_HIGH_DOSE = 0.8  # of the prescription, for an organ that has an objective and no limit


@dataclass(frozen=True, kw_only=True, eq=False)
class Measure:
    structure: str  # blank for a figure of the whole dose
    subject: str  # what it tells of; an organ and its wall share one
    title: str
    unit: str
    sense: int  # 1 where higher is better, -1 where lower is, 0 where neither
    notable: float
    of: Callable[[Floats], float]

    @property
    def places(self) -> int:
        return 1 if self.unit else 2

    def verdict(self, value: float, other: float) -> str:
        """Return "better", "worse" or "", for `value` against `other`."""
        gain = self.sense * (value - other)
        return "" if not abs(gain) >= self.notable else "better" if gain > 0 else "worse"


@once_for_a_problem
def measures_of(problem: Problem) -> tuple[Measure, ...]:
    protocol, spots = problem.protocol, spots_in(problem)
    shown = [each for each in structures_shown(problem) if each.role != "part"]
    whole = partial(Measure, structure="", sense=-1, unit="Gy")
    hot_gy = _OF_A_POINT * _NOTABLE_SHARE * protocol.prescription_gy
    return (
        *(measure for each in shown for measure in _of_structure(protocol, each)),
        whole(
            subject="conformity",
            title="conformity",
            unit="",
            sense=1,
            notable=_NOTABLE[""],
            of=partial(conformity, protocol, problem.influence.structure_rows[protocol.body]),
        ),
        *(
            whole(subject="fall-off", title=title, notable=hot_gy, of=partial(_beyond, spots, mm))
            for mm, title in (
                (0.0, "hottest outside the targets"),
                (FAR_MM, f"hottest beyond {FAR_MM:g} mm"),
            )
        ),
    )


def measured(problem: Problem, dose_gy: Floats) -> list[float | None]:
    values = (measure.of(dose_gy) for measure in measures_of(problem))
    return [value if math.isfinite(value) else None for value in values]


def _of_structure(protocol: BoundProtocol, shown: Shown) -> Iterator[Measure]:
    senses: dict[Metric, int] = {Dmean(): 0, Dmax(): 0}
    if shown.role == "target":
        senses = {Dmin(): 1, DoseAtVolume(98.0): 1, Dmean(): 0, Dmax(): -1}
    elif shown.role == "body":
        senses[Dmean()] = -1
    elif shown.role == "organ" or shown.named:
        own = [x for x in protocol.applied_limits if x.structure == shown.name and x.is_upper]
        usual = [x.metric for x in own if isinstance(x.metric, VolumeAtDose | DoseAtVolume)]
        minimised = {protocol.case_names[o.structure] for o in protocol.objectives}
        if not own and shown.outline in minimised:
            usual = [VolumeAtDose(max(5.0 * round(_HIGH_DOSE * protocol.prescription_gy / 5), 1.0))]
        senses = dict.fromkeys([Dmean(), *usual, Dmax()], -1)
    with_surface = protocol.extreme_rows.get(shown.name, shown.rows)
    for metric, sense in senses.items():
        rows = with_surface if metric.at_surface else shown.rows
        notable = _NOTABLE.get(metric.unit, _NOTABLE_SHARE * protocol.prescription_gy)
        noisy = isinstance(metric, Dmin) or (isinstance(metric, Dmax) and shown.role != "target")
        yield Measure(
            structure=shown.name,
            subject=shown.name if shown.role == "target" else spoken(protocol, shown.outline),
            title={"Dmean": "mean", "Dmax": "max", "Dmin": "min"}.get(str(metric), str(metric)),
            unit=metric.unit,
            sense=sense,
            notable=notable * (_OF_A_POINT if noisy else 1.0),
            of=partial(_value, metric, rows, shown.volume_cc / len(shown.rows)),
        )


def _value(metric: Metric, rows: Indices, row_cc: float, dose_gy: Floats) -> float:
    return metric.value(at_rows(dose_gy, rows), row_cc)


def _beyond(spots: Spots, distance_mm: float, dose_gy: Floats) -> float:
    row = spots.row_of_hottest_beyond(dose_gy, distance_mm)
    return math.nan if row is None else float(dose_gy[row])
