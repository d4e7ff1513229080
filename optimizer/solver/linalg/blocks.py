"""The Hessian's diagonal blocks, factored as a preconditioner.

A block holds the beamlets of every beam at one leaf row. They cross the same slab of the patient
and can cancel each other, which is what makes the problem ill-conditioned. Different leaf rows
barely interact, so a few conjugate-gradient steps recover what the blocks leave out.
"""

import numpy as np

from optimizer.arrays import Floats, Indices, Mask
from optimizer.solver.linalg.banded import (
    Banded,
    add_scaled,
    dot,
    kernel,
    row_of,
    squared_norm,
    tiles_of,
)

_CHUNK = 256
WEAK_SHARE = 0.02  # a voxel is left out of a block that has less of its squared dose than this


@kernel
def diagonal_blocks(half: Banded, edges: Indices) -> Floats:
    """Return the blocks of a matrix plus its transpose, one above the other."""
    blocks = np.zeros((edges[-1], np.diff(edges).max()), half.values.dtype)
    for b in range(len(edges) - 1):
        top, size = edges[b], edges[b + 1] - edges[b]
        own, tile = blocks[top : top + size], half.tile[top : top + size]
        for i in range(size):
            first, tiles = half.first[top + i], tiles_of(half, top + i)
            for j in range(len(tile)):
                own[i, j] = tiles[tile[j]]
            add_scaled(
                own[i, max(first - top, 0) :], 1, row_of(half, top + i)[max(top - first, 0) :]
            )
        for i in range(size):
            for j in range(i + 1):
                own[i, j] = own[j, i] = own[i, j] + own[j, i]
    return blocks


@kernel
def add_rows(blocks: Floats, edges: Indices, rows: Banded, weights: Floats) -> None:
    """Add the diagonal blocks of Bᵀ diag(weights) B."""
    changed = np.flatnonzero(weights)
    for begin in range(0, len(changed), _CHUNK):
        chunk = changed[begin : begin + _CHUNK]
        weak = [WEAK_SHARE * squared_norm(row_of(rows, i)) for i in chunk]
        for b in range(len(edges) - 1):
            top, size = edges[b], edges[b + 1] - edges[b]
            plain = np.zeros((len(chunk), size), blocks.dtype)
            weighted = np.zeros_like(plain)
            count = 0
            for k, i in enumerate(chunk):
                row, first = row_of(rows, i), rows.first[i]
                part = row[max(top - first, 0) : max(top + size - first, 0)]
                if squared_norm(part) > weak[k]:
                    add_scaled(plain[count, max(first - top, 0) :], 1, part)
                    add_scaled(weighted[count], weights[i], plain[count])
                    count += 1
            if count:
                product = plain[:count].T @ weighted[:count]
                for j in range(size):
                    add_scaled(blocks[top + j], 1, product[j])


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
def settle(
    blocks: Floats, edges: Indices, point: Floats, slope: Floats, x_max: float, sweeps: int
) -> Floats:
    """Bring a point inside the bounds, and lower the blocks' model from there.

    Merely clipping a beamlet would spoil the dose that it was cancelling. Here the other beamlets
    of its block make up for it, one at a time.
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
