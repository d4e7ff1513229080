"""Fitting apertures to one plan, a round at a time: move the leaves, then weigh them."""

import numpy as np

from optimizer.delivery.apertures import Apertures, Sequencer
from optimizer.delivery.judging import Judge
from optimizer.delivery.penalty import Penalty, likeness_hessian, newton_step, penalty_near
from optimizer.errors import InputError
from optimizer.machine.collimator import Collimator
from optimizer.problem import Plan, Problem

_HOT, _COLD = 0.1, 0.01  # temperatures, over the cost of moving a typical leaf by one beamlet
_WEIGHINGS, _PASSES = 5, 30  # in a round, and passes over all leaves before each weighing
_LEAST_MU = 0.1  # whatever the collimator allows, so that no segment rounds to nothing
_SCALING_ROOM = 1.02  # over the least weight, so that a plan can still be scaled down


class Fit:
    def __init__(self, problem: Problem, plan: Plan, collimator: Collimator) -> None:
        influence, protocol = problem.influence, problem.protocol
        assert influence.mu_per_fluence is not None
        self.sequencer = Sequencer(influence.beamlets, collimator)
        self.fractions = next(p.fractions for p in protocol.prescriptions if p.fractions)
        self.mu_per_weight = influence.mu_per_fluence / self.fractions
        self.least_weight = _SCALING_ROOM * max(collimator.min_mu, _LEAST_MU) / self.mu_per_weight
        self._problem, self._ideal = problem, plan.fluence
        least = self.least_weight / _SCALING_ROOM
        self.judge = Judge(problem, plan.fluence, self.sequencer, least, self.fractions)
        self._likeness = likeness_hessian(problem, self.judge.dose_gy)
        self._rng = np.random.default_rng(0)

    def first_apertures(self, count: int) -> Apertures:
        """Sequence the fluence in the finest steps that need at most `count` apertures."""
        found = None
        for step in self._ideal.max() * 0.92 ** np.arange(-8.0, 50.0):
            apertures = self.sequencer.stepped(self._ideal, step)
            if found and (len(apertures.weight) > count or step < self.least_weight):
                break
            found = apertures if len(apertures.weight) else found
        if found is None:
            raise InputError(
                f"The leaves of {self.sequencer.collimator.name!r} cannot open over this plan's "
                "beamlets. Choose a collimator with narrower leaves or more overtravel."
            )
        return found.weighted(np.maximum(found.weight, self.least_weight))

    def improved(self, apertures: Apertures, *, cooling: float) -> Apertures:
        """Move the leaves, then find the best weights for them. `cooling` runs from 0 to 1."""
        penalty = self._penalty()
        moved = self._annealed(apertures, penalty, _HOT * (_COLD / _HOT) ** cooling).tidied()
        return self._weighed(moved, penalty) if len(moved.weight) else apertures

    def reweighed(self, apertures: Apertures) -> Apertures:
        """Find the weights again, now that the voxels which the moved leaves heat are known."""
        return self._weighed(apertures, self._penalty())

    def _penalty(self) -> Penalty:
        judge = self.judge
        return penalty_near(
            self._problem, judge.goals, judge.dose_gy, judge.leak_gy, self._ideal, self._likeness
        )

    def _weighed(self, apertures: Apertures, penalty: Penalty) -> Apertures:
        fluences = self.sequencer.fluences(apertures)
        return apertures.weighted(
            penalty.best_weights(fluences, apertures.weight, self.least_weight)
        )

    def _annealed(self, apertures: Apertures, penalty: Penalty, heat: float) -> Apertures:
        sequencer = self.sequencer
        start = sequencer.fluences(apertures) @ apertures.weight
        gradient, hessian = penalty.quadratic(start)
        curvature = sequencer.edge_curvature(hessian)
        one_move = np.median(apertures.weight) ** 2 * np.median(hessian.diagonal()) / 2
        schedule = one_move * np.geomspace(heat, _COLD / 2, _WEIGHINGS * _PASSES)
        slope = gradient
        for temperatures in schedule.reshape(_WEIGHINGS, _PASSES):
            apertures = sequencer.moved(apertures, slope, curvature, temperatures, self._rng)
            fluences = sequencer.fluences(apertures)
            bent = (hessian @ fluences.astype(np.float32)).astype(float)
            slope = gradient + hessian @ (fluences @ apertures.weight - start).astype(np.float32)
            lowest = self.least_weight - apertures.weight
            step = newton_step(slope @ fluences + penalty.weight_cost, fluences.T @ bent, lowest)
            apertures, slope = apertures.weighted(apertures.weight + step), slope + bent @ step
        return apertures
