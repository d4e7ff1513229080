"""The units and the order of beamlets in which the solvers work."""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from optimizer.arrays import Floats, Indices
from optimizer.dose.products import rows_times
from optimizer.errors import InputError
from optimizer.problem import Problem
from optimizer.solver.linalg.banded import LANES, WHOLE, Banded, Tiling, take_rows

X_MAX = 6.0
_BLOCK_LEAST, _BLOCK_MOST = 64, 400
_TILES = 100  # about
_LARGE = 0.02  # of a target voxel's largest entry: the entries that a band must hold
_WORTH_TILING = 0.6  # of the numbers in a whole row


class Space:
    """Doses are shares of the highest prescription, and x = 1 gives its target a mean dose of 1.

    So no setting depends on a file's units. Beamlets are ordered by leaf row.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        influence, protocol = problem.influence, problem.protocol
        if not protocol.prescriptions:
            raise InputError(
                "The protocol prescribes no dose, so there is nothing to plan. "
                "Add a row such as 'PTV,prescribe 78 Gy in 39 fractions'."
            )
        beamlets = influence.beamlets
        self.size = len(beamlets)
        level = beamlets.row
        if beamlets.geometry is not None:
            level = np.rint(beamlets.geometry.centres_mm[:, 1]).astype(int)
        self._order = np.lexsort((beamlets.column, beamlets.beam, level))
        self._place = np.argsort(self._order)
        self.edges = _block_edges(level[self._order])

        taken = np.zeros(influence.matrix.shape[0], bool)
        self.target_rows: dict[str, Indices] = {}  # a shared voxel goes to the higher prescription
        for prescription in protocol.prescriptions:
            rows = protocol.rows[prescription.structure]
            self.target_rows[prescription.structure] = rows[~taken[rows]]
            taken |= problem.rows_in(prescription.structure)
        self.in_target = taken
        self.tissue_rows = np.flatnonzero(~taken[: influence.voxel_count])

        name = protocol.prescriptions[0].structure
        mean_gy = rows_times(influence.matrix, np.ones(self.size), protocol.rows[name]).mean()
        if not mean_gy > 0:
            raise InputError(
                f"The beams give no dose to {name!r}. Check the isocentre and the structure "
                "mapping, and that the influence matrix belongs to this case."
            )
        self._scale = 1.0 / mean_gy
        self._fluence_per_x = protocol.prescription_gy / mean_gy

        triples = self._place[beamlets.second_differences()]
        # |smoothing @ x|² is the mean squared second difference.
        entries = np.tile([1.0, -2.0, 1.0], len(triples)) / np.sqrt(max(len(triples), 1))
        self.smoothing = csr_array(
            (entries, triples.ravel(), 3 * np.arange(len(triples) + 1)),
            shape=(len(triples), self.size),
        )

    def rows(self, rows: Indices, dtype: DTypeLike = np.float32, tiling: Tiling = WHOLE) -> Banded:
        matrix = self.problem.influence.matrix
        return take_rows(matrix, rows, self._place, self._scale, dtype, tiling)

    @cached_property
    def tiling(self) -> Tiling:
        """Square tiles of each beam's beamlets, or none where they would save little."""
        beamlets, roomiest = self.problem.influence.beamlets, self.problem.protocol.roomiest
        side = int(np.ceil(np.sqrt(self.size / _TILES)))
        places = np.column_stack([beamlets.beam, beamlets.column // side, beamlets.row // side])
        tile = np.unique(places[self._order], axis=0, return_inverse=True)[1].ravel()
        # Weighed so that a tile's dose is right for a fluence like those that will be found.
        usual = np.ones(self.size) if roomiest is None else self.x(roomiest) + 0.1
        some = np.flatnonzero(self.in_target)
        some = some[:: len(some) // 200 + 1]
        tiling = Tiling(
            tile=tile.astype(np.int64),
            tiles=int(tile.max() // LANES + 1) * LANES,
            share=usual / np.bincount(tile, usual)[tile],
            least=_LARGE * self._scale * float(np.median(self._largest_entries(some))),
        )
        tiled, whole = (len(self.rows(some, tiling=one).values) for one in (tiling, WHOLE))
        return tiling if tiled < _WORTH_TILING * whole else WHOLE

    def _largest_entries(self, rows: Indices) -> Floats:
        return self.problem.influence.matrix[rows].max(axis=1).toarray()

    @cached_property
    def open_dose(self) -> Floats:
        """Every voxel's dose with x = 1 throughout."""
        return rows_times(self.problem.influence.matrix, np.full(self.size, self._scale))

    @cached_property
    def cells(self) -> Indices:
        """For each row, the cell of 2 x 2 x 2 voxels that it is in."""
        influence = self.problem.influence
        grid, voxels = influence.anatomy.grid, influence.anatomy.body.voxels
        halved = [place // 2 for place in np.unravel_index(voxels, grid.shape)]
        # Points lie closer than voxels do, so for those a voxel is the cell.
        points = grid.size + influence.row_voxels[len(voxels) :].astype(np.int64)
        return np.concatenate([np.ravel_multi_index(halved, grid.shape), points])

    def worst_of_each_cell(self, rows: Indices, room: Floats) -> Indices:
        """Return the row with least room in each cell, the worst first."""
        rows = rows[np.argsort(room, kind="stable")]
        return rows[np.sort(np.unique(self.cells[rows], return_index=True)[1])]

    def is_wide(self, structure: str) -> bool:
        """Tell whether a region is cut from the body, or has more of the tissue than an organ."""
        protocol = self.problem.protocol
        outside = np.count_nonzero(~self.in_target[protocol.rows[structure]])
        of_body = protocol.case_names[structure] == protocol.body
        return bool(outside and (of_body or 5 * outside > len(self.tissue_rows)))

    def combined_row(self, rows: Indices, weights: Floats) -> Floats:
        total = np.zeros(self.size)
        for part in np.array_split(np.arange(len(rows)), len(rows) // 4096 + 1):
            total += weights[part] @ self.problem.influence.matrix[rows[part]]
        return total[self._order] * self._scale

    def roughness(self, x: Floats) -> float:
        """Return the root mean square of the second differences."""
        return float(np.linalg.norm(self.smoothing @ x))

    def fluence(self, x: Floats) -> Floats:
        return x[self._place].astype(np.float64) * self._fluence_per_x

    def x(self, fluence: Floats) -> Floats:
        return fluence[self._order] / self._fluence_per_x


def _block_edges(level: Indices) -> Indices:
    """Cut between leaf rows, joining short rows and splitting long ones."""
    edges = [0]
    for end in [*(np.flatnonzero(np.diff(level)) + 1), len(level)]:
        length = end - edges[-1]
        if length >= _BLOCK_LEAST or end == len(level):
            parts = -(-length // _BLOCK_MOST)
            edges += [edges[-1] + length * part // parts for part in range(1, parts + 1)]
    return np.array(edges, np.int64)
