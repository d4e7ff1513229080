"""A curve as a file gives it, and the checks that make a scan of it."""

from dataclasses import dataclass, field

import numpy as np

from optimizer.errors import InputError
from optimizer.machine.measurements import Curve, Scan

FIELD_RANGE_MM = (4.0, 400.0)
SSD_RANGE_MM = (600.0, 1300.0)
DEEPEST_MM = 500.0
_FEWEST_POINTS = 8


@dataclass(kw_only=True)
class Found:
    where: str  # such as "scan 3", for messages
    curve: Curve = "depth dose"
    field_mm: tuple[float, float] = (0.0, 0.0)
    ssd_mm: float | None = None
    depth_mm: float = 0.0
    points: list[tuple[float, float]] = field(default_factory=list)  # position and reading
    blur_mm: float = 0.0
    aside_mm: float = 0.0  # how far its line passes from the axis
    energy_mv: float | None = None
    flattened: bool | None = None
    unusable: str = ""  # what it is, if that is something the model does not describe

    def reason_to_skip(self, energy_mv: float) -> str:
        if self.unusable:
            return self.unusable
        if self.energy_mv and abs(self.energy_mv - energy_mv) > 0.25:
            return f"{self.energy_mv:g} MV, not {energy_mv:g} MV"
        if self.aside_mm > max(1.0, 0.05 * min(self.field_mm)):
            return "not through the beam's axis"
        if len({position for position, _ in self.points}) < _FEWEST_POINTS:
            return f"fewer than {_FEWEST_POINTS} points"
        return ""

    def as_scan(self, ssd_mm: float) -> Scan:
        """Sort the points, and average those at one position."""
        for side_mm in self.field_mm:
            check_range(f"The field's side in {self.where}", side_mm, *FIELD_RANGE_MM)
        check_range(f"The SSD of {self.where}", ssd_mm, *SSD_RANGE_MM)
        check_range(f"The depth of {self.where}", self.depth_mm, 0.0, DEEPEST_MM)
        position_mm, reading = np.transpose(self.points)
        if self.curve == "depth dose" and np.median(position_mm) < 0:
            position_mm = -position_mm  # some tanks count upwards
        if np.median(reading) < 0:
            reading = -reading  # a charge of the other polarity
        check_range(f"The furthest point of {self.where}", np.abs(position_mm).max(), 4.0, 600.0)
        if not reading.max() > max(reading.min(), 0):
            raise InputError(f"The readings of {self.where} never change. Export it again.")
        position_mm, place = np.unique(position_mm, return_inverse=True)
        return Scan(
            curve=self.curve,
            field_mm=self.field_mm,
            ssd_mm=ssd_mm,
            depth_mm=self.depth_mm,
            blur_mm=self.blur_mm,
            position_mm=position_mm,
            reading=np.bincount(place, reading) / np.bincount(place),
        )


def check_range(what: str, value_mm: float, least_mm: float, most_mm: float) -> None:
    if not least_mm <= value_mm <= most_mm:
        raise InputError(
            f"{what} is {value_mm:g} mm, outside {least_mm:g} to {most_mm:g} mm. "
            "Check the value and its unit."
        )
