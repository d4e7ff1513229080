"""Lowers a plan's objectives as far as its limits allow, and bounds what is left to gain."""

from dataclasses import replace

import numpy as np

from optimizer.arrays import Floats
from optimizer.problem import Plan
from optimizer.protocol.scoring import Score
from optimizer.solver.linalg.forms import banded_form
from optimizer.solver.linalg.grams import band_starts, halved
from optimizer.solver.refinement.conditions import Condition, keeping, lowering
from optimizer.solver.refinement.constraints import FAR, Constraints, Cut
from optimizer.solver.refinement.improver import improved
from optimizer.solver.refinement.multipliers import Multipliers
from optimizer.solver.scorer import Scorer
from optimizer.solver.space import Space

# As shares of the prescription:
GIVE_BACK = 0.0015  # in each objective, to lower the dose to everything else
_GAP = 1e-3
_ROUNDING = 1e-6  # what float32 rows may have moved the bound by

_REWARD = 0.05  # for the mean fall, beside 1 for δ, so that one pinned objective holds none back
_END_REWARD = 0.2  # the same, beside 1 for the objective that an end of the front is for
_BACKGROUND = 0.01  # the cost of the background dose as it stands, in the same units
_RETREATS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)  # shares of the old plan, to mend a broken limit


class Refiner:
    """Threads may refine different plans at once."""

    def __init__(self, space: Space, scorer: Scorer, background: Floats) -> None:
        self._space, self._scorer = space, scorer
        half = halved(background, band_starts(background != 0, space.tiling), space.tiling)
        self._background = banded_form(half, space.edges)
        self._problem = space.problem
        self._gy = space.problem.protocol.prescription_gy

    def solve(self, plan: Plan, end: int | None = None) -> Floats:
        """Return the refined fluence, then its cut's shares and bound.

        All objectives fall together, unless the plan is to be the `end` at which one is least.
        """
        protocol, count = self._problem.protocol, len(plan.objectives)
        kept = [x for x, c in zip(protocol.limits, plan.score.criteria, strict=True) if c.met]
        start_gy = self._problem.influence.dose_gy(plan.fluence)
        falling = [lowering(protocol, o, start_gy, i) for i, o in enumerate(protocol.objectives)]
        cuts: list[Cut] = []

        def conditions_at(dose_gy: Floats) -> list[Condition]:
            held = [c for x in kept for c in keeping(protocol, x, dose_gy)]
            return held + [condition for own in falling for condition in own]

        def solve(constraints: Constraints, method: Multipliers) -> Floats:
            mean = np.full(count, 1 / count)
            if end is None:
                x = method.maximise(np.append(_REWARD * mean, 1.0), _GAP)
            else:
                constraints.steer(lead=np.where(np.arange(count) == end, 0.0, FAR / 2))
                x = method.maximise(np.append(_END_REWARD * mean, 1.0), _GAP)
            cuts.append(method.cut(_GAP))
            falls = method.falls
            # No objective is given more back than it gained.
            given = np.clip(falls, 0.0, GIVE_BACK) if end is None else np.full(count, GIVE_BACK)
            constraints.steer(lead=given - falls, floor=0.0)
            dose = max(float(x @ self._background.times(x)), 1e-12)
            rest = [(_BACKGROUND / dose, self._background)]
            return method.maximise(np.zeros(count + 1), _GAP, forms=rest, first_round=4, final=True)

        fluence = improved(self._space, self._scorer, plan.fluence, conditions_at, solve)
        convex = all(c.bound.exact and c.bound.is_convex for own in falling for c in own)
        convex &= all(o.metric.unit == "Gy" for o in protocol.objectives)
        convex &= all(
            bound.exact and (bound.rank is not None or bound.is_convex)
            for limit in kept
            for bound in protocol.bounds(limit, start_gy)
        )
        return np.concatenate([fluence, cuts[-1].shares, [cuts[-1].most if convex else np.nan]])

    def plan(self, before: Plan, solution: Floats, end: int | None = None) -> Plan:
        """Score a solution on every voxel. If it is worse than the plan was, return that."""
        problem, n = self._problem, len(before.fluence)
        found, cut = solution[:n], Cut(solution[n:-1], float(solution[-1]))
        for share in _RETREATS:
            after = problem.plan_from((1 - share) * found + share * before.fluence)
            if _keeps_limits(before.score, after.score):
                break
        else:
            return before
        falls = np.subtract(before.objectives, after.objectives)
        risen = falls < -_ROUNDING * np.abs(before.objectives)
        if risen.any() if end is None else risen[end]:
            after, falls = before, np.zeros(len(falls))
        doses = [objective.metric.unit == "Gy" for objective in problem.protocol.objectives]
        gap_gy = (cut.gap(falls / self._gy) + _ROUNDING) * self._gy
        return replace(
            before,
            fluence=after.fluence,
            score=after.score,
            gain_gy=max(float(falls[doses].min()), 0.0) if any(doses) else None,
            gap_gy=max(gap_gy, 0.0) if np.isfinite(gap_gy) else None,
        )


def _keeps_limits(before: Score, after: Score) -> bool:
    return all(new.met for old, new in zip(before.criteria, after.criteria, strict=True) if old.met)
