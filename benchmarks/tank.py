"""A water tank for the final engine, to be scanned as a physicist would."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.arrays import Floats
from optimizer.dose.commissioning.comparing import compare
from optimizer.dose.commissioning.prepared import prepare_scan
from optimizer.dose.final import Opening, final_dose_gy
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel
from optimizer.machine.commissioning import ScanCheck
from optimizer.machine.measurements import Scan
from optimizer.recalculation.equipment import NO_LEAVES

_MARGIN_MM = 30.0  # of water, beyond the field and the scans


def checked_in_tank(beam: BeamModel, scans: Sequence[Scan], voxel_mm: float) -> list[ScanCheck]:
    """Judge the final dose by scans that are all of one field."""
    probe = final_tank(beam, scans, voxel_mm)

    def check(scan: Scan) -> ScanCheck:
        return compare(prepare_scan(scan), lambda at_mm: probe(scan.points_mm(at_mm))).check

    return [check(scan) for scan in scans]


def final_tank(
    beam: BeamModel, scans: Sequence[Scan], voxel_mm: float
) -> Callable[[Floats], Floats]:
    """Return what gives the Gy of 100 MU, at rows of X, Y and depth."""
    (x_mm, y_mm), ssd_mm = scans[0].field_mm, scans[0].ssd_mm
    reach_mm = np.abs(np.vstack([scan.points_mm(scan.position_mm) for scan in scans])).max(axis=0)
    spread = (ssd_mm + reach_mm[2]) / SOURCE_AXIS_MM
    reach_mm = np.maximum(reach_mm, [spread * x_mm / 2, spread * y_mm / 2, 0]) + _MARGIN_MM
    # The water's surface is at y = 0, and a column of voxels lies on the axis.
    nx, nz, ny = (int(count) for count in np.ceil(reach_mm / voxel_mm))
    grid = Grid(
        shape=(2 * nz + 1, ny, 2 * nx + 1),
        spacing_mm=(voxel_mm, voxel_mm, voxel_mm),
        origin_mm=(-nx * voxel_mm, voxel_mm / 2, -nz * voxel_mm),
    )
    water = Structure(name="Water", voxels=np.arange(grid.size), kind="body")
    wide_mm = np.full(NO_LEAVES.leaf_pairs, 300.0)
    opening = Opening(
        gantry_deg=0.0,
        isocentre_mm=(0.0, SOURCE_AXIS_MM - ssd_mm, 0.0),
        left_mm=-wide_mm,
        right_mm=wide_mm,
        jaws_mm=(-x_mm / 2, x_mm / 2, -y_mm / 2, y_mm / 2),
        mu=100.0,
    )
    dose_gy = final_dose_gy(Anatomy(grid=grid, structures=(water,)), [opening], beam, NO_LEAVES)
    places_mm = [grid.axis_mm(axis) for axis in (2, 1, 0)]
    cube = dose_gy.reshape(grid.shape)
    read = RegularGridInterpolator(places_mm, cube, bounds_error=False, fill_value=None)
    return lambda points_mm: read(points_mm[:, [1, 2, 0]])
