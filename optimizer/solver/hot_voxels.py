"""The hottest voxels of the body, without the dose of all the rest."""

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.dose.products import rows_times
from optimizer.solver.linalg.banded import kernel
from optimizer.solver.space import Space

_LIKELY = 8  # cells that are tried first, for a dose that rules most of the others out
_ROUNDING = 1 + 1e-9


class HotVoxels:
    """Finds the hottest voxels of a large structure, and provably misses none.

    Each cell of 2 x 2 x 2 voxels gets a row that is the largest of theirs, column by column. No
    voxel can be hotter than its cell, so only the voxels of hot cells need a dose.
    """

    def __init__(self, space: Space, rows: Indices) -> None:
        self._matrix = matrix = space.problem.influence.matrix
        cell = space.cells[rows]
        order = np.argsort(cell, kind="stable")
        self._rows = rows[order].astype(np.int64)
        edges = np.concatenate([[0], np.flatnonzero(np.diff(cell[order])) + 1, [len(rows)]])
        self._sizes = np.diff(edges)
        indptr, indices, data, self._sums = _envelope(
            matrix.indptr, matrix.indices, matrix.data, self._rows, edges, matrix.shape[1]
        )
        self._cells = type(matrix)((data, indices, indptr), (len(self._sums), matrix.shape[1]))
        self._starts = edges[:-1]

    def hottest(
        self, fluence: Floats, level_gy: float, ceilings_gy: Floats | None = None
    ) -> tuple[Indices, Floats, Floats]:
        """Return rows and doses that include the hottest voxel and all at or above a level.

        Return also a ceiling on each cell's dose. One that is given saves work.
        """
        if ceilings_gy is None:
            ceilings_gy = self._sums * fluence.max() * _ROUNDING
            level_gy = min(level_gy, self._likely_peak_gy(ceilings_gy, fluence))
            cells = np.flatnonzero(ceilings_gy >= level_gy)
            ceilings_gy[cells] = rows_times(self._cells, fluence, cells)
        ceilings_gy = ceilings_gy * _ROUNDING
        level_gy = min(level_gy, self._likely_peak_gy(ceilings_gy, fluence))
        cells = np.flatnonzero(ceilings_gy >= level_gy)
        rows, dose_gy = self._doses(cells, fluence)
        sizes = self._sizes[cells]
        ceilings_gy[cells] = np.maximum.reduceat(dose_gy, np.cumsum(sizes) - sizes)
        return rows, dose_gy, ceilings_gy

    def _likely_peak_gy(self, ceilings_gy: Floats, fluence: Floats) -> float:
        likely = np.argpartition(-ceilings_gy, min(_LIKELY, len(ceilings_gy)) - 1)[:_LIKELY]
        return float(self._doses(likely, fluence)[1].max())

    def _doses(self, cells: Indices, fluence: Floats) -> tuple[Indices, Floats]:
        sizes = self._sizes[cells]
        firsts = np.repeat(self._starts[cells] - (np.cumsum(sizes) - sizes), sizes)
        rows = self._rows[firsts + np.arange(len(firsts))]
        return rows, rows_times(self._matrix, fluence, rows)


@kernel
def _envelope(
    indptr: Indices, indices: Indices, data: Floats, rows: Indices, edges: Indices, columns: int
) -> tuple[Indices, Indices, Floats, Floats]:
    room = (indptr[rows + 1] - indptr[rows]).sum()  # pages that stay untouched cost nothing
    out_indices, out_data = np.empty(room, indices.dtype), np.empty(room, data.dtype)
    out_indptr, sums = np.zeros(len(edges), indptr.dtype), np.zeros(len(edges) - 1)
    largest = np.zeros(columns, data.dtype)
    filled = 0
    for cell in range(len(edges) - 1):
        members = rows[edges[cell] : edges[cell + 1]]
        for row in members:
            for k in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                place = np.uint32(indices[k])
                largest[place] = max(largest[place], data[k])
        if (indptr[members + 1] > indptr[members]).any():
            for column in range(columns):
                if largest[column] > 0:
                    out_indices[filled], out_data[filled] = column, largest[column]
                    sums[cell] += largest[column]
                    largest[column] = 0
                    filled += 1
        out_indptr[cell + 1] = filled
    return out_indptr, out_indices[:filled].copy(), out_data[:filled].copy(), sums
