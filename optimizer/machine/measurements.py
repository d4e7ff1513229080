"""What a physicist measures of a beam in a water tank. Field sizes are at the isocentre."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.beam_model import SOURCE_AXIS_MM

# The calibration's set-up, which is also that of output factors unless their table has another.
REFERENCE_FIELD_MM, REFERENCE_SSD_MM, REFERENCE_DEPTH_MM = 100.0, 900.0, 100.0

Curve = Literal["depth dose", "crossplane", "inplane", "diagonal"]


def equivalent_square_mm(field_mm: tuple[float, float]) -> float:
    """Return the side of the square with the same ratio of area to perimeter."""
    return 2 * field_mm[0] * field_mm[1] / (field_mm[0] + field_mm[1])


def field_text(field_mm: tuple[float, float]) -> str:
    return f"{field_mm[0]:g} x {field_mm[1]:g} mm"


@dataclass(frozen=True, kw_only=True, eq=False)
class Scan:
    """One curve of an open, centred field. Crossplane is the collimator's X, as leaves travel."""

    curve: Curve
    field_mm: tuple[float, float]  # along X and Y
    ssd_mm: float
    depth_mm: float = 0.0  # of a profile
    position_mm: Floats  # rising: a depth, or a distance from the axis in the plane of the scan
    reading: Floats  # in any unit
    blur_mm: float = 0.0  # the σ by which its detector widens an edge

    @property
    def is_profile(self) -> bool:
        return self.curve != "depth dose"

    @property
    def label(self) -> str:
        depth = f" at {self.depth_mm:g} mm" if self.is_profile else ""
        return f"{field_text(self.field_mm)}, {self.curve}{depth}"

    @property
    def direction(self) -> Floats:
        """The unit vector of a profile, in X and Y."""
        along = {"crossplane": (1.0, 0.0), "inplane": (0.0, 1.0)}.get(self.curve, self.field_mm)
        return np.array(along) / np.hypot(*along)

    @property
    def edge_mm(self) -> float:
        """Where geometry puts the edge of a profile's field."""
        side_mm = float(self.direction @ self.field_mm)
        return side_mm / 2 * (self.ssd_mm + self.depth_mm) / SOURCE_AXIS_MM

    def measured_edges_mm(self) -> tuple[float | None, float | None]:
        """Return the middle of a profile's rise and of its fall, or None for one not scanned.

        The steepest part marks an edge also where there is no flattening filter.
        """
        at_mm = np.arange(self.position_mm[0], self.position_mm[-1], 0.25)
        level = np.interp(at_mm, self.position_mm, self.reading) / self.reading.max()
        reach = int(np.clip(self.edge_mm / 2, 1, 4) / 0.25)
        padded = np.pad(level, reach, mode="edge")
        step = padded[2 * reach :] - padded[: -2 * reach]
        rise, fall = (
            float(np.average(at_mm, weights=np.maximum(change - 0.6 * change.max(), 0)))
            if change.max() > 0.12
            else None
            for change in (step, -step)
        )
        return rise, fall

    def points_mm(self, position_mm: Floats) -> Floats:
        """Return rows of X, Y and depth."""
        if not self.is_profile:
            return np.outer(position_mm, (0.0, 0.0, 1.0))
        return np.outer(position_mm, (*self.direction, 0.0)) + np.array((0, 0, self.depth_mm))


@dataclass(frozen=True, kw_only=True)
class OutputFactors:
    """The dose on the axis for the same MU, as a share of that in the 100 mm square field."""

    fields_mm: tuple[tuple[float, float], ...]
    factors: tuple[float, ...]
    ssd_mm: float = REFERENCE_SSD_MM
    depth_mm: float = REFERENCE_DEPTH_MM


@dataclass(frozen=True, kw_only=True)
class Measurements:
    scans: tuple[Scan, ...]
    flattened: bool | None = None  # None where the files do not say
    notes: tuple[str, ...] = ()  # what was left out or assumed in reading them
