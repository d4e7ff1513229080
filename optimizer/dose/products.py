"""Sparse products that release the GIL and never copy a float32 matrix to float64."""

import numpy as np
from numba import njit
from scipy.sparse import csr_array

from optimizer.arrays import Floats, Indices


def rows_times(matrix: csr_array, vector: Floats, rows: Indices | None = None) -> Floats:
    """Return matrix[rows] @ vector in float64."""
    if len(vector) != matrix.shape[1]:
        raise ValueError(f"Expected {matrix.shape[1]} beamlet weights, got {len(vector)}.")
    chosen = np.arange(matrix.shape[0]) if rows is None else rows.astype(np.int64)
    weights = np.ascontiguousarray(vector, np.float64)
    return _rows_times(matrix.indptr, matrix.indices, matrix.data, chosen, weights)


@njit(cache=True, nogil=True, fastmath=True)
def _rows_times(
    indptr: Indices, indices: Indices, data: Floats, rows: Indices, vector: Floats
) -> Floats:
    product = np.empty(len(rows))
    for i, row in enumerate(rows):
        total = 0.0
        # Unsigned indices spare Numba its check for negative ones.
        for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
            total += data[k] * vector[np.uint32(indices[k])]
        product[i] = total
    return product
