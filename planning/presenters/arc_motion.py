"""An arc's control points, for the page that plays them. Lengths are in the collimator's frame."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter

from optimizer.anatomy.sections import outlines
from optimizer.arrays import Floats
from optimizer.decision.spots import spots_in
from optimizer.delivery.model import ArcBeam, DeliverablePlan
from optimizer.dose.axes import beam_axes, beams_eye_view
from optimizer.problem import Problem
from planning.presenters.case_slices import svg_path

_BEYOND_JAWS_MM = 15.0  # as far as the leaves are drawn


def arc_motions(problem: Problem, plan: DeliverablePlan) -> list[dict[str, Any]]:
    anatomy, geometry = problem.influence.anatomy, problem.influence.beamlets.geometry
    assert geometry is not None
    rows = np.unique(np.concatenate(list(spots_in(problem).target_rows.values())))
    offsets_mm = anatomy.grid.centres_mm(anatomy.body.voxels[rows]) - geometry.isocentre_mm

    def targets(arc: ArcBeam, gantry_deg: float) -> str:
        axes = beam_axes(gantry_deg, anatomy.patient_position, arc.collimator_deg)
        view_mm = beams_eye_view(offsets_mm, axes, geometry.source_axis_mm)[:2]
        return _outline(view_mm, max(anatomy.grid.spacing_mm))

    edges_mm, motions = plan.collimator.boundaries_mm, []
    for arc, jaws_mm in zip(plan.arcs, plan.jaws_mm, strict=True):
        low_mm, high_mm = jaws_mm[2] - _BEYOND_JAWS_MM, jaws_mm[3] + _BEYOND_JAWS_MM
        pairs = np.flatnonzero((edges_mm[1:] > low_mm) & (edges_mm[:-1] < high_mm))
        motions.append(
            {
                "clockwise": arc.clockwise,
                "collimator_deg": arc.collimator_deg,
                "jaws_mm": jaws_mm,
                "x_jaws": plan.collimator.x_jaws,
                "edges_mm": edges_mm[pairs[0] : pairs[-1] + 2].tolist(),
                "gantry_deg": np.unwrap(arc.gantry_deg, period=360).round(3).tolist(),
                "left_mm": arc.left_mm[:, pairs].round(2).tolist(),
                "right_mm": arc.right_mm[:, pairs].round(2).tolist(),
                "mu": np.cumsum([0.0, *arc.mu]).tolist(),  # so far
                "seconds": np.cumsum([0.0, *arc.seconds]).tolist(),
                "targets": [targets(arc, deg) for deg in arc.gantry_deg],
            }
        )
    return motions


def _outline(points_mm: Floats, voxel_mm: float) -> str:
    """Each point stands for a voxel three pixels wide. Growing further and back closes the gaps."""
    pixel_mm, border = voxel_mm / 3, 4
    cells = np.floor(points_mm / pixel_mm).astype(int)
    first = cells.min(axis=1) - border
    columns, rows = cells - first[:, None]
    mask = np.zeros((rows.max() + border + 1, columns.max() + border + 1), bool)
    mask[rows, columns] = True
    mask = minimum_filter(maximum_filter(mask, 7), 5)
    return svg_path([((loop[::2] + first) * pixel_mm).round(1) for loop in outlines(mask)])
