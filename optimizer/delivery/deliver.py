"""From an ideal fluence to segments that a collimator can deliver."""

from collections.abc import Callable

import numpy as np

from optimizer.delivery.apertures import Apertures, Sequencer
from optimizer.delivery.fluence import fluence_of
from optimizer.delivery.goals import Goal, goals_for
from optimizer.delivery.leaves import lay_leaves
from optimizer.delivery.model import GENERIC_COLLIMATOR, Collimator, DeliverablePlan
from optimizer.delivery.penalty import Penalty, likeness_hessian, newton_step, penalty_near
from optimizer.errors import InputError
from optimizer.problem import Plan, Problem

TOLERANCE = 0.02  # of the prescription: how much worse than ideal an objective may be
_BUDGETS = (70, 105, 150)  # segments; the next is tried only if the last fell short
_ROUNDS = 12  # for each budget
_MARGIN = 0.002  # of the prescription: how far inside a limit to aim
_HEAT, _COOL, _PASSES, _STAGES = 0.1, 0.01, 30, 5


def why_undeliverable(problem: Problem) -> str | None:
    """Return why no collimator could deliver this problem's plans, if that is so."""
    if problem.influence.beamlets.geometry is None:
        return (
            "The case's influence matrix came without its beams' geometry, so its beamlets cannot "
            "be turned into leaf positions. Import the case without the matrix, and plan again."
        )
    if problem.influence.mu_per_fluence is None:
        return (
            "The case's influence matrix is not calibrated in monitor units, so segments cannot "
            "be given any. Import the case without the matrix, and plan again."
        )
    counts = sorted({p.fractions for p in problem.protocol.prescriptions if p.fractions})
    if not counts:
        return (
            "The prescription has no number of fractions, and monitor units are per fraction. "
            "Write it as in 'prescribe 78 Gy in 39 fractions'."
        )
    if len(counts) > 1:
        return (
            f"The targets are prescribed in {' and '.join(map(str, counts))} fractions, but one "
            "plan treats them together. Give them all the same number."
        )
    return None


def check_deliverable(problem: Problem, collimator: Collimator = GENERIC_COLLIMATOR) -> None:
    """Raise at once whatever `deliver` would refuse."""
    if reason := why_undeliverable(problem):
        raise InputError(reason)
    lay_leaves(problem.influence.beamlets, collimator)


