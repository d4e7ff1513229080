"""The penalty that segments are fitted to: the distance from the ideal dose, and broken goals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls
from scipy.special import expit

from optimizer.arrays import Floats, Indices
from optimizer.delivery.goals import Goal
from optimizer.problem import Problem
from optimizer.protocol.bounds import Bound

# Weights of mean squared doses in Gy.
_LIKENESS = {"target": 1.0, "organ": 0.5, "tissue": 1.0}
_GOAL_WEIGHT = {"scaling": 2000.0, "must": 800.0, "wish": 40.0, "objective": 40.0, "guard": 40.0}
_PEAK_WEIGHT = 4.0  # on a must or an objective that hangs on a single voxel
_MEAN_SHARE = 0.05  # a mean feels every voxel's excess, where a bound on voxels feels a few
_MU_COST = 4e-5  # enough to shed monitor units that buy nothing
_SAMPLE = 4000  # voxels of a structure in the likeness
# In the goals' dense rows, which bounds a round's time and memory: as a rule, and at the very most.
_USUAL_ENTRIES, _MOST_ENTRIES = 12_000_000, 72_000_000
_FEWEST_ROWS = 11_000  # a head and neck has about so many voxels close to a bound
_ROWS_FOR_EACH_BROKEN = 2.5  # with fewer, a round breaks more of those left out than it mends
_NEAR = 0.025  # of the prescription: a voxel further inside its bound is left out for a round
_NEAR_PEAK = 0.06  # under such a bound: one leaf moves a voxel of tissue by about as much
_BLUR = 0.004  # of the prescription: about how far one round moves a voxel's dose


def likeness_groups(problem: Problem, ideal_gy: Floats) -> list[tuple[Indices, str, float]]:
    """Return the rows that should stay like the ideal dose, with their kind and their weight."""
    protocol = problem.protocol
    targets = {prescription.structure for prescription in protocol.prescriptions}
    groups = [
        (rows, "target" if name in targets else "organ")
        for name, rows in protocol.rows.items()
        if len(rows) < len(ideal_gy) / 2 or name in targets
    ]
    groups.append((np.flatnonzero(ideal_gy >= 0.1 * ideal_gy.max()), "tissue"))
    return [(rows, kind, _LIKENESS[kind]) for rows, kind in groups]


def likeness_hessian(problem: Problem, ideal_gy: Floats) -> Floats:
    """Return H, such that xᵀHx is a weighted mean square of the dose of a fluence x."""
    matrix = problem.influence.matrix
    rng = np.random.default_rng(0)
    hessian = np.zeros((matrix.shape[1],) * 2, np.float32)
    for rows, _, weight in likeness_groups(problem, ideal_gy):
        block = matrix[np.sort(rng.permutation(rows)[:_SAMPLE])].toarray()
        hessian += np.float32(weight / len(block)) * (block.T @ block)
    hessian[np.diag_indices_from(hessian)] += 1e-3 * hessian.diagonal().mean()
    return hessian


@dataclass(frozen=True, kw_only=True, eq=False)
class Penalty:
    """Half of (x - ideal)ᵀ likeness (x - ideal) + Σ weight · max(rows @ x - bound, 0)²."""

    ideal: Floats
    likeness: Floats
    rows: Floats
    bound_gy: Floats
    weight: Floats
    blur_gy: float
    weight_cost: float  # added for each unit of an aperture's weight, to spare monitor units

    def quadratic(self, fluence: Floats) -> tuple[Floats, Floats]:
        """Return the gradient, and a Hessian that counts voxels by their nearness to a bound."""
        excess_gy = self.rows @ fluence.astype(np.float32) - self.bound_gy
        pull = (self.weight * np.maximum(excess_gy, 0)).astype(np.float32)
        gradient = self.likeness @ (fluence - self.ideal).astype(np.float32) + pull @ self.rows
        nearness = expit(excess_gy / self.blur_gy + 1)
        near = nearness > 0.05
        block = self.rows[near]
        block *= np.sqrt(self.weight * nearness)[near, None].astype(np.float32)
        return gradient.astype(float), self.likeness + block.T @ block

    def best_weights(self, fluences: Floats, weight: Floats, least: float) -> Floats:
        """Minimise over the weights of [beamlet, aperture], by Newton's method."""
        shapes = fluences.astype(np.float32)
        doses_gy = (self.rows @ shapes).astype(float)
        alike = (self.likeness @ shapes).astype(float)
        base = fluences.T @ alike
        base = (base + base.T) / 2
        offset = self.ideal @ alike - self.weight_cost
        constant = self.ideal @ (self.likeness @ self.ideal.astype(np.float32))

        def value(w: Floats) -> float:
            excess_gy = np.maximum(doses_gy @ w - self.bound_gy, 0)
            return float(w @ base @ w + constant + self.weight @ excess_gy**2) / 2 - offset @ w

        best = value(weight)
        for _ in range(6):
            excess_gy = doses_gy @ weight - self.bound_gy
            over = excess_gy > 0
            pulled = doses_gy[over].T * self.weight[over]
            gradient = base @ weight - offset + pulled @ excess_gy[over]
            step = newton_step(gradient, base + pulled @ doses_gy[over], least - weight)
            trials = (weight + step / 2**halvings for halvings in range(6))
            better = next((trial for trial in trials if value(trial) < best), None)
            if better is None:
                break
            weight, before, best = better, best, value(better)
            if before - best < 1e-3 * abs(best):
                break
        return np.maximum(weight, least)


