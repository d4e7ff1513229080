"""The way from one control point to the next, cut into openings that stand still."""

import math
from dataclasses import replace

import numpy as np

from optimizer.dose.final.openings import Opening

STEP_DEG = 2.0
_STEP_MM = 2.0
_ANGLES = ("gantry_deg", "collimator_deg", "couch_deg")
_POSITIONS = ("left_mm", "right_mm", "jaws_mm")


def openings_between(
    first: Opening, last: Opening, mu: float, step_deg: float = STEP_DEG
) -> list[Opening]:
    """Share `mu` along the way, on which every part moves evenly and each angle the short way.

    Each direction costs the engine far more than an opening, so the leaves are cut more finely.
    """
    start_deg, stop_deg = (np.array([getattr(o, name) for name in _ANGLES]) for o in (first, last))
    turn_deg = (stop_deg - start_deg + 180.0) % 360.0 - 180.0
    starts_mm = [np.asarray(getattr(first, name), float) for name in _POSITIONS]
    moves_mm = [getattr(last, name) - mm for name, mm in zip(_POSITIONS, starts_mm, strict=True)]
    directions = max(math.ceil(np.abs(turn_deg).max() / step_deg - 1e-3), 1)
    each = max(math.ceil(np.abs(np.hstack(moves_mm)).max() / directions / _STEP_MM - 1e-3), 1)
    openings = []
    for number in range(directions * each):
        gantry, collimator, couch = start_deg + turn_deg * (number // each + 0.5) / directions
        share = (number + 0.5) / (directions * each)
        left, right, jaws = (a + share * b for a, b in zip(starts_mm, moves_mm, strict=True))
        openings.append(
            replace(
                first,
                gantry_deg=float(gantry) % 360.0,
                collimator_deg=float(collimator) % 360.0,
                couch_deg=float(couch) % 360.0,
                left_mm=left,
                right_mm=right,
                jaws_mm=tuple(jaws.tolist()),
                mu=mu / (directions * each),
            )
        )
    return openings
