"""Where a beam points in the patient's frame."""

import numpy as np

from optimizer.arrays import Floats
from optimizer.errors import InputError

# The room's axes by IEC 61217 (X to the right seen from the couch's foot, Y towards the gantry,
# Z up), each as a row in DICOM's patient coordinates.
_ROOM_AXES = {
    "HFS": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "HFP": ((-1, 0, 0), (0, 0, 1), (0, 1, 0)),
    "FFS": ((-1, 0, 0), (0, 0, -1), (0, -1, 0)),
    "FFP": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
}


def beam_axes(
    gantry_deg: float,
    patient_position: str = "HFS",
    collimator_deg: float = 0.0,
    couch_deg: float = 0.0,
) -> Floats:
    """Return unit rows: the collimator's X, its Y, and from the isocentre to the source."""
    if patient_position not in _ROOM_AXES:
        raise InputError(
            f"Dose cannot be computed for the patient position {patient_position!r}. "
            f"Use a scan taken in one of {', '.join(_ROOM_AXES)}."
        )
    sin, cos = np.sin(np.radians(gantry_deg)), np.cos(np.radians(gantry_deg))
    in_room = np.array([[cos, 0.0, -sin], [0.0, 1.0, 0.0], [sin, 0.0, cos]])
    on_couch = _turned(collimator_deg) @ in_room @ _turned(couch_deg).T
    return on_couch @ np.array(_ROOM_AXES[patient_position], float)


def _turned(angle_deg: float) -> Floats:
    """Return the axes of a frame turned about its Z: anticlockwise, seen from that side."""
    sin, cos = np.sin(np.radians(angle_deg)), np.cos(np.radians(angle_deg))
    return np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]])


def beams_eye_view(offsets_mm: Floats, axes: Floats, source_axis_mm: float) -> Floats:
    """Project points, given from the isocentre, through the source.

    Return three rows: X and Y in the isocentre's plane, and the distance along the beam's axis.
    """
    view = axes @ offsets_mm.T
    view[2] = source_axis_mm - view[2]
    if view[2].min() < 0.2 * source_axis_mm:
        raise InputError(
            f"The patient reaches {source_axis_mm - view[2].min():.0f} mm from the isocentre, "
            "into the head of the machine. Check the isocentre and the size of the voxels."
        )
    view[:2] *= source_axis_mm / view[2]
    return view
