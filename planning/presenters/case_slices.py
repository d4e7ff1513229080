"""Slices of a case with the outlines of its voxels, for a person to check the import."""

import base64
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from optimizer.anatomy.model import Anatomy
from optimizer.anatomy.resample import sample
from optimizer.anatomy.sections import NORMAL_AXIS, Section, check_view, outlines
from optimizer.arrays import Floats
from optimizer.case import Case

_WASH_RGB = np.array([(30, 60, 200), (0, 190, 220), (60, 200, 60), (250, 220, 0), (230, 30, 20)])


def slice_of(
    case: Case, plane: str, index: int | None, *, window: str, dose: bool, centre_on: int | None
) -> dict[str, Any]:
    """Draw one slice. Without an index it goes through structure `centre_on`, or a target."""
    check_view(plane, window)
    anatomy, axis = case.anatomy, NORMAL_AXIS[plane]
    count = anatomy.grid.shape[2 - axis]
    middle = _middle(anatomy, centre_on)
    index = middle[axis] if index is None else index
    section = Section(anatomy.grid, axis, min(max(index, 0), count - 1))
    rgb = np.repeat(section.grey(anatomy, window)[..., None], 3, axis=2).astype(float)
    if dose and case.reference is not None:
        dose_gy = sample(case.reference.dose_gy, case.reference.grid, section.grid)
        rgb = _washed(rgb, section.upright(dose_gy) / case.reference.dose_gy.max())
    column, row = (step for a, step in enumerate(middle) if a != axis)
    across_mm, down_mm = (mm for a, mm in enumerate(anatomy.grid.spacing_mm) if a != axis)
    return {
        "index": section.index,
        "count": count,
        "place": f"{'xyz'[axis]} = {section.grid.origin_mm[axis]:z.1f} mm",
        "size": [rgb.shape[1], rgb.shape[0]],
        "focus": [column + 0.5, row + 0.5 if axis == 2 else rgb.shape[0] - row - 0.5],
        "pixel_mm": [across_mm, down_mm],
        "image": data_url(rgb),
        "outlines": [
            {"name": s.name, "path": svg_path(outlines(section.mask(s.voxels)))}
            for s in anatomy.structures
            if len(s.voxels)
        ],
    }


def _middle(anatomy: Anatomy, number: int | None) -> list[int]:
    """Return the median (x, y, z) step of a structure, or else of the largest target."""
    named = [s for n, s in enumerate(anatomy.structures) if n == number and len(s.voxels)]
    chosen = named or [s for s in anatomy.structures if s.kind == "target"] or [anatomy.body]
    voxels = max(chosen, key=lambda s: len(s.voxels)).voxels
    steps = np.unravel_index(voxels[:: len(voxels) // 5000 + 1], anatomy.grid.shape)
    return [int(np.quantile(along, 0.5, method="lower")) for along in steps[::-1]]


def _washed(rgb: Floats, share: Floats) -> Floats:
    stops = np.linspace(0.0, 1.0, len(_WASH_RGB))
    wash = np.stack([np.interp(share, stops, channel) for channel in _WASH_RGB.T], axis=2)
    return np.where((share >= 0.05)[..., None], 0.55 * rgb + 0.45 * wash, rgb)


def data_url(pixels: NDArray[Any]) -> str:
    buffer = BytesIO()
    Image.fromarray(pixels.astype(np.uint8)).save(buffer, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def svg_path(lines: list[Floats]) -> str:
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in line.tolist()) + "Z" for line in lines)
