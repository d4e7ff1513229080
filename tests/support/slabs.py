"""Water tanks with slabs in them, and the final dose of square fields there."""

import numpy as np

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.dose.final import Opening, final_dose_gy
from optimizer.machine.beam_model import load_beam_model
from optimizer.machine.collimator import Collimator

BEAM = load_beam_model()
OPAQUE = Collimator(transmission=0.0)
# Electron densities: g/cc times Z/A over water's, from ICRU 44.
LUNG, BONE = 0.26 * 0.5497 / 0.5551, 1.85 * 0.5213 / 0.5551


def tank(half_mm, slab=None, voxel_mm=3.0):
    """Water from y = 0 to 255 mm, with a voxel on the axis. `slab` is (from, to, density)."""
    side, deep = 2 * int(half_mm / voxel_mm) + 1, round(255 / voxel_mm)
    corner_mm = -(side // 2) * voxel_mm
    grid = Grid(
        shape=(side, deep, side),
        spacing_mm=(voxel_mm,) * 3,
        origin_mm=(corner_mm, voxel_mm / 2, corner_mm),
    )
    first_mm, last_mm, density = slab or (0, 0, 1)
    filled = np.diff(np.clip(np.arange(deep + 1) * voxel_mm, first_mm, last_mm)) / voxel_mm
    hu = np.interp(1 + filled * (density - 1), *np.transpose(BEAM.density_by_hu)[::-1])
    body = Structure(name="Body", kind="body", voxels=np.arange(grid.size))
    return Anatomy(grid=grid, structures=(body,), ct_hu=np.zeros(grid.shape) + hu[:, None])


def opening(jaws_mm, left_mm=-150.0, right_mm=150.0, **others):
    return Opening(
        **{"gantry_deg": 0.0, "isocentre_mm": (0.0, 100.0, 0.0), "mu": 100.0, **others},
        left_mm=np.full(80, left_mm),
        right_mm=np.full(80, right_mm),
        jaws_mm=(-jaws_mm / 2, jaws_mm / 2) * 2,
    )


def cube_gy(anatomy, *openings, beam=BEAM, collimator=OPAQUE):
    return final_dose_gy(anatomy, openings, beam, collimator).reshape(anatomy.grid.shape)


def axis_gy(anatomy, depths_mm, *openings, **machine):
    cube = cube_gy(anatomy, *openings, **machine)
    return np.interp(depths_mm, anatomy.grid.axis_mm(1), cube[len(cube) // 2, :, len(cube) // 2])
