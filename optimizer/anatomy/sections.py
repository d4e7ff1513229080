"""One plane of a case, as a person looks at it: anterior or superior at the top."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from optimizer.anatomy.grid import Grid, grid_of
from optimizer.arrays import Floats, Indices, Mask

NORMAL_AXIS = {"axial": 2, "coronal": 1, "sagittal": 0}


@dataclass(frozen=True)
class Section:
    whole: Grid
    axis: int  # that is normal to it: x (0), y (1) or z (2)
    index: int

    @property
    def grid(self) -> Grid:
        """The plane alone, one voxel thick."""
        shape, origin = list(self.whole.shape), list(self.whole.origin_mm)
        shape[2 - self.axis], origin[self.axis] = 1, self.whole.axis_mm(self.axis)[self.index]
        return grid_of(shape, self.whole.spacing_mm, origin)

    def picture(self, cube: Floats) -> Floats:
        """Return [row, column] from a cube on the whole grid, or on the plane's own."""
        plane = cube.take([self.index], axis=2 - self.axis, mode="clip").squeeze(2 - self.axis)
        return plane if self.axis == 2 else plane[::-1]

    def mask(self, voxels: Indices) -> Mask:
        steps = list(np.indices(self.grid.shape, sparse=True))
        steps[2 - self.axis] = steps[2 - self.axis] + self.index
        numbers = np.ravel_multi_index(steps, self.whole.shape).astype(voxels.dtype)
        inside = voxels.take(np.searchsorted(voxels, numbers), mode="clip") == numbers
        return self.picture(inside).astype(bool)


def outlines(mask: Mask) -> list[Floats]:
    """Return closed lines round a mask as (column, row), its first pixel spanning 0 to 1."""
    if not mask.any():
        return []
    lines = contour_generator(z=np.pad(mask, 1).astype(float), line_type="Separate").lines(0.5)
    return [np.asarray(line) - 0.5 for line in lines]
