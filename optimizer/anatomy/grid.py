"""A regular voxel grid in the patient's frame."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from optimizer.arrays import Floats, Indices, Mask
from optimizer.errors import InputError

MAX_VOXELS = 300_000_000  # 512 × 512 × 1,144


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

    def mask(self, voxels: Indices) -> Mask:
        cube = np.zeros(self.size, bool)
        cube[voxels] = True
        return cube.reshape(self.shape)

    def bounds_mm(self) -> tuple[Floats, Floats]:
        """Return the lowest and highest corner, at the outer faces of the voxels."""
        spacing = np.array(self.spacing_mm)
        low = np.array(self.origin_mm) - spacing / 2
        return low, low + spacing * self.shape[::-1]

    def outside(self, other: "Grid") -> Mask:
        """Return the cube of the voxels whose centres lie beyond another grid."""
        low, high = other.bounds_mm()
        x, y, z = ((self.axis_mm(a) < low[a]) | (self.axis_mm(a) > high[a]) for a in range(3))
        return z[:, None, None] | y[:, None] | x

    def covering(self, low_mm: Floats, high_mm: Floats) -> "Grid":
        """Return the least grid on this one's lattice that covers a box."""
        spacing, corner = np.array(self.spacing_mm), self.bounds_mm()[0]
        first = np.floor((low_mm - corner) / spacing + 1e-3)
        counts = np.maximum(np.ceil((high_mm - corner) / spacing - 1e-3) - first, 1)
        return grid_of(counts[::-1], spacing, self.origin_mm + first * spacing)


def grid_of(
    shape: Iterable[float], spacing_mm: Iterable[float], origin_mm: Iterable[float]
) -> Grid:
    """Make a grid from any three sequences, and refuse one too large to work on."""
    nz, ny, nx = map(int, shape)
    dx, dy, dz = map(float, spacing_mm)
    x, y, z = map(float, origin_mm)
    if nx * ny * nz > MAX_VOXELS:
        raise InputError(
            f"A grid of {nx:,} × {ny:,} × {nz:,} voxels is over the limit of {MAX_VOXELS:,} "
            "voxels. Use larger voxels, or crop the case to the treated region."
        )
    return Grid(shape=(nz, ny, nx), spacing_mm=(dx, dy, dz), origin_mm=(x, y, z))


def voxels_of(mask: Mask) -> Indices:
    return np.flatnonzero(mask).astype(np.int32)
