"""The fluence that leaf positions let through."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizer.arrays import Floats
from optimizer.delivery.model import Segment
from optimizer.dose.beams import Beamlets
from optimizer.machine.collimator import Collimator


def shares(low: Floats, high: Floats, centres_mm: Floats, size_mm: float) -> Floats:
    """Return [interval, beamlet]: the share of each beamlet's side that an interval covers."""
    top = np.minimum(high[:, None], centres_mm + size_mm / 2)
    covered = (top - np.maximum(low[:, None], centres_mm - size_mm / 2)) / size_mm
    return np.where(covered > 1e-9, covered, 0.0)


def _lit_mm(segment: Segment, collimator: Collimator) -> tuple[Floats, Floats]:
    """Where the radiation stops, which is behind a rounded tip."""
    return segment.left_mm - collimator.leaf_offset_mm, segment.right_mm + collimator.leaf_offset_mm


def unit_fluences(
    segments: Sequence[Segment], collimator: Collimator, beamlets: Beamlets
) -> Floats:
    """Return [beamlet, segment]: the share of a segment's MU that reaches each beamlet."""
    geometry = beamlets.geometry
    assert geometry is not None
    width_mm, height_mm = geometry.beamlet_mm
    edges_mm = collimator.boundaries_mm
    passed = np.zeros((len(beamlets), len(segments)))
    for beam in {segment.beam for segment in segments}:
        own = np.flatnonzero(beamlets.beam == beam)
        (x_mm, column), (y_mm, row) = (
            np.unique(along, return_inverse=True) for along in geometry.centres_mm[own].T
        )
        across = shares(edges_mm[:-1], edges_mm[1:], y_mm, height_mm).T
        for number, segment in enumerate(segments):
            if segment.beam == beam:
                along = shares(*_lit_mm(segment, collimator), x_mm, width_mm)
                opened = (across @ along)[row, column]
                passed[own, number] = opened + collimator.transmission * (1 - opened)
    return passed


def fluence_of(segments: Sequence[Segment], collimator: Collimator, beamlets: Beamlets) -> Floats:
    """Return the MU that reach each beamlet in one fraction."""
    return unit_fluences(segments, collimator, beamlets) @ [segment.mu for segment in segments]


def uncounted_share(
    segments: Sequence[Segment],
    collimator: Collimator,
    beamlets: Beamlets,
    jaws_mm: Sequence[tuple[float, float, float, float]],
) -> float:
    """Return what passes between the leaves outside any beamlet, over what passes inside them."""
    assert beamlets.geometry is not None
    opaque = replace(collimator, transmission=0.0)
    counted = fluence_of(segments, opaque, beamlets).sum() * np.prod(beamlets.geometry.beamlet_mm)
    passed = 0.0
    for segment in segments:
        x1, x2, y1, y2 = jaws_mm[segment.beam]
        widths_mm = np.ptp(np.clip(_lit_mm(segment, collimator), x1, x2), axis=0)
        heights_mm = np.diff(np.clip(collimator.boundaries_mm, y1, y2))
        passed += segment.mu * float(widths_mm @ heights_mm)
    return float(passed / counted - 1)
