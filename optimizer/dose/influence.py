"""The influence matrix, with the voxels and beamlets that it joins."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.sparse import csr_array, vstack

from optimizer.anatomy.model import Anatomy
from optimizer.anatomy.resample import point_weights
from optimizer.arrays import Floats, Indices
from optimizer.dose.beams import Beamlets
from optimizer.dose.products import rows_times
from optimizer.machine.beam_model import BeamModel, load_beam_model

PENCIL_BEAM, CORRECTED_PENCIL_BEAM = "pencil beam", "corrected pencil beam"


@dataclass(frozen=True, kw_only=True, eq=False)
class Influence:
    """Dose in Gy = `matrix` @ fluence.

    There is a row for each voxel of the body, in order, and then one for each of `points_mm`.
    """

    anatomy: Anatomy  # on the dose grid; its body holds every target and organ
    matrix: csr_array  # float32
    beamlets: Beamlets
    mu_per_fluence: float | None = None  # monitor units in one unit of fluence, if calibrated
    # The beam that gave the matrix. For an imported one, it gives only the leaves' leakage.
    machine: BeamModel = field(default_factory=load_beam_model)
    warnings: tuple[str, ...] = ()
    points_mm: Floats = field(default_factory=lambda: np.empty((0, 3)))
    engine: str = ""  # which of ours gave the matrix; blank for an imported one

    @property
    def is_corrected(self) -> bool:
        return self.engine == CORRECTED_PENCIL_BEAM

    @property
    def engine_text(self) -> str:
        return self.engine or "the case's own influence matrix"

    @property
    def structure_rows(self) -> dict[str, Indices]:
        """The matrix rows of each structure's voxels."""
        return self.anatomy.body_rows

    @property
    def voxel_count(self) -> int:
        return len(self.anatomy.body.voxels)

    @cached_property
    def point_weights(self) -> csr_array:
        """[point, voxel's row]: how each point's dose is interpolated."""
        return point_weights(self.anatomy.grid, self.anatomy.body.voxels, self.points_mm)

    @cached_property
    def nearest_rows(self) -> Indices:
        """For each row, that of the nearest voxel: a voxel's own."""
        points = self.point_weights.argmax(axis=1) if len(self.points_mm) else []
        return np.append(np.arange(self.voxel_count), points).astype(np.int32)

    @cached_property
    def row_voxels(self) -> Indices:
        """For each row, the number on the grid of the nearest voxel."""
        return self.anatomy.body.voxels[self.nearest_rows]

    def with_points(self, points_mm: Floats) -> Self:
        """Return the same with rows for these points, in place of any that it has."""
        if np.array_equal(points_mm, self.points_mm):
            return self
        own = self.matrix[: self.voxel_count] if len(self.points_mm) else self.matrix
        added = replace(self, points_mm=points_mm).point_weights.astype(np.float32) @ own
        added.sort_indices()
        matrix = vstack([own, added], format="csr")
        # Whoever still holds the shorter matrix shares its entries, so they are in memory once.
        own.data, own.indices = matrix.data[: own.nnz], matrix.indices[: own.nnz]
        return replace(self, matrix=matrix, points_mm=points_mm)

    def by_row(self, voxel_doses: Floats) -> Floats:
        """Add the points' doses to the voxels', which run along the last axis."""
        added = (self.point_weights @ voxel_doses.T).T.astype(voxel_doses.dtype)
        return np.concatenate([voxel_doses, added], axis=-1)

    def dose_gy(self, fluence: Floats) -> Floats:
        """Return the dose in each row, summed in float64."""
        return rows_times(self.matrix, fluence)

    def cube_gy(self, dose_gy: Floats) -> Floats:
        """Lay a dose, given by row, out on the grid."""
        cube = np.zeros(self.anatomy.grid.size, np.float32)
        cube[self.anatomy.body.voxels] = dose_gy[: self.voxel_count]
        return cube.reshape(self.anatomy.grid.shape)
