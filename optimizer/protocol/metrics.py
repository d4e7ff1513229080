"""Dose metrics. Each is a function of one structure's voxel doses, and prints as its notation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimizer.arrays import Floats

VolumeUnit = Literal["%", "cc"]


def number(value: float) -> str:
    """Print a number without trailing zeros or the noise of binary fractions."""
    return np.format_float_positional(float(f"{value:.10g}"), trim="-")


class Metric(ABC):
    @property
    def unit(self) -> str:
        return "Gy"

    @abstractmethod
    def value(self, dose_gy: Floats, voxel_cc: float) -> float: ...


@dataclass(frozen=True)
class Dmax(Metric):
    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        return float(dose_gy.max())

    def __str__(self) -> str:
        return "Dmax"


@dataclass(frozen=True)
class Dmin(Metric):
    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        return float(dose_gy.min())

    def __str__(self) -> str:
        return "Dmin"


@dataclass(frozen=True)
class Dmean(Metric):
    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        return float(dose_gy.mean(dtype=np.float64))

    def __str__(self) -> str:
        return "Dmean"


def voxels_in(volume: float, unit: VolumeUnit, voxel_count: int, voxel_cc: float) -> float:
    """Return a volume as a number of voxels, rid of rounding noise."""
    return round(volume * voxel_count / 100.0 if unit == "%" else volume / voxel_cc, 7)


@dataclass(frozen=True)
class DoseAtVolume(Metric):
    """The lowest dose in the hottest `volume`, without interpolation."""

    volume: float
    volume_unit: VolumeUnit = "%"

    def rank(self, voxel_count: int, voxel_cc: float) -> int:
        """Return which voxel gives the value, the hottest being 1."""
        wanted = math.ceil(voxels_in(self.volume, self.volume_unit, voxel_count, voxel_cc))
        return min(max(wanted, 1), voxel_count)

    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        place = len(dose_gy) - self.rank(len(dose_gy), voxel_cc)
        return float(np.partition(dose_gy, place)[place])

    def __str__(self) -> str:
        return f"D{number(self.volume)}{self.volume_unit}"


@dataclass(frozen=True)
class DoseComplement(DoseAtVolume):
    """The highest dose in the coldest `volume` (AAPM TG-263's DC)."""

    def rank(self, voxel_count: int, voxel_cc: float) -> int:
        return voxel_count + 1 - super().rank(voxel_count, voxel_cc)

    def __str__(self) -> str:
        return f"DC{number(self.volume)}{self.volume_unit}"


@dataclass(frozen=True)
class VolumeAtDose(Metric):
    """The volume at or above `dose_gy`."""

    dose_gy: float
    volume_unit: VolumeUnit = "%"

    @property
    def unit(self) -> str:
        return self.volume_unit

    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        count = int(np.count_nonzero(dose_gy >= self.dose_gy))
        return 100.0 * count / len(dose_gy) if self.volume_unit == "%" else count * voxel_cc

    def __str__(self) -> str:
        return f"V{number(self.dose_gy)}Gy"


def geud_gy(dose_gy: Floats, a: float) -> float:
    """Return (mean of dose^a)^(1/a)."""
    # Dividing by the dose that dominates the mean keeps large powers finite.
    pivot = float(dose_gy.max() if a > 0 else dose_gy.min())
    if pivot <= 0.0:
        return 0.0
    return pivot * float(np.mean((dose_gy.astype(np.float64) / pivot) ** a) ** (1.0 / a))


@dataclass(frozen=True)
class Geud(Metric):
    a: float

    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        return geud_gy(dose_gy, self.a)

    def __str__(self) -> str:
        return f"gEUD(a={number(self.a)})"


@dataclass(frozen=True)
class CustomMetric(Metric):
    """A user's own function of a structure's voxel doses. Lower is better."""

    name: str
    function: Callable[[Floats], float]
    value_unit: str = "Gy"

    @property
    def unit(self) -> str:
        return self.value_unit

    def value(self, dose_gy: Floats, voxel_cc: float) -> float:
        return float(self.function(dose_gy))

    def __str__(self) -> str:
        return self.name
