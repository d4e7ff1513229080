"""Names for the array types used throughout."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
_Values = TypeVar("_Values", Floats, Indices)


def at_rows(values: _Values, rows: Indices) -> _Values:
    """Return `values[rows]` for ascending rows, to be read only: the whole body's needs no copy."""
    if len(rows) and rows[0] == 0 and rows[-1] == len(rows) - 1 < len(values):
        return values[: len(rows)]
    return values.take(rows)
