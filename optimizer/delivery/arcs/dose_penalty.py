"""The segments' penalty, taken over a dose where they take it over beamlets."""

from collections.abc import Sequence

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.goals import Goal
from optimizer.delivery.penalty import likeness_groups, terms_near
from optimizer.problem import Problem
from optimizer.protocol.bounds import geud_gy

_LIKENESS_SAMPLE, _MEAN_SAMPLE = 400, 1000  # rows of a structure, drawn afresh in each round
_MOST_ROWS = 30_000
_HIGH_DOSE = 0.5  # of the hottest: tissue above it is sampled again, as conformity lies there


class DosePenalty:
    """Holds for doses near `dose_gy`, and looks only at `rows`.

    An arc has none of the ideal's streaks, so it is likened to each structure's DVH: a row is set
    against the ideal dose of the same rank. Outside the targets, a lower dose costs nothing.
    """

    def __init__(
        self,
        problem: Problem,
        goals: Sequence[Goal],
        ideal_gy: Floats,
        dose_gy: Floats,
        rng: np.random.Generator,
    ) -> None:
        terms = terms_near(goals, dose_gy, problem.protocol.prescription_gy, _MOST_ROWS)
        hinges = [(terms.rows, terms.signs, terms.aims_gy, terms.weights)]
        for rows, kind, weight in likeness_groups(problem, np.maximum(ideal_gy, dose_gy)):
            rows = rows[np.argsort(dose_gy[rows], kind="stable")]
            like_gy = np.sort(ideal_gy[rows])
            high = np.searchsorted(like_gy, _HIGH_DOSE * like_gy[-1]) if kind == "tissue" else 0
            for first in {0, high}:
                drawn = first + rng.permutation(len(rows) - first)[:_LIKENESS_SAMPLE]
                for sign in (1.0, -1.0)[: 1 + (kind == "target")]:
                    signs, weights = (np.full(len(drawn), x) for x in (sign, weight / len(drawn)))
                    hinges.append((rows[drawn], signs, sign * like_gy[drawn], weights))
        rows, self._signs, self._aims_gy, self._weights = map(np.hstack, zip(*hinges, strict=True))
        samples = []
        for bound, _, _ in terms.means:
            # Evenly through the ranks, so that the hot end is there in its true share.
            ranked = bound.rows[np.argsort(dose_gy[bound.rows], kind="stable")]
            step = -(-len(ranked) // _MEAN_SAMPLE)
            samples.append(ranked[step // 2 :: step])
        self.rows = np.unique(np.concatenate([rows, *samples]))
        self._places = np.searchsorted(self.rows, rows)
        self._means = [
            (
                np.searchsorted(self.rows, sample),
                bound,
                aim_gy - bound.sign * (bound.value_gy(dose_gy) - geud_gy(dose_gy[sample], bound.a)),
                weight,
            )
            for sample, (bound, aim_gy, weight) in zip(samples, terms.means, strict=True)
        ]

    def __call__(self, dose_gy: Floats) -> tuple[float, Floats]:
        """Return the penalty of a dose in `rows`, and its gradient."""
        excess_gy = np.maximum(self._signs * dose_gy[self._places] - self._aims_gy, 0)
        pulls = self._weights * excess_gy
        total = float(pulls @ excess_gy)
        gradient = np.bincount(self._places, self._signs * pulls, len(self.rows)).astype(float)
        for places, bound, aim_gy, weight in self._means:
            own_gy = np.maximum(dose_gy[places], 1e-6)
            mean_gy = geud_gy(own_gy, bound.a)
            if (over_gy := bound.sign * mean_gy - aim_gy) > 0:
                total += weight * over_gy**2
                slope = (own_gy / mean_gy) ** (bound.a - 1) / len(places)
                gradient[places] += weight * over_gy * bound.sign * slope
        return total / 2, gradient
