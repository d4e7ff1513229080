"""A collimator's segments and arcs, and a plan made of either.

Positions are in the collimator's frame of IEC 61217, projected to the isocentre.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.collimator import Collimator
from optimizer.protocol.scoring import Score


@dataclass(frozen=True, kw_only=True, eq=False)
class Segment:
    beam: int  # from 0, as in the beams' geometry
    left_mm: Floats  # the X of each tip in the bank on the negative side, by rising Y
    right_mm: Floats
    mu: float  # in one fraction


@dataclass(frozen=True, kw_only=True, eq=False)
class ArcBeam:
    """Between two control points, the gantry and each leaf move in step with the monitor units."""

    clockwise: bool
    collimator_deg: float
    gantry_deg: Floats  # [control point], from 0 up to 360
    left_mm: Floats  # [control point, leaf pair], as in a segment
    right_mm: Floats
    mu: Floats  # from each control point to the next, in one fraction
    seconds: Floats  # likewise


@dataclass(frozen=True, kw_only=True, eq=False)
class DeliverablePlan:
    collimator: Collimator
    fractions: int
    segments: tuple[Segment, ...]  # by beam, then in the order of delivery
    jaws_mm: tuple[tuple[float, float, float, float], ...]  # X1, X2, Y1, Y2 of each beam
    fluence: Floats  # in each beamlet, for the whole course
    dose_gy: Floats  # by row, for the whole course
    score: Score  # of that dose
    warnings: tuple[str, ...] = ()
    arcs: tuple[ArcBeam, ...] = ()  # in place of segments; `jaws_mm` is then of each arc
    engine: str = ""  # that gave the dose; blank for the run's matrix, with leakage beside it

    @property
    def feasible(self) -> bool:
        return self.score.feasible

    @property
    def mu(self) -> float:
        """The monitor units of one fraction."""
        return sum(s.mu for s in self.segments) + sum(float(arc.mu.sum()) for arc in self.arcs)

    @property
    def seconds(self) -> float | None:
        """How long the arcs' beam is on."""
        return sum(float(arc.seconds.sum()) for arc in self.arcs) if self.arcs else None

    @property
    def complexity_per_mm(self) -> float | None:
        """The arcs' exposed leaf sides over their open area, averaged by monitor units."""
        if not self.arcs:
            return None
        total = 0.0
        for arc, jaws_mm in zip(self.arcs, self.jaws_mm, strict=True):
            each = edge_per_mm(arc.left_mm, arc.right_mm, self.collimator.boundaries_mm, jaws_mm)
            total += float(arc.mu @ (each[:-1] + each[1:])) / 2
        return total / self.mu

    @property
    def summary(self) -> str:
        if not self.arcs:
            return f"{len(self.segments)} segments, {self.mu:.1f} MU a fraction"
        return (
            f"{len(self.arcs)} arc{'s' * (len(self.arcs) > 1)}, {self.mu:.1f} MU a fraction, "
            f"{self.seconds:.0f} s, complexity {self.complexity_per_mm:.2f} per mm"
        )

    def segments_of(self, beam: int) -> tuple[Segment, ...]:
        return tuple(segment for segment in self.segments if segment.beam == beam)


def edge_per_mm(
    left_mm: Floats, right_mm: Floats, boundaries_mm: Floats, jaws_mm: tuple[float, ...]
) -> Floats:
    """Return each aperture's edge along the leaves' sides over its area: 2/h for a rectangle.

    This is the edge metric of Younge et al., Med Phys 39:7160 (2012), without the leaves' ends.
    """
    x1_mm, x2_mm, y1_mm, y2_mm = jaws_mm
    heights_mm = np.diff(np.clip(boundaries_mm, y1_mm, y2_mm))
    left, right = (side[:, heights_mm > 0].clip(x1_mm, x2_mm) for side in (left_mm, right_mm))
    shared_mm = np.minimum(right[:, 1:], right[:, :-1]) - np.maximum(left[:, 1:], left[:, :-1])
    edge_mm = 2 * ((right - left).sum(axis=1) - shared_mm.clip(min=0).sum(axis=1))
    return edge_mm / np.maximum((right - left) @ heights_mm[heights_mm > 0], 1e-9)