def newton_step(gradient: Floats, hessian: Floats, lowest: Floats) -> Floats:
    """Return the step, no lower than `lowest`, that minimises a quadratic."""
    # The ridge covers float32 rounding and apertures that have the same shape.
    upper = cholesky(hessian + 1e-5 * hessian.diagonal().mean() * np.eye(len(hessian)))
    wanted = -solve_triangular(upper, gradient, trans="T") - upper @ lowest
    return lowest + nnls(upper, wanted, maxiter=30 * len(lowest))[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms:
    """The goals' part of the penalty: half of Σ weight · max(sign · dose - aim, 0)²."""

    rows: Indices
    signs: Floats
    aims_gy: Floats
    weights: Floats
    means: list[tuple[Bound, float, float]]  # a gEUD in place of a row's dose, its aim and weight


def terms_near(
    goals: Sequence[Goal], dose_gy: Floats, prescription_gy: float, most: int, usual: int = 0
) -> Terms:
    """Return the terms that matter for doses near this one, on at most `most` rows.

    Given a `usual` number of rows, more are kept only while many are broken.
    """
    voxels, means = [np.empty((0, 5))], []
    for goal in goals:
        bound = goal.bound
        aim_gy = bound.sign * bound.dose_gy - goal.tightening_gy
        weight = _GOAL_WEIGHT[goal.role] * goal.emphasis
        if bound.rank is None:
            means.append((bound, aim_gy, _MEAN_SHARE * weight))
            continue
        rows = bound.bounded_rows(dose_gy) if bound.exempt else bound.rows
        room_gy = aim_gy - bound.sign * dose_gy[rows]
        peak = goal.role in ("must", "objective") and not bound.exempt
        near = room_gy < (_NEAR_PEAK if peak else _NEAR) * prescription_gy
        weight *= _PEAK_WEIGHT if peak else 1.0
        weight /= min(len(bound.rows), _SAMPLE)
        columns = np.broadcast_arrays(room_gy[near], rows[near], bound.sign, aim_gy, weight)
        voxels.append(np.column_stack(columns))
    table = np.vstack(voxels)
    if usual:
        most = min(most, max(usual, int(_ROWS_FOR_EACH_BROKEN * (table[:, 0] < 0).sum())))
    _, numbers, signs, aims_gy, weights = table[np.argsort(table[:, 0], kind="stable")[:most]].T
    return Terms(
        rows=numbers.astype(np.int64), signs=signs, aims_gy=aims_gy, weights=weights, means=means
    )


def penalty_near(
    problem: Problem,
    goals: Sequence[Goal],
    dose_gy: Floats,
    leak_gy: Floats,
    ideal: Floats,
    likeness: Floats,
) -> Penalty:
    """Return the penalty as it is for doses near `dose_gy`, of which `leak_gy` stays fixed."""
    matrix, prescription_gy = problem.influence.matrix, problem.protocol.prescription_gy
    most, usual = (max(n // len(ideal), _FEWEST_ROWS) for n in (_MOST_ENTRIES, _USUAL_ENTRIES))
    terms = terms_near(goals, dose_gy, prescription_gy, most, usual)
    rows, means = terms.rows, []
    for bound, aim_gy, weight in terms.means:
        slope = bound.sign * bound.slope(dose_gy)
        row = slope.astype(np.float32) @ matrix[bound.rows]
        means.append((row, aim_gy - slope @ leak_gy[bound.rows], weight))
    block = matrix[rows].toarray()
    block *= terms.signs[:, None].astype(np.float32)
    return Penalty(
        ideal=ideal,
        likeness=likeness,
        rows=np.vstack([block, *(mean[0] for mean in means)], dtype=np.float32),
        bound_gy=np.r_[terms.aims_gy - terms.signs * leak_gy[rows], [mean[1] for mean in means]],
        weight=np.r_[terms.weights, [mean[2] for mean in means]],
        blur_gy=_BLUR * prescription_gy,
        weight_cost=_MU_COST * prescription_gy**2 / ideal.max(),
    )
