"""Fixed beams or arcs, drawn on the axial slice through the targets. Lengths are in mm."""

from typing import Any

import numpy as np

from optimizer.anatomy.model import Anatomy
from optimizer.anatomy.sections import Section
from optimizer.arrays import Floats, Indices
from optimizer.decision.glossary import setup_text
from optimizer.dose.arcs import Arc
from optimizer.dose.axes import beam_axes, beams_eye_view
from optimizer.dose.beams import BeamGeometry, BeamSetup
from planning.presenters.case_slices import data_url, svg_path

_SOURCE_MM = BeamGeometry.source_axis_mm
# In radii of the circle round the isocentre that holds the body.
_RINGS, _EDGE, _LETTER = (1.05, 1.32), 1.36, 0.095
_MOST_LABELS = 18


def beam_picture(anatomy: Anatomy, target_voxels: Indices, setup: BeamSetup) -> dict[str, Any]:
    grid, position = anatomy.grid, anatomy.patient_position
    targets_mm = grid.centres_mm(target_voxels)
    centre_mm = np.array(setup.isocentre_mm or targets_mm.mean(axis=0))
    z_mm = targets_mm[np.abs(targets_mm[:, 2] - centre_mm[2]).argmin(), 2]
    section = Section(grid, 2, round((z_mm - grid.origin_mm[2]) / grid.spacing_mm[2]))
    body, targets = (
        [loop - centre_mm[:2] for loop in section.outlines_mm(voxels)]
        for voxels in (anatomy.body.voxels, target_voxels)
    )
    radius_mm = float(np.linalg.norm(np.vstack(body + targets), axis=1).max())
    # All of the targets, as a field covers them all and not only this slice's.
    offsets_mm = (targets_mm - centre_mm)[:: len(targets_mm) // 20_000 + 1]

    def towards(gantry_deg: float, radii: float) -> Floats:
        return beam_axes(gantry_deg, position)[2, :2] * radii * radius_mm

    def label(gantry_deg: float, radii: float) -> dict[str, str]:
        x, y = towards(gantry_deg, radii) + towards(gantry_deg, 0.09) * (1, 0)  # text is wide
        return {"x": f"{x:.1f}", "y": f"{y:.1f}", "text": f"{round(gantry_deg % 360, 1):g}°"}

    def beam(gantry_deg: float) -> str:
        axes = beam_axes(gantry_deg, position)
        across_mm = beams_eye_view(offsets_mm, axes, _SOURCE_MM)[0]
        edges_mm = np.array([across_mm.min(), across_mm.max()])
        edges_mm += np.array([-0.5, 0.5]) * grid.spacing_mm[0]
        corners = [
            axes[0, :2] * edge_mm * (1 - up_mm / _SOURCE_MM) + axes[2, :2] * up_mm
            for up_mm, order in ((radius_mm, 1), ((offsets_mm @ axes[2]).min(), -1))
            for edge_mm in edges_mm[::order]
        ]
        return svg_path([np.round(corners, 1)])

    def arc(own: Arc, radii: float) -> dict[str, str]:
        line = np.round([towards(deg, radii) for deg in np.linspace(*own.ends_deg, 91)], 1)
        sector = np.vstack([[0.0, 0.0], line / radii])
        return {"line": svg_path([line]).removesuffix("Z"), "sector": svg_path([sector.round(1)])}

    rings = list(zip(setup.arcs, _RINGS, strict=False))
    angles = () if setup.arcs else setup.gantry_deg
    labels = [label(deg, 1.11) for deg in angles if len(angles) <= _MOST_LABELS]
    for own, radii in rings:
        # Moved apart along the arc, as a full one ends where it starts.
        for deg, nudge in zip(own.ends_deg, (own.sign, -own.sign), strict=True):
            text = label(deg, radii)["text"]
            labels.append(label(deg + 8 * nudge, radii + 0.12) | {"text": text})
    edge_mm = radius_mm * (_EDGE + 0.27 * (len(rings) > 1))
    step_mm = np.array(grid.spacing_mm[:2])
    corner_mm = grid.origin_mm[:2] - step_mm / 2 - centre_mm[:2]
    place = (*corner_mm, *(step_mm * grid.shape[:0:-1]))
    return {
        "view_box": f"{-edge_mm:.1f} {-edge_mm:.1f} {2 * edge_mm:.1f} {2 * edge_mm:.1f}",
        "image": data_url(section.grey(anatomy, "soft")),
        "place": dict(zip(("x", "y", "width", "height"), (f"{v:.2f}" for v in place), strict=True)),
        "letter": f"{_LETTER * edge_mm / _EDGE:.1f}",
        "body": svg_path(body),
        "targets": svg_path(targets),
        "beams": [beam(deg) for deg in angles],
        "arcs": [arc(own, radii) for own, radii in rings],
        "labels": labels,
        "caption": f"{setup_text(setup)}. The slice at z = {z_mm:z.1f} mm, with the targets "
        "in red and a cross at the isocentre.",
    }
