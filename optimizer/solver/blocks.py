"""The Hessian's diagonal blocks, factored as a preconditioner.

A block holds the beamlets of every beam at one leaf row. They cross the same slab of the patient
and can cancel each other, which is what makes the problem ill-conditioned. Different leaf rows
barely interact, so a few conjugate-gradient steps recover what the blocks leave out.
"""

import numpy as np

from optimizer.arrays import Floats, Indices, Mask
from optimizer.solver.banded import Banded, add_scaled, dot, kernel, row_of

_WEAK_SHARE = 0.02  # a voxel is left out of a block that has less of its squared dose than this


@kernel
def diagonal_blocks(lower: Banded, edges: Indices) -> Floats:
    """Return the blocks' lower triangles, one above the other."""
    blocks = np.zeros((edges[-1], np.diff(edges).max()), lower.values.dtype)
    for b in range(len(edges) - 1):
        for i in range(edges[b], edges[b + 1]):
            begin = max(edges[b], lower.first[i])
            add_scaled(blocks[i, begin - edges[b] :], 1, row_of(lower, i)[begin - lower.first[i] :])
    return blocks


@kernel
def add_rows(blocks: Floats, edges: Indices, rows: Banded, weights: Floats) -> None:
    """Add the diagonal blocks of Bᵀ diag(weights) B."""
    for i, first in enumerate(rows.first):
        if weights[i] == 0:
            continue
        row = row_of(rows, i)
        weak = _WEAK_SHARE * dot(row, row)
        for b in range(len(edges) - 1):
            begin, end = max(edges[b], first), min(edges[b + 1], first + len(row))
            if begin >= end:
                continue
            part = row[begin - first : end - first]
            if dot(part, part) <= weak:
                continue
            for j in range(len(part)):
                if part[j] != 0:
                    line = blocks[begin + j, begin - edges[b] :]
                    add_scaled(line, weights[i] * part[j], part[: j + 1])


@kernel
def factorise(blocks: Floats, edges: Indices, free: Mask, jitter: float) -> Floats:
    """Return the Cholesky factor of each block's free part, with its diagonal inverted."""
    factors = np.empty_like(blocks)
    for b in range(len(edges) - 1):
        top = edges[b]
        kept = np.flatnonzero(free[top : edges[b + 1]])
        for i in range(len(kept)):
            source, line = blocks[top + kept[i]], factors[top + i]
            for j in range(i):
                above = factors[top + j]
                line[j] = (source[kept[j]] - dot(above[:j], line)) * above[j]
            diagonal = abs(source[kept[i]]) + 1e-30
            pivot = diagonal * (1 + jitter) - dot(line[:i], line)
            if pivot < jitter * diagonal / 2:  # lost to rounding: stand this beamlet alone
                line[:i] = 0
                pivot = diagonal
            line[i] = 1 / np.sqrt(pivot)
    return factors


@kernel
def precondition(factors: Floats, edges: Indices, free: Mask, residual: Floats) -> Floats:
    solution = np.zeros_like(residual)
    work = np.empty(factors.shape[1], residual.dtype)
    for b in range(len(edges) - 1):
        top = edges[b]
        kept = top + np.flatnonzero(free[top : edges[b + 1]])
        for i in range(len(kept)):
            line = factors[top + i]
            work[i] = (residual[kept[i]] - dot(line[:i], work)) * line[i]
        for i in range(len(kept) - 1, -1, -1):
            line = factors[top + i]
            solution[kept[i]] = work[i] * line[i]
            add_scaled(work, -solution[kept[i]], line[:i])
    return solution


@kernel
def mirror(blocks: Floats, edges: Indices) -> None:
    """Copy each block's lower triangle to its upper."""
    for b in range(len(edges) - 1):
        top = edges[b]
        for i in range(edges[b + 1] - top):
            for j in range(i):
                blocks[top + j, i] = blocks[top + i, j]


@kernel
def settle(
    blocks: Floats, edges: Indices, point: Floats, slope: Floats, x_max: float, sweeps: int
) -> Floats:
    """Bring a point inside the bounds, and lower the mirrored blocks' model from there.

    Merely clipping a beamlet would spoil the dose that it was cancelling. Here the other beamlets of
    its block make up for it, one at a time.
    """
    x, slope = point.copy(), slope.copy()
    for b in range(len(edges) - 1):
        top, size = edges[b], edges[b + 1] - edges[b]
        for sweep in range(sweeps + 1):
            for i in range(top, top + size):
                best = x[i] - slope[i] / (abs(blocks[i, i - top]) + 1e-30) if sweep else x[i]
                before, x[i] = x[i], min(max(best, 0), x_max)
                if x[i] != before:
                    add_scaled(slope[top:], x[i] - before, blocks[i, :size])
    return x
