"""From an ideal fluence to arcs: open ones that follow it, checked by the final engine."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.arcs.fitting import ArcFit
from optimizer.delivery.arcs.quick_dose import Motion
from optimizer.delivery.arcs.sectors import gathered_mu
from optimizer.delivery.arcs.track import Track
from optimizer.delivery.goals import TOLERANCE
from optimizer.delivery.judging import Shortfall
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.final import ENGINE_NAME
from optimizer.problem import Plan, Problem

_Report = Callable[[float, str], None]


@dataclass(frozen=True)
class _Effort:
    openness: float  # of the first apertures. A fit hardly adds modulation that they lack.
    thrift: float  # a factor on the costs of monitor units and of irregular apertures
    slowest_deg_s: float  # the gantry may slow to this, to give the leaves time
    rounds: int


_EFFORTS = (_Effort(0.3, 1.0, 4.0, 18), _Effort(0.0, 0.05, 2.5, 30))  # the second only if need be
_THRIFTY_ROUNDS = 9  # after these, thrift gives way to the dose
_YIELDING = 0.7  # what is left of it after each further round
_ESTIMATE_AT, _ESTIMATE_EVERY = 5, 8  # rounds
_PATIENCE = 6  # rounds without a better attempt
_HOPELESS = 0.04  # of the prescription: if a must and an objective miss by this, mending is no use
_ROOM = 0.8  # of the tolerance, as the final engine will differ a little
_MENDINGS, _MENDING_ROUNDS = 2, 6


@dataclass(frozen=True, eq=False)
class _Attempt:
    shortfall: Shortfall
    thrift: float
    tracks: Sequence[Track]
    motions: Sequence[Motion]  # unscaled, like the dose
    dose_gy: Floats

    @property
    def miss(self) -> float:
        return self.shortfall.worst_must + self.shortfall.objective_loss


def deliver_arcs(
    problem: Problem, plan: Plan, tracks: Sequence[Track], report: _Report
) -> DeliverablePlan:
    fractions = next(p.fractions for p in problem.protocol.prescriptions if p.fractions)
    report(0.0, "Tracing the arcs")
    fit, likeliest = ArcFit(problem, plan, tracks, fractions), []
    for stage, effort in enumerate(_EFFORTS):
        likeliest.append(_fitted(fit, effort, stage, report))
        if likeliest[-1].shortfall.is_good_enough:
            break

    trial, checked = _best(likeliest), []
    for mending in range(_MENDINGS + 1):
        report(0.65 + 0.3 * mending / _MENDINGS, "Computing the arcs' final dose")
        fit.resume(trial.tracks, trial.motions)
        fit.measure()
        checked.append(last := _judged(fit, trial.thrift))
        if last.shortfall.is_good_enough or mending == _MENDINGS:
            break
        # Another final dose is costly, and worth it only if the verdict may change.
        if not (trial.shortfall.is_good_enough or 0 < last.shortfall.worst_must < _HOPELESS):
            break
        trial = _mended(fit, trial.thrift / 2)
    report(1.0, "Scoring the arcs")
    return _plan(problem, _best(checked), fractions)


def _fitted(fit: ArcFit, effort: _Effort, stage: int, report: _Report) -> _Attempt:
    fit.start(effort.openness, effort.slowest_deg_s)
    attempts: list[_Attempt] = []
    for number in range(1, effort.rounds + 1):
        report(0.05 + 0.3 * (stage + number / effort.rounds), "Fitting the leaves to the plan")
        thrift = effort.thrift * _YIELDING ** max(number - _THRIFTY_ROUNDS, 0)
        fit.improve(thrift)
        if number % _ESTIMATE_EVERY == _ESTIMATE_AT:
            fit.estimate()
        if number <= _THRIFTY_ROUNDS:
            attempts.clear()  # they were on their way, or knew too little of the final dose
        attempts.append(now := _judged(fit, thrift))
        if number >= _THRIFTY_ROUNDS and _has_room(fit, now):
            return now
        best = _best(attempts)
        stuck = len(attempts) > _PATIENCE and best not in attempts[-_PATIENCE:]
        outdone = effort is not _EFFORTS[-1] and len(attempts) > 2 and best.miss > _HOPELESS
        if stuck or outdone:
            break
    return best


def _mended(fit: ArcFit, thrift: float) -> _Attempt:
    attempts = []
    for _ in range(_MENDING_ROUNDS):
        fit.improve(thrift)
        attempts.append(now := _judged(fit, thrift))
        if _has_room(fit, now):
            return now
    return _best(attempts)


def _judged(fit: ArcFit, thrift: float) -> _Attempt:
    return _Attempt(fit.judged(), thrift, fit.tracks, fit.motions, fit.dose_gy)


def _best(attempts: Sequence[_Attempt]) -> _Attempt:
    return min(attempts, key=lambda attempt: attempt.shortfall.faults)


def _has_room(fit: ArcFit, attempt: _Attempt) -> bool:
    found = attempt.shortfall
    close = found.is_good_enough and found.objective_loss <= _ROOM * TOLERANCE
    return close and fit.has_margin(found.factor)


def _warnings(attempt: _Attempt) -> Iterator[str]:
    yield from attempt.shortfall.warnings()
    pairs = zip(attempt.tracks, attempt.motions, strict=True)
    shares = np.concatenate([attempt.shortfall.factor * own.mu / t.least_mu for t, own in pairs])
    if not attempt.shortfall.is_good_enough and np.median(shares) < 1.1:
        yield (
            "Most of the way, the arcs run at the machine's lowest dose rate, and so give more "
            "than the plan wants. Check that rate, or plan with fewer or shorter arcs."
        )


def _plan(problem: Problem, attempt: _Attempt, fractions: int) -> DeliverablePlan:
    influence, tracks, factor = problem.influence, attempt.tracks, attempt.shortfall.factor
    assert influence.mu_per_fluence is not None
    motions = [replace(own, mu=factor * own.mu) for own in attempt.motions]
    dose_gy = factor * attempt.dose_gy
    return DeliverablePlan(
        collimator=tracks[0].machine.collimator,
        fractions=fractions,
        segments=(),
        arcs=tuple(t.beam(own.tips_mm, own.mu) for t, own in zip(tracks, motions, strict=True)),
        jaws_mm=tuple(track.jaws_mm for track in tracks),
        fluence=gathered_mu(influence, tracks, motions) * fractions / influence.mu_per_fluence,
        dose_gy=dose_gy,
        score=problem.protocol.score(dose_gy),
        warnings=tuple(_warnings(attempt)),
        engine=ENGINE_NAME,
    )