def deliver(
    problem: Problem,
    plan: Plan,
    collimator: Collimator = GENERIC_COLLIMATOR,
    *,
    progress: Callable[[float, str], None] | None = None,
) -> DeliverablePlan:
    """Return the best segments found. They may break the protocol: see the result's `feasible`."""
    check_deliverable(problem, collimator)
    report = progress or (lambda fraction, message: None)
    report(0.0, "Sequencing the leaves")
    fit = _Fit(problem, plan, collimator)
    apertures = fit.first_apertures(_BUDGETS[0] * 2 // 3)
    best, least_fault = apertures, (np.inf, np.inf, np.inf)
    for stage, budget in enumerate(_BUDGETS):
        for number in range(_ROUNDS):
            cooling = number / (_ROUNDS - 1)
            apertures = fit.improved(apertures.split(budget, fit.least_weight), cooling)
            scaled, fault = fit.judge(apertures)
            if fault < least_fault:
                best, least_fault = scaled, fault
            done = (stage * _ROUNDS + number + 1) / (len(_BUDGETS) * _ROUNDS)
            report(done, f"Fitting {len(apertures.weight)} segments to the plan")
        if least_fault[:2] == (0, 0) and least_fault[2] <= TOLERANCE:
            break
    report(1.0, "Scoring the segments")
    return fit.result(best)


class _Fit:
    """One plan's sequencing: what stays the same between rounds, and the goals' tightening."""

    def __init__(self, problem: Problem, plan: Plan, collimator: Collimator) -> None:
        influence, protocol = problem.influence, problem.protocol
        assert influence.mu_per_fluence is not None
        self.problem, self.ideal = problem, plan.fluence
        self.sequencer = Sequencer(influence.beamlets, collimator)
        self.fractions = next(p.fractions for p in protocol.prescriptions if p.fractions)
        self.mu_per_weight = influence.mu_per_fluence / self.fractions
        # A little over the minimum leaves room to scale down. No segment may round to no MU.
        self.least_weight = 1.005 * max(collimator.min_mu, 0.1) / self.mu_per_weight
        ideal_gy = influence.dose_gy(plan.fluence)
        self.goals = goals_for(protocol, ideal_gy)
        self.likeness = likeness_hessian(problem, ideal_gy)
        self.rng = np.random.default_rng(0)
        self.dose_gy = ideal_gy

    def first_apertures(self, count: int) -> Apertures:
        """Sequence the fluence in the finest steps that need at most `count` apertures."""
        found = None
        for step in self.ideal.max() * 0.92 ** np.arange(-8.0, 50.0):
            apertures = self.sequencer.stepped(self.ideal, step)
            if found and (len(apertures.weight) > count or step < self.least_weight):
                break
            found = apertures if len(apertures.weight) else None
        if found is None:
            raise InputError(
                f"The leaves of {self.sequencer.collimator.name!r} cannot open over this plan's "
                "beamlets. Choose a collimator with narrower leaves or more overtravel."
            )
        return found.weighted(np.maximum(found.weight, self.least_weight))

    def improved(self, apertures: Apertures, cooling: float) -> Apertures:
        """Move the leaves, then find the best weights for them."""
        penalty = penalty_near(self.problem, self.goals, self.dose_gy, self.ideal, self.likeness)
        moved = self._annealed(apertures, penalty, cooling).tidied()
        if not len(moved.weight):
            return apertures
        fluences = self.sequencer.fluences(moved)
        weight, _ = penalty.best_weights(fluences, moved.weight, self.least_weight)
        return moved.weighted(weight)

    def _annealed(self, apertures: Apertures, penalty: Penalty, cooling: float) -> Apertures:
        sequencer = self.sequencer
        start = sequencer.fluences(apertures) @ apertures.weight
        gradient, hessian = penalty.quadratic(start)
        curvature = sequencer.edge_curvature(hessian)
        one_move = np.median(apertures.weight) ** 2 * np.median(hessian.diagonal()) / 2
        heat = _HEAT * (_COOL / _HEAT) ** cooling
        slope = gradient
        for temperatures in one_move * np.geomspace(heat, _COOL / 2, _STAGES * _PASSES).reshape(
            _STAGES, -1
        ):
            apertures = sequencer.moved(apertures, slope, curvature, temperatures, self.rng)
            fluences = sequencer.fluences(apertures)
            bent = (hessian @ fluences.astype(np.float32)).astype(float)
            slope = gradient + hessian @ (fluences @ apertures.weight - start).astype(np.float32)
            lowest = self.least_weight - apertures.weight
            step = newton_step(slope @ fluences, fluences.T @ bent, lowest)
            apertures, slope = apertures.weighted(apertures.weight + step), slope + bent @ step
        return apertures

    def judge(self, apertures: Apertures) -> tuple[Apertures, tuple[float, float, float]]:
        """Scale to the targets' limits, tighten what is broken, and say how far short it falls.

        The fault is the worst broken must, the wishes lost, and the worst objective's loss.
        """
        protocol = self.problem.protocol
        fluence = self.sequencer.fluences(apertures) @ apertures.weight
        self.dose_gy = self.problem.influence.dose_gy(fluence)
        lowest = self.least_weight / 1.00499 / apertures.weight.min()
        factor = max(protocol.scale_factor(self.dose_gy), lowest)
        scaled_gy = factor * self.dose_gy
        excess: dict[str, list[float]] = {"must": [0.0], "wish": [], "objective": [0.0]}
        for goal in self.goals:
            excess_gy = goal.excess_gy(self.dose_gy if goal.role == "scaling" else scaled_gy)
            excess.setdefault(goal.role, []).append(excess_gy / protocol.prescription_gy)
            _tighten(goal, excess_gy, protocol.prescription_gy)
        fault = max(excess["must"]), sum(e > 0 for e in excess["wish"]), max(excess["objective"])
        return apertures.weighted(factor * apertures.weight), fault

    def result(self, apertures: Apertures) -> DeliverablePlan:
        influence, collimator = self.problem.influence, self.sequencer.collimator
        segments = self.sequencer.segments(apertures, self.mu_per_weight)
        fluence = fluence_of(segments, collimator, influence.beamlets) / self.mu_per_weight
        return DeliverablePlan(
            collimator=collimator,
            fractions=self.fractions,
            segments=segments,
            jaws_mm=tuple(leaves.jaws_mm for leaves in self.sequencer.beams),
            fluence=fluence,
            score=self.problem.protocol.score(influence.dose_gy(fluence)),
        )


def _tighten(goal: Goal, excess_gy: float, prescription_gy: float) -> None:
    """Move a goal's aim inwards while it is broken, and back when it has room."""
    if goal.role == "guard":
        return
    allowed = {"objective": 0.6 * TOLERANCE, "scaling": 0.0}.get(goal.role, -_MARGIN)
    change_gy = np.clip(
        0.7 * (excess_gy - allowed * prescription_gy),
        -0.005 * prescription_gy,
        0.005 * prescription_gy,
    )
    goal.tightening_gy = float(np.clip(goal.tightening_gy + change_gy, 0, 0.05 * prescription_gy))
