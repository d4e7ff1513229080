"""What the segments must achieve, each goal as a bound on one dose."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.protocol.metrics import (
    Dmax,
    Dmean,
    Dmin,
    DoseAtVolume,
    Geud,
    Metric,
    VolumeAtDose,
    geud_gy,
    voxels_in,
)
from optimizer.protocol.scoring import BoundProtocol

# "scaling", "must" and "wish" are limits that the ideal plan meets. A "guard" holds something that
# is neither such a limit nor an objective near the ideal plan's value.
Role = Literal["scaling", "must", "wish", "objective", "guard"]

_GUARD_ROOM = 0.01  # of the prescription


@dataclass(kw_only=True, eq=False)
class Goal:
    """A bound on the dose of the `rank`-th hottest voxel or, without a rank, on a gEUD."""

    role: Role
    rows: Indices
    sign: int  # 1 for an upper bound, -1 for a lower
    bound_gy: float
    rank: int | None = None
    a: float = 1.0
    tightening_gy: float = 0.0  # how far inside its bound the penalty aims
    emphasis: float = 1.0  # a factor on its weight

    def excess_gy(self, dose_gy: Floats) -> float:
        return self.sign * (self.value_gy(dose_gy) - self.bound_gy)

    def value_gy(self, dose_gy: Floats) -> float:
        own_gy = dose_gy[self.rows]
        if self.rank is None:
            return geud_gy(own_gy, self.a)
        return float(np.partition(own_gy, -self.rank)[-self.rank])

    def bounded_rows(self, dose_gy: Floats) -> Indices:
        """Return the voxels that must keep to the bound, if the others keep their places."""
        assert self.rank is not None
        place = len(self.rows) - self.rank
        order = np.argpartition(dose_gy[self.rows], place)
        return self.rows[order[: place + 1] if self.sign > 0 else order[place:]]


def goals_for(protocol: BoundProtocol, ideal_gy: Floats) -> list[Goal]:
    """Return the protocol's limits, and the ideal plan's objectives, cold spots and hot spot."""
    goals = []

    def add(role: Role, rows: Indices, metric: Metric, sign: int, bound: float | None) -> None:
        if bound is None:
            bound = metric.value(ideal_gy[rows], protocol.voxel_cc)
        if goal := _goal(role, rows, metric, sign, bound, protocol.voxel_cc):
            goal.bound_gy += sign * _GUARD_ROOM * protocol.prescription_gy * (role == "guard")
            goals.append(goal)

    for limit, verdict in zip(protocol.limits, protocol.score(ideal_gy).criteria, strict=True):
        if verdict.applied:
            rows, sign = protocol.rows[limit.structure], 1 if limit.is_upper else -1
            if limit in protocol.scaling_limits:
                add("scaling", rows, limit.metric, sign, limit.bound)
            elif verdict.met:
                add(limit.priority, rows, limit.metric, sign, limit.bound)
            else:
                add("guard", rows, limit.metric, sign, None)
    for objective in protocol.objectives:
        add("objective", protocol.rows[objective.structure], objective.metric, 1, None)
    for prescription in protocol.prescriptions:
        add("guard", protocol.rows[prescription.structure], Dmin(), -1, None)
    add("guard", np.arange(len(ideal_gy)), Dmax(), 1, None)
    return goals


def _goal(
    role: Role, rows: Indices, metric: Metric, sign: int, bound: float, voxel_cc: float
) -> Goal | None:
    """Return None for a bound that cannot be broken, and for a user's own metric."""
    goal = Goal(role=role, rows=rows, sign=sign, bound_gy=bound)
    match metric:
        case Dmax():
            goal.rank = 1
        case Dmin():
            goal.rank = len(rows)
        case DoseAtVolume():
            goal.rank = metric.rank(len(rows), voxel_cc)
        case VolumeAtDose():
            count = voxels_in(bound, metric.volume_unit, len(rows), voxel_cc)
            goal.rank = math.floor(count) + 1 if sign > 0 else min(math.ceil(count), len(rows))
            goal.bound_gy = metric.dose_gy
            if not 1 <= goal.rank <= len(rows):
                return None
        case Geud():
            goal.a = metric.a
        case Dmean():
            pass
        case _:
            return None
    return goal
