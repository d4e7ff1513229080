"""Solves with diagonal blocks plus a few whole rows, by Woodbury's identity.

With the blocks factored as L Lᵀ and V = rows L⁻ᵀ, the inverse is L⁻ᵀ (I − Vᵀ (I + V Vᵀ)⁻¹ V) L⁻¹.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.solver.linalg.banded import add_scaled, dot, kernel
from optimizer.solver.linalg.lapack import cholesky, divide_rows

_JITTERS = 1e-6 * 30.0 ** np.arange(7)  # of the diagonal, for a block that rounding has spoilt


def inverse(blocks: Floats, edges: Indices, rows: Floats) -> Callable[[Floats], Floats]:
    """Return the product with (blocks + rowsᵀ rows)⁻¹. Both are float32, and are overwritten.

    The blocks lie one above the other, and only their lower triangles count.
    """
    for top, end in pairwise(edges):
        _factor(blocks[top:end])
        divide_rows(rows, top, blocks[top:end])
    # A heavy row cancels nearly all of the identity, which float32 could not resolve.
    whitened = rows.astype(np.float64)
    small = whitened @ whitened.T
    small[np.diag_indices(len(small))] += 1 + 1e-13 * small.diagonal()
    cholesky(small)
    return partial(_product, blocks, edges, rows, small)


@kernel
def _product(blocks: Floats, edges: Indices, rows: Floats, small: Floats, vector: Floats) -> Floats:
    half, whole, mix = (
        _forward(blocks, edges, vector),
        np.array([0, len(rows)]),
        np.empty(len(rows)),
    )
    for i in range(len(rows)):
        mix[i] = dot(rows[i], half)
    solved = _backward(small, whole, _forward(small, whole, mix))
    for i in range(len(rows)):
        add_scaled(half, -solved[i], rows[i])
    return _backward(blocks, edges, half)


def _factor(block: Floats) -> None:
    given, diagonal = block.copy(), np.diag_indices(len(block))
    for jitter in _JITTERS:
        block[diagonal] *= 1 + jitter
        if cholesky(block):
            return
        block[:] = given


@kernel
def _forward(factors: Floats, edges: Indices, right_side: Floats) -> Floats:
    solution = right_side.copy()
    for b in range(len(edges) - 1):
        own = solution[edges[b] :]
        for i in range(edges[b + 1] - edges[b]):
            line = factors[edges[b] + i]
            own[i] = (own[i] - dot(line[:i], own)) / line[i]
    return solution


@kernel
def _backward(factors: Floats, edges: Indices, right_side: Floats) -> Floats:
    solution = right_side.copy()
    for b in range(len(edges) - 1):
        own = solution[edges[b] :]
        for i in range(edges[b + 1] - edges[b] - 1, -1, -1):
            line = factors[edges[b] + i]
            own[i] /= line[i]
            add_scaled(own, -own[i], line[:i])
    return solution
