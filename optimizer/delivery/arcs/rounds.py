"""From an ideal fluence to arcs: the most open that follow it, checked by the final engine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from optimizer.arrays import Floats
from optimizer.delivery.arcs.fitting import ArcFit
from optimizer.delivery.arcs.quick_dose import Motion
from optimizer.delivery.arcs.sectors import gathered_mu
from optimizer.delivery.arcs.track import STEP_DEG, Track
from optimizer.delivery.goals import TOLERANCE
from optimizer.delivery.judging import Shortfall
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.final import ENGINE_NAME
from optimizer.problem import Plan, Problem


@dataclass(frozen=True)
class _Effort:
    openness: float  # of the first apertures
    thrift: float  # a factor on the costs of monitor units and of irregular apertures
    slowest_deg_s: float  # the gantry may slow to this, to give the leaves time
    rounds: int


# The next is tried only if the last fell short.
_EFFORTS = (_Effort(0.6, 1.0, 4.0, 10), _Effort(0.3, 0.5, 4.0, 12), _Effort(0.0, 0.05, 2.5, 30))
_LEAST_ROUNDS = 6  # in which the apertures also grow more regular
_FIRST_CORRECTION = 3  # the round after which the final engine is first asked, coarsely
_HOPELESS = 0.04  # of the prescription: if a must and an objective miss by this after those rounds
_ROOM = 0.75  # of the tolerance, as the final engine will differ a little
_CHECKS, _MENDING_ROUNDS = 3, 5  # with the final engine at the end, and rounds between two of them


@dataclass(frozen=True, eq=False)
class _Attempt:
    shortfall: Shortfall
    effort: _Effort
    tracks: Sequence[Track]
    motions: Sequence[Motion]  # unscaled, like the dose
    dose_gy: Floats


def deliver_arcs(
    problem: Problem,
    plan: Plan,
    tracks: Sequence[Track],
    report: Callable[[float, str], None],
) -> DeliverablePlan:
    fractions = next(p.fractions for p in problem.protocol.prescriptions if p.fractions)
    report(0.0, "Tracing the arcs")
    fit = ArcFit(problem, plan, tracks, fractions)

    def attempt(effort: _Effort) -> _Attempt:
        return _Attempt(fit.judged(), effort, fit.tracks, fit.motions, fit.dose_gy)

    best = None
    for stage, effort in enumerate(_EFFORTS):
        fit.start(effort.openness, effort.slowest_deg_s)
        for number in range(1, effort.rounds + 1):
            report(0.1 + 0.2 * (stage + number / effort.rounds), "Fitting the leaves to the plan")
            fit.improve(effort.thrift)
            if (stage, number) == (0, _FIRST_CORRECTION):
                fit.measure(STEP_DEG)
            now = attempt(effort)
            if number < _LEAST_ROUNDS:
                continue
            best = _better(best, now)
            missing = now.shortfall.worst_must + now.shortfall.objective_loss
            if _has_room(now) or (missing > _HOPELESS and effort is not _EFFORTS[-1]):
                break
        if best and best.shortfall.is_good_enough:
            break
    assert best is not None

    checked = None
    for check in range(_CHECKS):
        report(0.7 + 0.3 * check / _CHECKS, "Computing the arcs' final dose")
        fit.resume(best.tracks, best.motions)
        fit.measure()
        checked = _better(checked, attempt(best.effort))
        if checked.shortfall.is_good_enough or check == _CHECKS - 1:
            break
        effort, mended = best.effort, None
        for _ in range(_MENDING_ROUNDS):
            report(0.7 + 0.3 * (check + 0.5) / _CHECKS, "Fitting the leaves to the final dose")
            fit.improve(effort.thrift / 2)
            best = mended = _better(mended, attempt(effort))
            if _has_room(best):
                break
    assert checked is not None
    report(1.0, "Scoring the arcs")
    return _plan(problem, checked, fractions)


def _better(best: _Attempt | None, new: _Attempt) -> _Attempt:
    return best if best and best.shortfall.faults < new.shortfall.faults else new


def _has_room(attempt: _Attempt) -> bool:
    found = attempt.shortfall
    return found.is_good_enough and found.objective_loss <= _ROOM * TOLERANCE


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
        warnings=tuple(attempt.shortfall.warnings()),
        engine=ENGINE_NAME,
    )
