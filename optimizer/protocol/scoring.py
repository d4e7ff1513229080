"""A protocol tied to one case's voxels, and the scoring of a dose against it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.errors import InputError
from optimizer.protocol.metrics import DoseAtVolume, VolumeAtDose
from optimizer.protocol.model import Limit, Objective, Prescription, Priority

# Lifts a scaled dose clear of its limit, so that another order of summing agrees on a VxGy.
_SCALE_MARGIN = 1.0 + 1e-9

NO_TARGET = (
    "The protocol prescribes no dose to any structure of this case, so it can be scored but not "
    "optimised. Add a row such as 'PTV,prescribe 78 Gy in 39 fractions'."
)


@dataclass(frozen=True, kw_only=True)
class Criterion:
    """One limit, judged. A limit that was not applied has no value and no verdict."""

    structure: str
    goal: str
    value: float | None
    met: bool | None
    priority: Priority
    applied: bool
    default: bool
    unit: str
    margin: float | None  # how far inside the limit, in `unit`; negative when broken


@dataclass(frozen=True, kw_only=True)
class Score:
    objectives: tuple[float, ...]
    criteria: tuple[Criterion, ...]

    @property
    def broken(self) -> tuple[Criterion, ...]:
        """The applied musts that are not met."""
        return tuple(c for c in self.criteria if c.applied and c.priority == "must" and not c.met)

    @property
    def feasible(self) -> bool:
        return not self.broken


@dataclass(frozen=True, kw_only=True, eq=False)
class BoundProtocol:
    """A protocol with its defaults filled in and its names resolved to rows of a dose vector."""

    prescriptions: tuple[Prescription, ...]  # those applied, the highest dose first
    limits: tuple[Limit, ...]  # all of them; one is applied when its structure is in `rows`
    objectives: tuple[Objective, ...]  # those applied
    rows: Mapping[str, Indices]  # by the names used above; ascending and never empty
    case_names: Mapping[str, str]  # those names -> the case's structure (for A-B, that of A)
    body: str  # the case's name for the body
    voxel_cc: float
    warnings: tuple[str, ...] = ()

    @property
    def prescription_gy(self) -> float:
        if not self.prescriptions:
            raise InputError(NO_TARGET)
        return self.prescriptions[0].dose_gy

    def own_rows(self, target: str) -> Indices:
        """Return a target's rows without those that an earlier prescription claims."""
        own = self.rows[target]
        for prescription in self.prescriptions:
            if prescription.structure == target:
                break
            own = np.setdiff1d(own, self.rows[prescription.structure], assume_unique=True)
        return own

    @property
    def applied_limits(self) -> tuple[Limit, ...]:
        return tuple(limit for limit in self.limits if limit.structure in self.rows)

    @property
    def scaling_limits(self) -> tuple[Limit, ...]:
        """The targets' lower limits, which are met by scaling."""
        targets = {prescription.structure for prescription in self.prescriptions}
        return tuple(
            limit
            for limit in self.applied_limits
            if limit.structure in targets and not limit.is_upper and limit.priority == "must"
        )

    def scale_needed(self, limit: Limit, dose_gy: Floats) -> float:
        """Return the factor that would put a dose exactly on one lower limit."""
        metric, bound_gy = limit.metric, limit.bound
        if isinstance(metric, VolumeAtDose):
            bound_gy = metric.dose_gy
            metric = DoseAtVolume(limit.bound, metric.volume_unit)
        value_gy = metric.value(dose_gy[self.rows[limit.structure]], self.voxel_cc)
        if value_gy <= 0.0:
            raise InputError(
                f"The beams give no dose to part of {limit.structure!r}, so no scaling can meet "
                f"{limit.goal}. Check that the target lies inside the body and the beams."
            )
        return bound_gy / value_gy

    def scale_factor(self, dose_gy: Floats) -> float:
        """Return the least factor that meets every target's lower limits."""
        if not self.scaling_limits:
            raise InputError(NO_TARGET)
        return _SCALE_MARGIN * max(self.scale_needed(lim, dose_gy) for lim in self.scaling_limits)

    def score(self, dose_gy: Floats) -> Score:
        """Score a dose as it stands, without scaling it."""
        doses = {name: dose_gy[rows] for name, rows in self.rows.items()}
        return self.score_structures(doses)

    def score_structures(self, doses_gy: Mapping[str, Floats]) -> Score:
        """Score the doses of each name in `rows`."""
        return Score(
            objectives=tuple(
                objective.metric.value(doses_gy[objective.structure], self.voxel_cc)
                for objective in self.objectives
            ),
            criteria=tuple(self._judge(lim, doses_gy.get(lim.structure)) for lim in self.limits),
        )

    def _judge(self, limit: Limit, dose_gy: Floats | None) -> Criterion:
        value = met = margin = None
        if dose_gy is not None:
            value = limit.metric.value(dose_gy, self.voxel_cc)
            met = limit.is_met(dose_gy, self.voxel_cc, value)
            margin = limit.bound - value if limit.is_upper else value - limit.bound
        return Criterion(
            structure=limit.structure,
            goal=limit.goal,
            value=value,
            met=met,
            priority=limit.priority,
            applied=dose_gy is not None,
            default=limit.default,
            unit=limit.metric.unit,
            margin=margin,
        )
