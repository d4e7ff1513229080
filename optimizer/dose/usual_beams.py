"""The beams and the arc that a planner would try first, from where the targets lie."""

import numpy as np

from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Indices
from optimizer.dose.arcs import Arc
from optimizer.dose.axes import beam_axes
from optimizer.dose.beams import BeamSetup

# From just past the top to under the couch, so that no beam crosses the other side first.
_ONE_SIDE_DEG = (340.0, 13.0, 46.0, 79.0, 112.0, 145.0, 178.0)
_LEAST_OFFSET = 0.25  # of half the body's width, from its middle to the targets' centroid


def usual_beams(anatomy: Anatomy, target_voxels: Indices) -> tuple[tuple[float, ...], Arc]:
    """Return gantry angles, and an arc: from all round, or from the side that has the targets."""
    side = _side_of(anatomy, target_voxels)
    if not side:
        return BeamSetup().gantry_deg, Arc()
    if side * beam_axes(90.0, anatomy.patient_position)[2, 0] > 0:
        return _ONE_SIDE_DEG, Arc(start_deg=_ONE_SIDE_DEG[0])
    mirrored = tuple(360.0 - deg for deg in reversed(_ONE_SIDE_DEG))
    return mirrored, Arc(stop_deg=mirrored[-1])


def _side_of(anatomy: Anatomy, target_voxels: Indices) -> int:
    """1 if the targets lie wholly on the patient's left, -1 on the right, and otherwise 0."""
    grid = anatomy.grid
    if not len(target_voxels):
        return 0
    slices, _, columns = np.unravel_index(target_voxels, grid.shape)
    area = grid.shape[1] * grid.shape[2]
    start = int(np.median(slices)) * area
    first, last = np.searchsorted(anatomy.body.voxels, [start, start + area])
    body = anatomy.body.voxels[first:last] % grid.shape[2]
    if not len(body):
        return 0
    offsets = columns - (body.min() + body.max()) / 2
    if offsets.min() * offsets.max() <= 0 or abs(offsets.mean()) < _LEAST_OFFSET * np.ptp(body) / 2:
        return 0
    return int(np.sign(offsets.mean()))
