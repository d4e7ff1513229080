"""Blends of plans. Dose is linear in fluence, so a blend's dose is the same blend of the doses.

Convex combinations of a few plans stand for the whole front, as in Craft et al., "Approximating
convex Pareto surfaces in multiobjective radiotherapy planning", Med Phys 33, 2006. Our limits need
not be convex, so each blend is rescaled and judged again.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np
from scipy.optimize import nnls

from optimizer.arrays import Floats
from optimizer.errors import InputError
from optimizer.protocol.metrics import Dmax
from optimizer.protocol.model import Limit, Objective
from optimizer.protocol.scoring import BoundProtocol, Score
from optimizer.solver.fluence.mending import Mix

_MOST_RESCALING = 1.04  # beyond it a blend may be left unmended, and is then marked as failing


def normalised(shares: Sequence[float] | Floats, count: int) -> Floats:
    """Return the shares of `count` plans, summing to 1."""
    values = np.asarray(shares, float)
    if values.shape != (count,):
        raise InputError(f"A blend of {count} plans needs {count} shares, not {values.size}.")
    if not np.isfinite(values).all() or values.min() < 0.0 or values.max() <= 0.0:
        raise InputError("A blend's shares must be numbers of 0 or more, and not all 0.")
    values = values / values.max()  # so that the sum cannot overflow
    return values / values.sum()


def shares_of(fluence: Floats, fluences: Sequence[Floats]) -> Floats:
    """Return the shares of `fluences` whose blend, rescaled, is nearest to `fluence`."""
    shares, _ = nnls(np.column_stack(fluences), fluence)
    shares[shares < 1e-9 * shares.max()] = 0.0
    return normalised(shares, len(fluences))


class Blender:
    """Blends plans from their doses, which is many times faster than through the matrix.

    Refined plans rest on their limits, and most of their blends would break one when rescaled. So
    with `roomiest_gy`, the dose of the plan with most room, a blend takes in what it needs of that.
    """

    def __init__(
        self, protocol: BoundProtocol, doses_gy: Sequence[Floats], roomiest_gy: Floats | None = None
    ) -> None:
        self._mends = roomiest_gy is not None
        self._doses_gy = [*doses_gy, *([] if roomiest_gy is None else [roomiest_gy])]
        most_gy, least_gy = reduce(np.maximum, self._doses_gy), reduce(np.minimum, self._doses_gy)
        self._protocol, self._cut = protocol, _cut_to_hot_rows(protocol, most_gy)
        limits = protocol.applied_limits if self._mends else protocol.scaling_limits
        goals: tuple[Objective | Limit, ...] = (*protocol.objectives, *limits)
        self._rows = self._cut.rows_judging(goals)
        self._judged_gy = np.array([dose_gy[self._rows] for dose_gy in self._doses_gy], float)
        self._peaks = _cut_to_peaks(protocol, most_gy, least_gy)
        self._judged = lru_cache(64)(self._judge)  # a slider starts from where it last ended
        self.corners = np.array([self.objectives(unit) for unit in np.eye(len(doses_gy))])

    def mended(self, shares: Floats) -> Floats:
        """Return the plans' shares and then, if there is such a plan, the roomiest one's."""
        if not self._mends:
            return shares
        share, _ = self._judged(shares.astype(float).tobytes())
        return np.append((1 - share) * shares, share)

    def objectives(self, shares: Floats) -> Floats:
        """Return a mended, rescaled blend's objectives, touching only the voxels that count."""
        return self._judged(shares.astype(float).tobytes())[1]

    def _judge(self, key: bytes) -> tuple[float, Floats]:
        shares = np.frombuffer(key)
        used = np.flatnonzero(shares)
        mix = Mix(self._cut, self._rows, shares[used] @ self._judged_gy[used], self._judged_gy[-1])
        share = mix.least_share() if self._mends else 0.0
        dose_gy = mix.dose_gy(share)
        return share, np.array([self._cut.value(goal, dose_gy) for goal in self._cut.objectives])

    def dose_gy(self, shares: Floats) -> tuple[Floats, float]:
        """Return the rescaled dose of `mended` shares in every row, and the rescaling factor."""
        dose_gy = np.zeros(len(self._doses_gy[0]))
        for plan in np.flatnonzero(shares).tolist():
            dose_gy += shares[plan] * self._doses_gy[plan]
        factor = self._protocol.scale_factor(dose_gy)
        dose_gy *= factor
        return dose_gy, factor

    def score(self, dose_gy: Floats) -> Score:
        """Score a dose that `dose_gy` gave, just as the protocol would."""
        return self._peaks.score(dose_gy)


def _only_capped(protocol: BoundProtocol) -> set[str]:
    others = {objective.structure for objective in protocol.objectives} | {protocol.body}
    others |= {x.structure for x in protocol.limits if not (x.metric == Dmax() and x.is_upper)}
    return protocol.rows.keys() - others


def _cut_to_peaks(protocol: BoundProtocol, most_gy: Floats, least_gy: Floats) -> BoundProtocol:
    """Keep, of each region that has nothing but a cap, the rows that can be a blend's hottest."""
    peaks = dict(protocol.extreme_rows)
    for name in _only_capped(protocol):
        rows = peaks.get(name, protocol.rows[name])
        peaks[name] = rows[most_gy[rows] >= least_gy[rows].max()]
    return replace(protocol, extreme_rows=peaks)


def _cut_to_hot_rows(protocol: BoundProtocol, most_gy: Floats) -> BoundProtocol:
    """Keep, of each region that has nothing but a cap, the rows where a blend could pass it."""
    rows = dict(protocol.rows)
    for name in _only_capped(protocol):
        caps_gy = [limit.bound for limit in protocol.limits if limit.structure == name]
        own_gy = most_gy[rows[name]]
        rows[name] = rows[name][own_gy >= min([own_gy.max(), *caps_gy]) / _MOST_RESCALING]
    return replace(protocol, rows=rows)
