"""Exact scores without multiplying by the whole matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.dose.products import rows_times
from optimizer.protocol.metrics import Dmax
from optimizer.protocol.model import Limit, Objective
from optimizer.protocol.scoring import BoundProtocol
from optimizer.solver.hot_voxels import HotVoxels
from optimizer.solver.space import Space


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    """As much of a dose as decides its score."""

    fluence: Floats
    known: Indices
    dose_gy: Floats  # zero in the other rows
    protocol: BoundProtocol  # whose wide regions are cut down to their known rows
    ceilings_gy: tuple[Floats, ...]  # on the cells of each shell


class Scorer:
    """A wide region where only the maximum counts is judged by its hot voxels alone."""

    def __init__(self, space: Space) -> None:
        self._matrix = space.problem.influence.matrix
        self._protocol = protocol = space.problem.protocol
        goals: tuple[Limit | Objective, ...] = (*protocol.applied_limits, *protocol.objectives)
        whole = {goal.structure for goal in goals if not isinstance(goal.metric, Dmax)}
        whole |= {protocol.body for goal in goals if goal.metric.needs_body}
        self._members = {}
        needed = np.zeros(len(space.in_target), bool)
        for name in {goal.structure for goal in goals} - whole:
            if space.is_wide(name):
                self._members[name] = np.zeros_like(needed)
                self._members[name][protocol.rows[name]] = True
        needed[protocol.rows_judging(g for g in goals if g.structure not in self._members)] = True

        # The lowest cap on each voxel of the wide regions.
        self.ceiling_gy = np.full(len(needed), np.inf)
        for limit in protocol.applied_limits:
            if limit.structure in self._members and limit.is_upper:
                rows = protocol.rows[limit.structure]
                self.ceiling_gy[rows] = np.minimum(self.ceiling_gy[rows], limit.bound)
        # The regions cut the body into shells, each of which is searched by itself.
        shell = np.zeros(len(needed), np.int64)
        for name in sorted(self._members):
            shell = np.unique(2 * shell + self._members[name], return_inverse=True)[1]
        searched = np.logical_or.reduce([needed & False, *self._members.values()]) & ~needed
        shells = (np.flatnonzero(searched & (shell == i)) for i in np.unique(shell[searched]))
        self._shells = [(HotVoxels(space, rows), self.ceiling_gy[rows[0]]) for rows in shells]
        wide = [goal for goal in goals if goal.structure in self._members]
        beside = protocol.rows_judging(wide)
        needed[beside[~searched[beside]]] = True
        self._needed = np.flatnonzero(needed)

    def scaled(self, fluence: Floats, depth_gy: float = 0.0) -> Survey:
        """Scale a fluence as the protocol says, and survey it."""
        factor, dose_gy = self._scaled(rows_times(self._matrix, fluence, self._needed))
        return self._with_hot_voxels(factor * fluence, dose_gy, depth_gy)

    def blend(self, first: Survey, second: Survey, share: float) -> Survey:
        """Survey a scaled blend with `share` of the second, from what is known of the two."""

        def mixed(one: Floats, other: Floats) -> Floats:
            return (1 - share) * one + share * other

        needed = self._needed
        factor, dose_gy = self._scaled(mixed(first.dose_gy[needed], second.dose_gy[needed]))
        ceilings_gy = [factor * c for c in map(mixed, first.ceilings_gy, second.ceilings_gy)]
        fluence = factor * mixed(first.fluence, second.fluence)
        return self._with_hot_voxels(fluence, dose_gy, 0.0, ceilings_gy)

    def _scaled(self, needed_gy: Floats) -> tuple[float, Floats]:
        dose_gy = np.zeros(self._matrix.shape[0])
        dose_gy[self._needed] = needed_gy
        factor = self._protocol.scale_factor(dose_gy)
        dose_gy[self._needed] = factor * needed_gy
        return factor, dose_gy

    def survey(self, fluence: Floats, depth_gy: float = 0.0) -> Survey:
        """Know every voxel that is within `depth_gy` of a cap, or over it."""
        dose_gy = np.zeros(self._matrix.shape[0])
        dose_gy[self._needed] = rows_times(self._matrix, fluence, self._needed)
        return self._with_hot_voxels(fluence, dose_gy, depth_gy)

    def _with_hot_voxels(
        self, fluence: Floats, dose_gy: Floats, depth_gy: float, given_gy: Sequence[Floats] = ()
    ) -> Survey:
        parts: list[Indices] = [self._needed]
        ceilings_gy = []
        for i, (shell, cap_gy) in enumerate(self._shells):
            given = given_gy[i] if given_gy else None
            level_gy = cap_gy - depth_gy if depth_gy < np.inf else 0.0
            rows, found_gy, own_gy = shell.hottest(fluence.clip(0), level_gy, given)
            ceilings_gy.append(own_gy)
            dose_gy[rows] = found_gy
            parts.append(rows)
        known = np.concatenate(parts)
        cut = {name: known[member[known]] for name, member in self._members.items()}
        protocol = replace(self._protocol, rows={**self._protocol.rows, **cut})
        return Survey(
            fluence=fluence,
            known=known,
            dose_gy=dose_gy,
            protocol=protocol,
            ceilings_gy=tuple(ceilings_gy),
        )
