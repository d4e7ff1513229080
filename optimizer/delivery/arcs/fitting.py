"""Fitting the arcs' leaves and monitor units to one plan, on the dose itself, a round at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse import eye_array, vstack

from optimizer.arrays import Floats
from optimizer.delivery.arcs.dose_penalty import DosePenalty
from optimizer.delivery.arcs.quick_dose import Motion, quick_dose
from optimizer.delivery.arcs.sectors import first_sweeps
from optimizer.delivery.arcs.track import Track
from optimizer.delivery.final import Feedback, openings_of
from optimizer.delivery.goals import goals_for
from optimizer.delivery.judging import DoseJudge, Shortfall
from optimizer.dose.final import Opening
from optimizer.dose.final.motion import STEP_DEG
from optimizer.problem import Plan, Problem

# Beside the penalty on the dose, over the square of the prescription:
_MU_COST = 2.5e-2  # for as many monitor units as open fields would need
_EDGE_COST = 5e-4  # for each mm between neighbouring tips, on average
_TRAVEL_COST = 5e-5  # for each mm that a tip moves in an interval, on average
_SURGE_COST = 4e-3  # for the mean squared change of the monitor units, over their mean
_STRAIN_COST = 1e-5  # for each mm² by which a limit of the machine is passed

_MARGIN = 0.003  # of the prescription, inside each must: about what an estimate may be out by
_SPARSE = 5  # intervals for which one stands, in an estimate of the final dose
_STEPS = 40  # in a round
_TIP_UNIT_MM, _MU_UNIT = 10.0, 0.15  # steps that change the dose about equally; MU over their mean
_SCALING_ROOM = 1.03  # over the least monitor units, so that a plan can still be scaled down


class ArcFit:
    def __init__(
        self, problem: Problem, plan: Plan, tracks: Sequence[Track], fractions: int
    ) -> None:
        influence = problem.influence
        self._problem, self._ideal, self.tracks = problem, plan.fluence, tracks
        self.judge = DoseJudge(problem, plan.fluence)
        self._quick = quick_dose(influence, tracks, fractions)
        # [row, voxel of the quick dose]
        by_row = vstack([eye_array(influence.voxel_count), influence.point_weights], format="csr")
        self._by_row = by_row[:, self._quick.voxel_rows]
        self._feedback = Feedback(influence, tracks[0].machine.collimator, fractions)
        self._rng = np.random.default_rng(0)

    def start(self, openness: float, slowest_deg_s: float) -> None:
        """Begin again from the ideal fluence. What the final engine has told still holds."""
        influence, protocol = self._problem.influence, self._problem.protocol
        self.judge.goals = goals_for(protocol, self.judge.ideal_gy)
        for goal in self.judge.goals:
            if goal.role == "must":
                inwards_gy = goal.bound.sign * _MARGIN * protocol.prescription_gy
                goal.bound = replace(goal.bound, dose_gy=goal.bound.dose_gy - inwards_gy)
        self.tracks = [replace(track, slowest_deg_s=slowest_deg_s) for track in self.tracks]
        target = protocol.rows[protocol.prescriptions[0].structure]
        wanted_gy = (self.judge.ideal_gy - self._feedback.offset_gy)[target].mean()
        swept = first_sweeps(influence, self._ideal, self.tracks, openness)
        wide_mm = np.array([-1e3, 1e3])[:, None, None]
        opened = [Motion(each.tips_mm + wide_mm, each.mu) for each in swept]
        factor, open_factor = (
            wanted_gy / self._quick_gy(motions)[target].mean() for motions in (swept, opened)
        )
        self._open_mu = open_factor * sum(each.mu.sum() for each in swept)
        self._move_to([Motion(each.tips_mm, factor * each.mu) for each in swept])

    def resume(self, tracks: Sequence[Track], motions: Sequence[Motion]) -> None:
        self.tracks = tracks
        self._move_to(motions)

    def estimate(self) -> None:
        """Learn what the quick dose lacks from a few of the directions, at a tenth of the cost."""
        sparse = []
        for own in self.motions:
            firsts, mu = np.arange(0, len(own.mu), _SPARSE), np.zeros_like(own.mu)
            mu[(firsts + _SPARSE // 2).clip(max=len(mu) - 1)] = np.add.reduceat(own.mu, firsts)
            sparse.append(Motion(own.tips_mm, mu))
        self._feedback.measure(self._openings(sparse, np.inf), self._quick_gy(sparse))
        self._move_to(self.motions)

    def measure(self) -> None:
        """Compute the final dose of the present motions, and go on from it."""
        openings = self._openings(self.motions, STEP_DEG)
        self.dose_gy = self._feedback.measure(openings, self._quick_gy(self.motions))

    def judged(self) -> Shortfall:
        pairs = zip(self.tracks, self.motions, strict=True)
        lowest = max(track.least_mu / motion.mu.min() for track, motion in pairs)
        return self.judge.shortfall(self.dose_gy, (1 + 1e-9) * lowest)

    def has_margin(self, factor: float) -> bool:
        """Whether the musts would probably hold in the final dose too."""
        dose_gy = factor * self.dose_gy
        musts = (goal.bound for goal in self.judge.goals if goal.role == "must")
        return all(bound.excess_gy(dose_gy) <= 0 for bound in musts)

    def improve(self, thrift: float) -> None:
        """`thrift` is a factor on the costs of monitor units and of irregular apertures."""
        problem, judge = self._problem, self.judge
        penalty = DosePenalty(problem, judge.goals, judge.ideal_gy, self.dose_gy, self._rng)
        by_row = self._by_row[penalty.rows]
        used = np.unique(by_row.indices)
        by_row, quick = by_row[:, used], self._quick.only(used)
        by_voxel, missing_gy = by_row.T.tocsr(), self._feedback.offset_gy[penalty.rows]
        packing = _Packing(self.motions)

        def cost(x: Floats) -> tuple[float, Floats]:
            motions = packing.motions(x)
            voxel_gy, back = quick(motions)
            total, pull = penalty(by_row @ voxel_gy + missing_gy)
            slopes = back(by_voxel @ pull)
            for track, motion, slope in zip(self.tracks, motions, slopes, strict=True):
                total += self._add_upkeep(track, motion, slope, thrift)
            return total, packing.gradient(slopes)

        found = minimize(
            cost,
            packing.vector(self.motions),
            jac=True,
            method="L-BFGS-B",
            bounds=packing.bounds(self.tracks),
            options={"maxiter": _STEPS, "maxfun": 2 * _STEPS, "ftol": 0.0, "gtol": 0.0},
        )
        self._move_to(packing.motions(found.x))

    def _move_to(self, motions: Sequence[Motion]) -> None:
        self.motions = [
            Motion(track.within_limits(own.tips_mm), own.mu.clip(_SCALING_ROOM * track.least_mu))
            for track, own in zip(self.tracks, motions, strict=True)
        ]
        self.dose_gy = np.maximum(self._quick_gy(self.motions) + self._feedback.offset_gy, 0)

    def _quick_gy(self, motions: Sequence[Motion]) -> Floats:
        return self._by_row @ self._quick(motions)[0]

    def _openings(self, motions: Sequence[Motion], step_deg: float) -> Iterator[Opening]:
        geometry = self._problem.influence.beamlets.geometry
        assert geometry is not None
        pairs = zip(self.tracks, motions, strict=True)
        arcs = [track.beam(own.tips_mm, own.mu) for track, own in pairs]
        return openings_of(geometry, [t.jaws_mm for t in self.tracks], arcs=arcs, step_deg=step_deg)

    def _add_upkeep(self, track: Track, motion: Motion, slope: Motion, thrift: float) -> float:
        """Return what an arc costs apart from its dose, and add the gradient of that to `slope`."""
        scale = self._problem.protocol.prescription_gy**2
        strain, pull = track.strain(motion.tips_mm)
        total = _STRAIN_COST * scale * strain
        slope.tips_mm[...] += _STRAIN_COST * scale * pull
        scale *= thrift
        total += _MU_COST * scale * motion.mu.sum() / self._open_mu
        slope.mu[...] += _MU_COST * scale / self._open_mu
        scale /= len(self.tracks)
        for axis, price in ((2, _EDGE_COST), (1, _TRAVEL_COST)):
            apart_mm = np.diff(motion.tips_mm, axis=axis)
            length_mm, each = np.sqrt(apart_mm**2 + 4), price * scale / max(apart_mm.size, 1)
            total += each * length_mm.sum()
            slope.tips_mm[...] -= each * np.diff(apart_mm / length_mm, 1, axis, 0, 0)
        surges = np.diff(motion.mu)
        each = _SURGE_COST * scale * len(self.tracks) ** 2 * len(motion.mu) / self._open_mu**2
        slope.mu[...] -= each * np.diff(surges, prepend=0, append=0)
        return float(total + each * surges @ surges / 2)


class _Packing:
    """Motions as one vector. A pair is its middle and half its gap, so that the gap is a bound."""

    def __init__(self, motions: Sequence[Motion]) -> None:
        self._like = motions
        self._mu_unit = _MU_UNIT * np.concatenate([each.mu for each in motions]).mean()
        self._cuts = np.cumsum([x.size for each in motions for x in (each.tips_mm, each.mu)])[:-1]

    def vector(self, motions: Sequence[Motion]) -> Floats:
        return self._joined(motions, 0.5 / _TIP_UNIT_MM, 1 / self._mu_unit)

    def gradient(self, slopes: Sequence[Motion]) -> Floats:
        return self._joined(slopes, _TIP_UNIT_MM, self._mu_unit)

    def motions(self, x: Floats) -> list[Motion]:
        parts, motions = np.split(x, self._cuts), []
        for like, tips, mu in zip(self._like, parts[::2], parts[1::2], strict=True):
            middle, half = _TIP_UNIT_MM * tips.reshape(like.tips_mm.shape)
            motions.append(Motion(np.stack([middle - half, middle + half]), self._mu_unit * mu))
        return motions

    def bounds(self, tracks: Sequence[Track]) -> Bounds:
        lowest = []
        for track, like in zip(tracks, self._like, strict=True):
            half = track.machine.collimator.min_gap_mm / 2 / _TIP_UNIT_MM
            lowest.append(np.repeat([-np.inf, half], like.tips_mm[0].size))
            lowest.append(np.full(len(like.mu), _SCALING_ROOM * track.least_mu / self._mu_unit))
        return Bounds(np.concatenate(lowest), np.inf)

    @staticmethod
    def _joined(motions: Sequence[Motion], per_mm: float, per_mu: float) -> Floats:
        parts = []
        for each in motions:
            left, right = per_mm * each.tips_mm
            parts += [(right + left).ravel(), (right - left).ravel(), per_mu * each.mu]
        return np.concatenate(parts)
