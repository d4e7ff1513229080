"""Moves a plan that misses a must onto its limits, by blending in the roomiest plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.protocol.model import Limit
from optimizer.protocol.scoring import BoundProtocol, Score
from optimizer.solver.scorer import Scorer, Survey
from optimizer.solver.space import Space

MOST_SHARE = 0.7  # of the roomiest plan; a plan that needs more is no near miss
_DEPTH = 0.02  # of the prescription: how far under a cap a voxel is watched while blending
_CHORDS = 3
_SAFE = 0.005  # of the prescription
_INSIDE = 5e-5  # of the prescription


class Mix:
    """Blends of one dose with the roomiest plan's, known in the `rows` that decide their score."""

    def __init__(
        self, protocol: BoundProtocol, rows: Indices, own_gy: Floats, roomiest_gy: Floats
    ) -> None:
        self._protocol, self._rows = protocol, rows
        self._own_gy, self._roomiest_gy = own_gy, roomiest_gy
        self._musts = np.array([limit.priority == "must" for limit in protocol.applied_limits])

    def dose_gy(self, share: float) -> Floats:
        """Return the scaled blend. Other rows than the known ones hold no meaning."""
        known_gy = (1 - share) * self._own_gy + share * self._roomiest_gy
        dose_gy = np.empty(int(self._rows.max()) + 1)
        dose_gy[self._rows] = known_gy
        dose_gy[self._rows] = known_gy * self._protocol.scale_factor(dose_gy)
        return dose_gy

    def excess(self, share: float) -> Floats:
        return _excess(self._protocol, self.dose_gy(share))

    def least_share(self) -> float:
        """Return about the least share that meets the musts; 0 if it takes none, or too much."""
        start = self.excess(0.0)
        if not (broken := self._musts & (start > 0)).any():
            return 0.0
        # A must that has room at both ends keeps it in between, and the score will tell if not.
        watched = self._musts & (start > -_SAFE)
        limits = list(compress(self._protocol.applied_limits, watched))
        start, broken = start[watched], broken[watched]
        found, share = 0.0, MOST_SHARE
        for _ in range(_CHORDS + 1):
            excess = _excess(self._protocol, self.dose_gy(share), limits)
            if (excess > 0).any():
                if not found:
                    break
                share = (share + found) / 2
                continue
            # A limit's excess is about convex in the share, so it is met where its chord is.
            drop = start[broken] - excess[broken]
            found, share = share, share * min(float(((start[broken] + _INSIDE) / drop).max()), 1.0)
        return found


def _excess(protocol: BoundProtocol, dose_gy: Floats, limits: Sequence[Limit] = ()) -> Floats:
    excess_gy = [protocol.excess_gy(limit, dose_gy) for limit in limits or protocol.applied_limits]
    return np.array(excess_gy) / protocol.prescription_gy


@dataclass(frozen=True, kw_only=True, eq=False)
class Scored:
    fluence: Floats  # scaled
    score: Score
    # How far past each applied limit the plan is, as a share of the prescription; negative inside.
    # For a must, this is as far as mending can take it.
    excess: Floats
    unmended: Survey
    factor: float  # that scaled the unmended plan


class Mender:
    """Scales and scores. Without a `roomiest` fluence that meets the musts, it mends nothing."""

    def __init__(self, space: Space, scorer: Scorer, roomiest: Floats | None) -> None:
        protocol = space.problem.protocol
        self._scorer = scorer
        self._gy = protocol.prescription_gy
        self._musts = np.array([limit.priority == "must" for limit in protocol.applied_limits])
        self._roomiest = None
        if roomiest is not None:
            whole = scorer.survey(roomiest, np.inf)
            if whole.protocol.score(whole.dose_gy).feasible:
                self._roomiest = whole

    def __call__(self, unscaled: Floats) -> Scored:
        unmended = self._scorer.scaled(unscaled, _DEPTH * self._gy)
        fluence = unmended.fluence
        factor = float(fluence.sum() / unscaled.sum())
        score = unmended.protocol.score(unmended.dose_gy)
        excess = _excess(unmended.protocol, unmended.dose_gy)
        if self._roomiest is not None:
            rows, roomiest_gy = unmended.known, self._roomiest.dose_gy
            mix = Mix(unmended.protocol, rows, unmended.dose_gy[rows], roomiest_gy[rows])
            if not score.feasible and (share := mix.least_share()):
                survey = self._scorer.blend(unmended, self._roomiest, share)
                fluence, score = survey.fluence, survey.protocol.score(survey.dose_gy)
                excess = _excess(survey.protocol, survey.dose_gy)
            excess = np.where(self._musts, mix.excess(MOST_SHARE), excess)
        return Scored(fluence=fluence, score=score, excess=excess, unmended=unmended, factor=factor)
