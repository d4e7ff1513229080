"""Dose through the leaves where the jaws are open but the influence matrix has no beamlet."""

from weakref import WeakKeyDictionary

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.final import course_dose_gy, openings_of
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.engine import open_beam_doses
from optimizer.dose.influence import Influence
from optimizer.dose.layout import corners_of

_known: WeakKeyDictionary[Influence, Floats] = WeakKeyDictionary()


def delivered_dose_gy(influence: Influence, plan: DeliverablePlan) -> Floats:
    """Compute a plan's dose again, by the engine that gave it: by row, for the whole course."""
    if plan.engine:
        assert influence.beamlets.geometry is not None
        openings = openings_of(influence.beamlets.geometry, plan.jaws_mm, plan.segments, plan.arcs)
        return course_dose_gy(influence, openings, plan.collimator, plan.fractions)
    beam_mu = np.zeros(influence.beamlets.beam_count)
    for segment in plan.segments:
        beam_mu[segment.beam] += plan.fractions * segment.mu
    leak_gy = leakage_gy(influence, plan.collimator.transmission * beam_mu)
    return influence.dose_gy(plan.fluence) + leak_gy


def leakage_gy(influence: Influence, leaked_mu: Floats) -> Floats:
    """Return the dose in each row, given the MU that pass through each beam's leaves."""
    if influence not in _known:
        doses = np.zeros((influence.beamlets.beam_count, influence.matrix.shape[0]), np.float32)
        corners, beams = corners_of(influence.beamlets)
        if len(beams):
            doses[beams] = influence.by_row(
                open_beam_doses(influence.anatomy, corners, influence.machine)
            )
        _known[influence] = doses
    return np.einsum("b,br->r", leaked_mu, _known[influence])
