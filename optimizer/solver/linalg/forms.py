"""Symmetric matrices that stay the same through a solve, with their diagonal blocks at hand."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from optimizer.arrays import Floats, Indices
from optimizer.solver.linalg.banded import Banded, symmetric_times
from optimizer.solver.linalg.blocks import diagonal_blocks


class Form(NamedTuple):
    times: Callable[[Floats], Floats]
    blocks: Floats  # one above the other
    entries: coo_array | None = None  # of a sparse one


Weighted = Sequence[tuple[float, Form]]


def sparse_form(matrix: csr_array, edges: Indices) -> Form:
    blocks = np.zeros((edges[-1], np.diff(edges).max()), np.float32)
    for top, end in pairwise(edges):
        blocks[top:end, : end - top] = matrix[top:end, top:end].toarray()
    return Form(matrix.tocsr().dot, blocks, matrix.tocoo())


def banded_form(half: Banded, edges: Indices) -> Form:
    def times(x: Floats) -> Floats:
        return symmetric_times(half, x.astype(np.float32)).astype(np.float64)

    return Form(times, diagonal_blocks(half, edges))
