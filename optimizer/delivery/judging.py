"""How far a set of apertures falls short of its ideal plan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.apertures import Apertures, Sequencer
from optimizer.delivery.final import Feedback, openings_of
from optimizer.delivery.goals import TOLERANCE, goals_for
from optimizer.delivery.leakage import leakage_gy
from optimizer.problem import Problem

_COLD_SPOT_WARNING = 0.05  # of the prescription


@dataclass(frozen=True, kw_only=True, eq=False)
class Shortfall:
    """What a dose loses of the ideal plan, once scaled. Doses are over the prescription."""

    factor: float  # by which it was scaled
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

    def warnings(self) -> Iterator[str]:
        if self.objective_loss > TOLERANCE:
            yield (
                f"An objective is worse than in the ideal plan by "
                f"{100 * self.objective_loss:.1f} % of the prescription. "
                "The collimator cannot follow this fluence more closely."
            )
        if self.cold_spot_loss > _COLD_SPOT_WARNING:
            yield (
                "A target's coldest voxel is colder than in the ideal plan by "
                f"{100 * self.cold_spot_loss:.0f} % of the prescription. "
                "Look at the targets' edges."
            )


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial(Shortfall):
    apertures: Apertures  # scaled
    dose_gy: Floats  # likewise
    is_final: bool  # if not, the dose is an estimate


class DoseJudge:
    def __init__(self, problem: Problem, ideal: Floats) -> None:
        self._problem = problem
        self.ideal_gy = problem.influence.dose_gy(ideal)
        self._ideal_score = problem.protocol.score(self.ideal_gy)
        self.goals = goals_for(problem.protocol, self.ideal_gy)
        self.musts_first = False  # if so, the objectives may lose what a broken must needs

    def shortfall(self, dose_gy: Floats, lowest: float) -> Shortfall:
        """Scale to the targets' lower limits, score on every voxel, and tighten what is broken.

        `lowest` is the least factor that the machine allows.
        """
        protocol = self._problem.protocol
        factor = max(protocol.scale_factor(dose_gy), lowest)
        scaled_gy = factor * dose_gy
        verdicts = zip(self._ideal_score.criteria, protocol.score(scaled_gy).criteria, strict=True)
        lost = [now.priority for ideal, now in verdicts if ideal.met and not now.met]
        worst = {"must": 1e-9, "objective": 0.0}
        for goal in self.goals:
            excess_gy = goal.bound.excess_gy(dose_gy if goal.role == "scaling" else scaled_gy)
            excess = excess_gy / protocol.prescription_gy
            worst[goal.role] = max(worst.get(goal.role, 0.0), excess)
            if self.musts_first and "must" in lost and goal.role in ("objective", "guard"):
                goal.give_way()
            else:
                goal.adjust(excess, protocol.prescription_gy, yielding="must" in lost)
        return Shortfall(
            factor=factor,
            worst_must=worst["must"] if "must" in lost else 0.0,
            wishes_lost=lost.count("wish"),
            objective_loss=worst["objective"],
            cold_spot_loss=max(self._coldest(self.ideal_gy) - self._coldest(scaled_gy)),
        )

    def _coldest(self, dose_gy: Floats) -> Floats:
        protocol = self._problem.protocol
        lowest_gy = [dose_gy[protocol.rows[p.structure]].min() for p in protocol.prescriptions]
        return np.array(lowest_gy) / protocol.prescription_gy


class Judge(DoseJudge):
    def __init__(
        self,
        problem: Problem,
        ideal: Floats,
        sequencer: Sequencer,
        least_weight: float,
        fractions: int,
    ) -> None:
        super().__init__(problem, ideal)
        self._sequencer, self._least_weight, self._fractions = sequencer, least_weight, fractions
        self.feedback = Feedback(problem.influence, sequencer.collimator, fractions)
        self.dose_gy = self.ideal_gy  # from then on, of the last apertures judged
        self.leak_gy: Floats = np.zeros_like(self.dose_gy)  # its part outside the matrix

    def __call__(self, apertures: Apertures, *, final: bool = False) -> Trial:
        """Judge the final dose, or else the matrix's with the last difference between the two."""
        sequencer, influence = self._sequencer, self._problem.influence
        assert influence.mu_per_fluence is not None and influence.beamlets.geometry is not None
        matrix_gy = influence.dose_gy(sequencer.fluences(apertures) @ apertures.weight)
        beam_weight = np.bincount(apertures.beam, apertures.weight, len(apertures.left))
        beam_mu = beam_weight * influence.mu_per_fluence
        leak_gy = leakage_gy(influence, sequencer.collimator.transmission * beam_mu)
        if final:
            segments = sequencer.segments(apertures, influence.mu_per_fluence / self._fractions)
            jaws_mm = [leaves.jaws_mm for leaves in sequencer.beams]
            openings = openings_of(influence.beamlets.geometry, jaws_mm, segments)
            self.feedback.measure(openings, matrix_gy + leak_gy)
        self.leak_gy = leak_gy + self.feedback.offset_gy
        self.dose_gy = np.maximum(matrix_gy + self.leak_gy, 0)
        lowest = (1 + 1e-9) * self._least_weight / apertures.weight.min()
        found = self.shortfall(self.dose_gy, lowest)
        return Trial(
            apertures=apertures.weighted(found.factor * apertures.weight),
            dose_gy=found.factor * self.dose_gy,
            is_final=final or not self.feedback.engine,
            **vars(found),
        )
