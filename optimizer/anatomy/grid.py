"""A regular voxel grid in the patient's frame."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Voxels along DICOM's patient axes: +x is the patient's left, +y posterior, +z superior.

    Points and spacings are (x, y, z). Cubes are indexed [z, y, x], and a voxel's number is its
    place in the flattened cube.
    """

    shape: tuple[int, int, int]  # (nz, ny, nx)
    spacing_mm: tuple[float, float, float]
    origin_mm: tuple[float, float, float]  # the centre of voxel 0

    def __post_init__(self) -> None:
        finite = all(map(math.isfinite, (*self.spacing_mm, *self.origin_mm)))
        if not finite or min(self.shape) < 1 or min(self.spacing_mm) <= 0:
            raise InputError(
                f"A grid of shape {self.shape}, spacing {self.spacing_mm} mm and origin "
                f"{self.origin_mm} mm is impossible. Give positive sizes and finite numbers."
            )

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def voxel_cc(self) -> float:
        return math.prod(self.spacing_mm) / 1000.0

    def axis_mm(self, axis: int) -> Floats:
        """Return the voxel centres along x (0), y (1) or z (2)."""
        return self.origin_mm[axis] + self.spacing_mm[axis] * np.arange(self.shape[2 - axis])

    def centres_mm(self, voxels: Indices) -> Floats:
        """Return one (x, y, z) row for each voxel number."""
        steps = np.column_stack(np.unravel_index(voxels, self.shape)[::-1])
        return steps * np.array(self.spacing_mm) + np.array(self.origin_mm)
