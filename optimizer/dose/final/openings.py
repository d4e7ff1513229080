"""What the machine lets through: openings of the leaves and jaws, summed into fluence maps."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats
from optimizer.errors import InputError
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.collimator import Collimator

_WIDEST_MM = 300.0  # from the axis


@dataclass(frozen=True, kw_only=True, eq=False)
class Opening:
    """The machine standing still. Angles are IEC 61217's, and lengths are at the isocentre."""

    gantry_deg: float
    collimator_deg: float = 0.0
    couch_deg: float = 0.0
    isocentre_mm: tuple[float, float, float]
    left_mm: Floats  # the X of each tip in the bank on the negative side, by rising Y
    right_mm: Floats
    jaws_mm: tuple[float, float, float, float]  # X1, X2, Y1, Y2
    mu: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Field:
    """All that comes from one direction, in pixels of 1 mm with their edges on whole mm."""

    gantry_deg: float
    collimator_deg: float
    couch_deg: float
    isocentre_mm: tuple[float, float, float]
    corner_mm: tuple[int, int]  # the lowest X and Y
    mu: Floats  # [Y, X]


def fields_of(openings: Iterable[Opening], beam: BeamModel, collimator: Collimator) -> list[Field]:
    together = defaultdict(list)
    for opening in openings:
        _check(opening, collimator)
        x1, x2, y1, y2 = opening.jaws_mm
        if opening.mu > 0 and x1 < x2 and y1 < y2:
            angles_deg = (opening.gantry_deg, opening.collimator_deg, opening.couch_deg)
            together[angles_deg, tuple(opening.isocentre_mm)].append(opening)
    return [_field(same, beam, collimator) for same in together.values()]


def _check(opening: Opening, collimator: Collimator) -> None:
    if not len(opening.left_mm) == len(opening.right_mm) == collimator.leaf_pairs:
        raise InputError(
            f"An opening has {len(opening.left_mm)} and {len(opening.right_mm)} leaves, but "
            f"{collimator.name!r} has {collimator.leaf_pairs} pairs. Use the plan's own collimator."
        )
    numbers = np.hstack(list(vars(opening).values()))
    if not np.isfinite(numbers).all() or opening.mu < 0:
        raise InputError(
            "An opening has negative monitor units, or a position that is not a number. "
            "Check the plan."
        )


def _field(openings: Sequence[Opening], beam: BeamModel, collimator: Collimator) -> Field:
    jaws_mm = np.clip([opening.jaws_mm for opening in openings], -_WIDEST_MM, _WIDEST_MM)
    x_mm = np.arange(np.floor(jaws_mm[:, 0].min()), np.ceil(jaws_mm[:, 1].max()))
    y_mm = np.arange(np.floor(jaws_mm[:, 2].min()), np.ceil(jaws_mm[:, 3].max()))
    bounds_mm, leak = collimator.boundaries_mm, collimator.transmission
    # Summed by leaf pair first, so that a sliding window's many openings cost little.
    by_pair: dict[tuple[float, float], Floats] = {}
    for opening, (x1, x2, y1, y2) in zip(openings, jaws_mm, strict=True):
        left_mm = np.clip(np.asarray(opening.left_mm) - collimator.leaf_offset_mm, x1, x2)
        right_mm = np.clip(np.asarray(opening.right_mm) + collimator.leaf_offset_mm, x1, x2)
        passed = (1 - leak) * _covered(left_mm, right_mm, x_mm) + leak * _covered(x1, x2, x_mm)
        width_mm = x2 - x1
        if not collimator.x_jaws:  # then the leaves hide the head from the patient
            heights_mm = np.diff(np.clip(bounds_mm, y1, y2))
            width_mm = float(np.maximum(right_mm - left_mm, 0)[heights_mm > 0].max(initial=0))
        mu = opening.mu * beam.output(width_mm, y2 - y1)
        by_pair[y1, y2] = by_pair.get((y1, y2), 0.0) + mu * passed
    summed = np.zeros((len(y_mm), len(x_mm)))
    for (y1, y2), rows in by_pair.items():
        edges_mm = np.clip(bounds_mm, y1, y2)
        summed += _covered(edges_mm[:-1], edges_mm[1:], y_mm).T @ rows
    if beam.off_axis:
        summed *= beam.fluence(np.hypot(x_mm + 0.5, y_mm[:, None] + 0.5))
    first = openings[0]
    return Field(
        gantry_deg=first.gantry_deg,
        collimator_deg=first.collimator_deg,
        couch_deg=first.couch_deg,
        isocentre_mm=first.isocentre_mm,
        corner_mm=(int(x_mm[0]), int(y_mm[0])),
        mu=summed.astype(np.float32),
    )


def _covered(low_mm: Floats, high_mm: Floats, starts_mm: Floats) -> Floats:
    """Return [interval, pixel]: the share of each pixel that an interval covers."""
    top_mm = np.minimum(np.atleast_1d(high_mm)[:, None], starts_mm + 1)
    return np.maximum(top_mm - np.maximum(np.atleast_1d(low_mm)[:, None], starts_mm), 0)
