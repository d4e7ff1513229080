"""The method of multipliers, with a logarithmic barrier on the slacks, by Newton's method.

Each constraint g ≤ 0 has a multiplier λ and a stiffness ρ (Rockafellar, Math Program 5:354, 1973).
Minimising over its slack, under a barrier μ, leaves a smooth function of g. Its slope, the pull,
is (u + √(u² + 4ρμ)) / 2, where u = λ + ρg. A round minimises the sum of these, sets each λ to its
pull, doubles ρ and halves μ. No point is out of bounds, so voxels can join, leave and change places
between any two steps. While ρ is low a voxel that costs much passes its bound far, and so becomes
one of the exempt.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimizer.arrays import Floats
from optimizer.solver.linalg.conjugate import conjugate_gradients
from optimizer.solver.linalg.forms import Weighted
from optimizer.solver.refinement.constraints import Constraints, Cut
from optimizer.solver.scorer import Survey

MARGIN = 1e-4  # relative; aimed inside every fixed bound, so that the method need not be exact
_SOFTEST, _STIFFEST = 0.3, 300.0  # ρ of a voxel
_DENSE, _ROUGHNESS = 50.0, 0.1  # of a bound on a whole structure, and on the roughness, over that
_BARRIER, _CONSTRAINTS = 1e-2, 6000  # the first round's μ, summed over so many constraints
_ROUNDS, _STEPS, _STEPS_UNSEEN, _CUT_STEPS = 20, 15, 3, 8
_SETTLED, _SURPRISE = 0.1, 0.3  # over that sum: what a step, and voxels that join, may still gain
_MANY_BEAMLETS = 1000  # from which a closer bound is not worth its time
_FEWEST, _COUNTED = 1500, 0.3  # constraints that μ is then summed over, and of those carried


class _Care(NamedTuple):
    error: float  # at which conjugate gradients stop
    steps: int  # of those, at most
    damping: float  # keeps a step from wandering where the voxels carried do not mind
    exact: bool
    by_blocks: bool


_USUAL = _Care(error=0.1, steps=12, damping=20.0, exact=False, by_blocks=True)
_FOR_A_CUT = _Care(error=1e-3, steps=40, damping=0.0, exact=True, by_blocks=True)
_FOR_A_HARD_CUT = _FOR_A_CUT._replace(steps=20, by_blocks=False)


class Multipliers:
    """After `steer` on the constraints, it can go on from where it ended to another reward."""

    def __init__(
        self, constraints: Constraints, start: Floats, survey: Callable[[Floats], Survey]
    ) -> None:
        self._constraints, self._survey = constraints, survey
        self._n = constraints.beamlets
        self._y = np.concatenate([start, np.zeros(constraints.falls + 1)])
        # Each λ; and the pull that the last Newton step expected, had it been taken whole.
        self._multipliers: Floats = np.zeros(constraints.first_voxel)
        self._foreseen: Floats = np.zeros(constraints.first_voxel)
        self._forms: Weighted = ()
        self._promised = 0.0  # by the last step: after a surprise the next is damped more
        self._reward = np.zeros(len(self._y))
        self._voxel_stiffness, self._barrier = _SOFTEST, _BARRIER

    @property
    def falls(self) -> Floats:
        return self._y[self._n : -1].copy()

    def maximise(
        self,
        reward: Floats,
        gap: float,
        *,
        forms: Weighted = (),
        first_round: int = 0,
        final: bool = False,
    ) -> Floats:
        """Return the x that maximises reward · (falls, δ) − Σ weight · xᵀ form x, within `gap`.

        A `final` solve keeps the choice of voxels, and goes on until no fixed bound is passed.
        """
        constraints = self._constraints
        self._forms, self._reward[self._n :] = forms, reward
        self._look(choose=not final)
        for number in range(first_round, first_round + _ROUNDS):
            self._voxel_stiffness = min(_SOFTEST * 2**number, _STIFFEST)
            self._barrier = max(_BARRIER / 2**number, gap / 2)
            self._set_stiffness()
            self._round(choose=not final)
            past = self._values - 0.9 * MARGIN * constraints.margin
            held = not final or past[constraints.margin > 0].max() <= 0
            if self._barrier <= gap / 2 and past.max() < gap and held:
                break
        return self._y[: self._n].clip(0, constraints.x_max)

    def cut(self, gap: float) -> Cut:
        """Return the best bound found on the falls, for the voxels as they were last chosen."""
        constraints, falls, hard = self._constraints, self.falls, False
        cuts: list[Cut] = []
        for _ in range(_CUT_STEPS):
            hard = hard or (len(cuts) > 1 and cuts[-1].gap(falls) > 5 * gap)
            end, _ = self._step(_FOR_A_HARD_CUT if hard else _FOR_A_CUT)
            # The foreseen pulls balance the reward at the end of the whole step, not only nearly.
            cuts.append(constraints.cut(end, constraints.at(end), self._foreseen))
            self._values = self._at(self._y)
            if cuts[-1].gap(falls) < (1.2 if self._n < _MANY_BEAMLETS else 2) * gap:
                break
        return min(cuts, key=lambda cut: cut.gap(falls))

    def _round(self, *, choose: bool) -> None:
        unseen = 0
        for _ in range(_STEPS):
            settled = self._step(_USUAL)[1] < _SETTLED * self._barrier
            unseen += 1
            if settled or unseen == _STEPS_UNSEEN:
                unseen = 0
                if self._look(choose=choose) < _SURPRISE * self._barrier and settled:
                    break
        if unseen:
            self._look(choose=choose)
        self._multipliers = self._pull(self._values)

    def _look(self, *, choose: bool) -> float:
        """Look over all the voxels: choose the exempt ones again, and carry those near a bound.

        Return the penalty that those which joined have brought.
        """
        constraints, first = self._constraints, self._constraints.first_voxel
        survey = self._survey(self._y[: self._n])
        dose = survey.dose_gy / survey.protocol.prescription_gy
        if choose:
            strain = self._multipliers[first:] / self._voxel_stiffness
            constraints.working.choose_again(dose, strain)
        kept, joined = constraints.working.renew(survey.known, dose, self.falls)
        constraints.follow_working_set()
        self._multipliers, self._foreseen = (
            np.concatenate([known[:first], known[first:][kept], np.zeros(joined)])
            for known in (self._multipliers, self._foreseen)
        )
        self._values = self._at(self._y)
        self._set_stiffness()
        passed = self._values[len(self._values) - joined :].clip(0)
        return float(self._voxel_stiffness * (passed @ passed) / 2)

    def _set_stiffness(self) -> None:
        self._stiffness = np.full(len(self._multipliers), self._voxel_stiffness)
        self._stiffness[self._constraints.dense] *= _DENSE
        self._stiffness[self._constraints.roughness] = _ROUGHNESS * self._voxel_stiffness

    @property
    def _each_barrier(self) -> float:
        """A higher barrier gives up a little dose, and makes each Newton step easier to solve."""
        if self._n < _MANY_BEAMLETS:
            return self._barrier / _CONSTRAINTS
        counted = _COUNTED * (len(self._multipliers) - self._n)
        return self._barrier / min(max(counted, _FEWEST), _CONSTRAINTS)

    def _at(self, y: Floats) -> Floats:
        return self._constraints.at(y) + MARGIN * self._constraints.margin

    def _pull(self, values: Floats) -> Floats:
        u = self._multipliers + self._stiffness * values
        soft = self._stiffness * self._each_barrier
        far = np.sqrt(u * u + 4 * soft) + np.abs(u)
        return np.where(u > 0, far / 2, 2 * soft / far)  # the same, without cancelling

    def _step(self, care: _Care) -> tuple[Floats, float]:
        """Take a Newton step, as far as it pays. Return its whole end, and what that promised."""
        constraints, pull = self._constraints, self._pull(self._values)
        # A constraint that the last step ran into is already curved for, as in primal-dual methods.
        slack = self._each_barrier / pull
        weights = 1 / (slack / np.maximum(pull, self._foreseen) + 1 / self._stiffness)
        damped = weights.copy()
        damped[: self._n] += care.damping * max(self._barrier, self._promised) / self._n
        own_slope = self._bend(self._y) - self._reward
        downhill = -own_slope - constraints.transposed_times(pull)
        forms = [(2 * weight, form) for weight, form in self._forms]
        curvature = constraints.curvature(damped, pull, forms, exact=care.exact)
        inverse = curvature.inverse(by_blocks=care.by_blocks)
        step, _ = conjugate_gradients(curvature.times, inverse, downhill, care.error**2, care.steps)
        slope, curve = constraints.along(step)
        self._foreseen = np.maximum(pull + weights * slope, 0.0)
        along, bend = own_slope @ step, self._bend(step) @ step
        low, high, length = 0.0, 2.0, 1.0
        while high - low > max(0.1 * high, 1e-6):
            moved = self._values + length * (slope + length * curve)
            if self._pull(moved) @ (slope + 2 * length * curve) + along + length * bend > 0:
                high = length
            else:
                low = length
            length = (low + high) / 2
        end, self._y = self._y + step, self._y + length * step
        self._values = self._at(self._y)
        self._promised = float(downhill @ step) / 2
        return end, self._promised

    def _bend(self, y: Floats) -> Floats:
        """Return the gradient of the forms at y."""
        gradient = np.zeros(len(y))
        for weight, form in self._forms:
            gradient[: self._n] += 2 * weight * form.times(y[: self._n])
        return gradient
