"""A water tank for each real dose engine, to be scanned as a physicist would."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.arrays import Floats
from optimizer.dose.engine import influence_of
from optimizer.dose.final import Opening, final_dose_gy
from optimizer.dose.layout import open_fields
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel
from optimizer.machine.collimator import GENERIC_COLLIMATOR
from optimizer.machine.measurements import Scan

Probe = Callable[[Floats], Floats]  # Gy for 100 MU, at rows of X, Y and depth


def pencil_tank(beam: BeamModel, scans: list[Scan], voxel_mm: float) -> Probe:
    """The scans are of one field, and in one plane: this engine needs no water beside it."""
    field_mm, half_mm = scans[0].field_mm, _reach_mm(scans) + 2 * voxel_mm
    tank = _tank(half_mm, voxel_mm)
    beamlets = open_fields([0.0], _isocentre_mm(scans), (5.0, 5.0), field_mm)
    influence = influence_of(tank, beamlets, machine=beam)
    return _probe(tank.grid, influence.dose_gy(np.ones(len(beamlets))))


def final_tank(beam: BeamModel, scans: list[Scan], voxel_mm: float) -> Probe:
    (x_mm, y_mm), reach_mm = scans[0].field_mm, _reach_mm(scans)
    spread = (scans[0].ssd_mm + reach_mm[2]) / SOURCE_AXIS_MM
    tank = _tank(np.maximum(reach_mm, [spread * x_mm / 2, spread * y_mm / 2, 0]) + 30, voxel_mm)
    wide_mm = np.full(GENERIC_COLLIMATOR.leaf_pairs, 200.0)
    opening = Opening(
        gantry_deg=0.0,
        isocentre_mm=_isocentre_mm(scans),
        left_mm=-wide_mm,
        right_mm=wide_mm,
        jaws_mm=(-x_mm / 2, x_mm / 2, -y_mm / 2, y_mm / 2),
        mu=100.0,
    )
    return _probe(tank.grid, final_dose_gy(tank, [opening], beam, GENERIC_COLLIMATOR))


def _reach_mm(scans: list[Scan]) -> Floats:
    return np.abs(np.vstack([scan.points_mm(scan.position_mm) for scan in scans])).max(axis=0)


def _isocentre_mm(scans: list[Scan]) -> tuple[float, float, float]:
    return 0.0, SOURCE_AXIS_MM - scans[0].ssd_mm, 0.0


def _tank(reach_mm: Floats, voxel_mm: float) -> Anatomy:
    """The water's surface is at y = 0, and a column of voxels lies on the axis."""
    nx, nz, ny = (int(count) for count in np.ceil(reach_mm / voxel_mm))
    grid = Grid(
        shape=(2 * nz + 1, ny, 2 * nx + 1),
        spacing_mm=(voxel_mm,) * 3,
        origin_mm=(-nx * voxel_mm, voxel_mm / 2, -nz * voxel_mm),
    )
    water = Structure(name="Water", voxels=np.arange(grid.size), kind="body")
    return Anatomy(grid=grid, structures=(water,))


def _probe(grid: Grid, dose_gy: Floats) -> Probe:
    axes = zip(grid.origin_mm[::-1], grid.spacing_mm[::-1], grid.shape, strict=True)
    places_mm = [first + step * np.arange(count) for first, step, count in axes]
    cube = dose_gy[: grid.size].reshape(grid.shape)
    read = RegularGridInterpolator(places_mm, cube, bounds_error=False, fill_value=None)
    return lambda points_mm: read(points_mm[:, [1, 2, 0]])
