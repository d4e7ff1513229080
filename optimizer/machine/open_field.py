"""How much of an open field's fluence a point sees through a Gaussian."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from optimizer.arrays import Floats


def seen_of_even_field(field_mm: Floats, at_mm: Floats, sigma_mm: Floats) -> Floats:
    """Return [point, part], for sides and places of [point, axis] and σ of [point, part, axis]."""
    half_mm, at_mm = field_mm[:, None] / 2, np.abs(at_mm[:, None])
    seen = ndtr((half_mm - at_mm) / sigma_mm) - ndtr((-half_mm - at_mm) / sigma_mm)
    return seen[..., 0] * seen[..., 1]


def seen_of_field(
    field_mm: tuple[float, float],
    at_mm: Floats,
    sigma_mm: Floats,
    fluence: Callable[[Floats], Floats],
    cell_mm: float = 2.5,
) -> Floats:
    """Do the same for a fluence that depends on the radius, and counts as even over a cell.

    Further axes of what `fluence` returns follow [point, part].
    """
    seen, centres_mm = [], []
    for axis, side_mm in enumerate(field_mm):
        edges_mm = np.linspace(-side_mm / 2, side_mm / 2, int(np.ceil(side_mm / cell_mm)) + 1)
        centres_mm.append((edges_mm[1:] + edges_mm[:-1]) / 2)
        away_mm = edges_mm - np.abs(at_mm[:, None, axis, None])  # the low tail keeps its digits
        seen.append(np.diff(ndtr(away_mm / sigma_mm[..., axis, None])))
    cells = fluence(np.hypot(centres_mm[0][:, None], centres_mm[1]))
    return np.einsum("pky...,pky->pk...", np.tensordot(seen[0], cells, 1), seen[1])
