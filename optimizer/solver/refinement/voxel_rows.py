"""The matrix rows that a refinement carries."""

from itertools import pairwise

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.solver.linalg.banded import (
    Banded,
    add_scaled,
    add_transposed_times,
    extended,
    kernel,
    row_of,
    squared_norm,
    times,
)
from optimizer.solver.linalg.blocks import WEAK_SHARE
from optimizer.solver.linalg.lapack import add_gram
from optimizer.solver.space import Space


class VoxelRows:
    """Each row twice: whole, for values and slopes, and tiled, for curvature."""

    def __init__(self, space: Space) -> None:
        self._space, self.edges = space, space.edges
        self.slot = np.full(space.problem.influence.matrix.shape[0], -1)
        self.whole = space.rows(np.empty(0, np.int64))
        self.tiled = space.rows(np.empty(0, np.int64), tiling=space.tiling)
        self.squares = np.empty(0)  # each row's squared length
        self._strong = np.empty((len(space.edges) - 1, 0), bool)  # [block, slot]
        # Points and steps, each with its doses in the rows that were then carried.
        start: tuple[Floats, Floats] = np.zeros(space.size), np.empty(0)
        self._last = self._origin = self._step = start

    def __len__(self) -> int:
        return len(self.whole.first)

    def load(self, rows: Indices) -> None:
        fresh = np.unique(rows[self.slot[rows] < 0])
        self.slot[fresh] = len(self) + np.arange(len(fresh))
        added = self._space.rows(fresh)
        self.whole = extended(self.whole, added)
        if self.tiled.tiles:
            added = self._space.rows(fresh, tiling=self._space.tiling)
        self.tiled = extended(self.tiled, added) if self.tiled.tiles else self.whole
        squares = _squares_by_block(added, self.edges)
        self.squares = np.append(self.squares, squares.sum(axis=0))
        self._strong = np.hstack([self._strong, squares > WEAK_SHARE * squares.sum(axis=0)])

    def doses_at(self, x: Floats) -> Floats:
        """Most points lie along the last step, and then only new rows need a product."""
        (origin, doses), (step, change) = self._origin, self._step
        length = (x - origin) @ step / max(float(step @ step), 1e-300)
        on_line = np.abs(origin + length * step - x).max() < 1e-12
        known = doses + length * change if on_line else np.empty(0)
        rows, count = self.whole, len(known)
        rest = rows._replace(start=rows.start[count:], first=rows.first[count:])
        self._last = x.copy(), np.append(known, times(rest, x))
        return self._last[1]

    def change_along(self, step: Floats) -> Floats:
        """The step starts where `doses_at` was last called."""
        self._origin, self._step = self._last, (step.copy(), times(self.whole, step))
        return self._step[1]

    def transposed_times(self, factors: Floats) -> Floats:
        total = np.zeros(self._space.size)
        add_transposed_times(total, self.whole, factors)
        return total

    def dense(self, slots: Indices, factors: Floats, width: int) -> Floats:
        """Return these rows, each times its factor, filled up with zeros."""
        return _columns(self.whole, slots, factors, 0, width)

    def add_blocks(self, blocks: Floats, weights: Floats) -> None:
        """Add the lower triangles of the diagonal blocks of Bᵀ diag(weights) B."""
        roots, counted = np.sqrt(weights), weights > 0
        for strong, (top, end) in zip(self._strong, pairwise(self.edges), strict=True):
            if len(slots := np.flatnonzero(strong & counted)):
                add_gram(blocks[top:end], _columns(self.tiled, slots, roots[slots], top, end), 0)

    def add_gram(self, total: Floats, weights: Floats) -> None:
        """Add the lower triangle of all of Bᵀ diag(weights) B."""
        counted = np.flatnonzero(weights)
        for slots in np.array_split(counted, len(counted) // 512 + 1):
            add_gram(total, self.dense(slots, np.sqrt(weights[slots]), self._space.size), 0)


@kernel
def _squares_by_block(rows: Banded, edges: Indices) -> Floats:
    squares = np.zeros((len(edges) - 1, len(rows.first)))
    for i, first in enumerate(rows.first):
        row = row_of(rows, i)
        for b in range(len(edges) - 1):
            part = row[max(edges[b] - first, 0) : max(edges[b + 1] - first, 0)]
            squares[b, i] = squared_norm(part)
    return squares


@kernel
def _columns(rows: Banded, chosen: Indices, factors: Floats, top: int, end: int) -> Floats:
    block = np.zeros((len(chosen), end - top), np.float32)
    for k, i in enumerate(chosen):
        first = rows.first[i]
        part = row_of(rows, i)[max(top - first, 0) : max(end - first, 0)]
        add_scaled(block[k, max(first - top, 0) :], factors[k], part)
    return block
