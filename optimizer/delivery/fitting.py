"""Fitting apertures to one plan, a round at a time: move leaves, weigh, score, tighten."""

from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.apertures import Apertures, Sequencer
from optimizer.delivery.goals import Goal, goals_for
from optimizer.delivery.leakage import leakage_gy
from optimizer.delivery.model import Collimator
from optimizer.delivery.penalty import Penalty, likeness_hessian, newton_step, penalty_near
from optimizer.errors import InputError
from optimizer.problem import Plan, Problem

# As shares of the prescription:
TOLERANCE = 0.02  # how much worse than ideal an objective may be
_MARGIN = 0.002  # the room to seek inside a limit
_MOST_TIGHTENING = 0.01  # aiming further inside would drag whole organs down, and the target too

_MOST_EMPHASIS = {"must": 1000.0, "scaling": 300.0, "wish": 60.0, "objective": 30.0, "guard": 20.0}
_HOT, _COLD = 0.1, 0.01  # temperatures, over the cost of moving a typical leaf by one beamlet
_WEIGHINGS, _PASSES = 5, 30  # in a round, and passes over all leaves before each weighing
_LEAST_MU = 0.1  # whatever the collimator allows, so that no segment rounds to nothing
_SCALING_ROOM = 1.005  # over the least weight, so that a plan can still be scaled down


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """Scaled apertures, and what they lose of the ideal plan. Doses are over the prescription."""

    apertures: Apertures
    worst_must: float  # zero unless a must that the ideal plan meets is broken
    wishes_lost: int
    objective_loss: float
    cold_spot_loss: float  # the largest fall in a target's coldest voxel

    @property
    def faults(self) -> tuple[float, ...]:
        """What ranks trials, the gravest first."""
        too_much = max(self.objective_loss - TOLERANCE, 0)
        return self.worst_must, too_much, self.wishes_lost, self.objective_loss

    @property
    def is_good_enough(self) -> bool:
        return not any(self.faults[:-1])


class Fit:
    def __init__(self, problem: Problem, plan: Plan, collimator: Collimator) -> None:
        influence, protocol = problem.influence, problem.protocol
        assert influence.mu_per_fluence is not None
        self.sequencer = Sequencer(influence.beamlets, collimator)
        self.fractions = next(p.fractions for p in protocol.prescriptions if p.fractions)
        self.mu_per_weight = influence.mu_per_fluence / self.fractions
        self.least_weight = _SCALING_ROOM * max(collimator.min_mu, _LEAST_MU) / self.mu_per_weight
        self._problem, self._ideal = problem, plan.fluence
        self._ideal_gy = influence.dose_gy(plan.fluence)
        self._dose_gy = self._ideal_gy  # from then on, of the last one judged
        self._leak_gy: Floats = np.zeros_like(self._dose_gy)  # its part outside the matrix
        self._ideal_score = protocol.score(self._dose_gy)
        self._goals = goals_for(protocol, self._dose_gy)
        self._likeness = likeness_hessian(problem, self._dose_gy)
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
        penalty = penalty_near(
            self._problem, self._goals, self._dose_gy, self._leak_gy, self._ideal, self._likeness
        )
        moved = self._annealed(apertures, penalty, _HOT * (_COLD / _HOT) ** cooling).tidied()
        if not len(moved.weight):
            return apertures
        fluences = self.sequencer.fluences(moved)
        return moved.weighted(penalty.best_weights(fluences, moved.weight, self.least_weight))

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

    def judge(self, apertures: Apertures) -> Trial:
        """Scale to the targets' lower limits, score on every voxel, and tighten what is broken."""
        protocol = self._problem.protocol
        fluence = self.sequencer.fluences(apertures) @ apertures.weight
        influence = self._problem.influence
        beam_weight = np.bincount(apertures.beam, apertures.weight, len(apertures.left))
        beam_mu = beam_weight * self.mu_per_weight * self.fractions
        self._leak_gy = leakage_gy(influence, self.sequencer.collimator.transmission * beam_mu)
        self._dose_gy = influence.dose_gy(fluence) + self._leak_gy
        lowest = (1 + 1e-9) * self.least_weight / _SCALING_ROOM / apertures.weight.min()
        factor = max(protocol.scale_factor(self._dose_gy), lowest)
        scaled_gy = factor * self._dose_gy
        worst = {"must": 1e-9, "objective": 0.0}
        for goal in self._goals:
            excess_gy = goal.excess_gy(self._dose_gy if goal.role == "scaling" else scaled_gy)
            excess = excess_gy / protocol.prescription_gy
            worst[goal.role] = max(worst.get(goal.role, 0.0), excess)
            _tighten(goal, excess, protocol.prescription_gy)
        verdicts = zip(self._ideal_score.criteria, protocol.score(scaled_gy).criteria, strict=True)
        lost = [now.priority for ideal, now in verdicts if ideal.met and not now.met]
        return Trial(
            apertures=apertures.weighted(factor * apertures.weight),
            worst_must=worst["must"] if "must" in lost else 0.0,
            wishes_lost=lost.count("wish"),
            objective_loss=worst["objective"],
            cold_spot_loss=max(self._coldest(self._ideal_gy) - self._coldest(scaled_gy)),
        )

    def _coldest(self, dose_gy: Floats) -> Floats:
        protocol = self._problem.protocol
        lowest_gy = [dose_gy[protocol.rows[p.structure]].min() for p in protocol.prescriptions]
        return np.array(lowest_gy) / protocol.prescription_gy


def _tighten(goal: Goal, excess: float, prescription_gy: float) -> None:
    """Aim further inside a goal while it is broken, then weigh it more; relent when it has room."""
    allowed = {"objective": 0.7 * TOLERANCE, "guard": TOLERANCE, "scaling": 0.0}
    over = excess - allowed.get(goal.role, -_MARGIN)
    tightening = goal.tightening_gy / prescription_gy + np.clip(0.7 * over, -0.001, 0.005)
    goal.tightening_gy = prescription_gy * float(np.clip(tightening, 0, _MOST_TIGHTENING))
    if tightening > _MOST_TIGHTENING:
        goal.emphasis = min(
            goal.emphasis * 1.5 ** min(over / _MARGIN, 1), _MOST_EMPHASIS[goal.role]
        )
