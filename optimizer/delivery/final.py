"""A deliverable's final dose, and what it tells a fit that works on a quicker one."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.model import ArcBeam, Segment
from optimizer.dose.beams import BeamGeometry
from optimizer.dose.final import ENGINE_NAME, Opening, final_dose_gy
from optimizer.dose.final.motion import STEP_DEG, openings_between
from optimizer.dose.influence import Influence
from optimizer.machine.collimator import Collimator

_Jaws = Sequence[tuple[float, float, float, float]]


class Feedback:
    """Adding `offset_gy` to a quick dose gives the final one, for a plan like the last measured."""

    def __init__(self, influence: Influence, collimator: Collimator, fractions: int) -> None:
        self._influence, self._collimator, self._fractions = influence, collimator, fractions
        # A case that brings its own matrix stays on it: we do not know its machine.
        self.engine = ENGINE_NAME if influence.engine else ""
        self.offset_gy: Floats = np.zeros(influence.matrix.shape[0])

    def measure(self, openings: Iterable[Opening], quick_gy: Floats) -> Floats:
        """Return the final dose of one fraction's openings, by row and for the whole course."""
        if self.engine:
            dose_gy = course_dose_gy(self._influence, openings, self._collimator, self._fractions)
            self.offset_gy = dose_gy - quick_gy
        return quick_gy + self.offset_gy


def course_dose_gy(
    influence: Influence, openings: Iterable[Opening], collimator: Collimator, fractions: int
) -> Floats:
    dose_gy = final_dose_gy(influence.anatomy, openings, influence.machine, collimator)
    return influence.by_row(fractions * dose_gy)


def openings_of(
    geometry: BeamGeometry,
    jaws_mm: _Jaws,
    segments: Iterable[Segment] = (),
    arcs: Iterable[ArcBeam] = (),
    step_deg: float = STEP_DEG,
) -> Iterator[Opening]:
    for segment in segments:
        yield Opening(
            gantry_deg=geometry.gantry_deg[segment.beam],
            isocentre_mm=geometry.isocentre_mm,
            left_mm=segment.left_mm,
            right_mm=segment.right_mm,
            jaws_mm=jaws_mm[segment.beam],
            mu=segment.mu,
        )
    for arc, own_mm in zip(arcs, jaws_mm, strict=False):
        points = (
            Opening(
                gantry_deg=gantry_deg,
                collimator_deg=arc.collimator_deg,
                isocentre_mm=geometry.isocentre_mm,
                left_mm=left_mm,
                right_mm=right_mm,
                jaws_mm=own_mm,
                mu=0.0,
            )
            for gantry_deg, left_mm, right_mm in zip(
                arc.gantry_deg, arc.left_mm, arc.right_mm, strict=True
            )
        )
        for (first, last), mu in zip(pairwise(points), arc.mu, strict=True):
            yield from openings_between(first, last, mu, step_deg)
