"""The beam model: a pencil kernel that is a sum of Gaussians, each changing with depth.

The idea is that of Ulmer and Harder (1995), Z Med Phys 5, 25, whose kernel has three round
Gaussians. Ours has four, elliptical. Its form in depth d follows no publication:

    Ak(d) = (1 − s·exp(−(d/b)^p)) · exp(−μ(1 − h·d)·d) · (ak + a'k·d),    σk(d) = σk + σ'k·d
"""

import json
from dataclasses import dataclass, fields
from functools import cache
from importlib.resources import files

import numpy as np

from optimizer.arrays import Floats
from optimizer.machine.commissioning import Commissioning
from optimizer.machine.open_field import seen_of_even_field, seen_of_field

FORMAT = 1
SOURCE_AXIS_MM = 1000.0


@dataclass(frozen=True, kw_only=True)
class Gaussian:
    """One part of the kernel. Its share and its widths are linear in radiological depth."""

    share: float  # of the primary dose, at the surface
    share_per_mm: float
    sigma_mm: tuple[float, float]  # along X and Y, at the surface
    sigma_per_mm: float
    contamination: float = 0.0  # a further share, of the head's electrons, at the surface
    growth_power: float = 1.0  # of the depth; `share_per_mm` is then the mean over 100 mm
    build_up_scale: float = 1.0  # electrons that go further aside take longer to build up

    def __repr__(self) -> str:
        return _without_defaults(self)


@dataclass(frozen=True, kw_only=True)
class BeamModel:
    """One beam. In the generic one, the parameters come from these sources.

    - `attenuation_per_mm` to `gaussians` (μ, h, s, b, p, the horn, a and σ): fitted to
      water-tank scans published by the PyMedPhys contributors.
    - `density_by_hu`: no source. It is a generic curve, and not that of any scanner.
    - `reference_gy`: no source. It is a convention, as the scans hold no absolute dose.
    """

    name: str
    version: int
    attenuation_per_mm: float
    hardening_per_mm: float  # the relative fall of the attenuation
    surface_deficit: float  # what the dose lacks at the surface, as a share
    build_up_mm: float
    build_up_power: float
    # A flattened beam strengthens off its axis, by horn * r² / (r² + horn_mm²) at the isocentre.
    horn: float
    horn_mm: float
    gaussians: tuple[Gaussian, ...]
    density_by_hu: tuple[tuple[float, float], ...]  # relative electron density
    # The dose of 100 MU at the isocentre, 100 mm deep in water, in a 100 mm square field.
    reference_gy: float
    energy_mv: float = 6.0  # nominal
    flattened: bool = True
    # The fluence by the distance from the axis at the isocentre, as (mm, factor).
    off_axis: tuple[tuple[float, float], ...] = ()
    # Off the axis the beam is softer: the attenuation rises by this times that distance.
    softening_per_mm2: float = 0.0
    contamination_mm: float = 8.0  # the depth over which the head's electrons fall to 1/e
    # What the kernel does not give of the output, as (side of the jaws' equal square, factor).
    output_factors: tuple[tuple[float, float], ...] = ()
    scanned_mm: float = 350.0  # the depth to which the fitted trends hold
    commissioning: Commissioning | None = None  # which the generic beam lacks

    def __repr__(self) -> str:
        return _without_defaults(self)

    @property
    def cautions(self) -> tuple[str, ...]:
        return self.commissioning.cautions if self.commissioning else ()

    @property
    def calibration(self) -> str:
        return (
            f"100 MU give {self.reference_gy:g} Gy at the isocentre, 100 mm deep in water, "
            "in a 100 x 100 mm field (source to surface 900 mm)."
        )

    def density(self, ct_hu: Floats) -> Floats:
        return np.interp(ct_hu, *np.transpose(self.density_by_hu))

    def fluence(self, radius_mm: Floats) -> Floats:
        return _looked_up(self.off_axis, radius_mm)

    def output(self, width_mm: float, height_mm: float) -> float:
        """Return the factor on the dose of an opening of the jaws."""
        side_mm = 2 * width_mm * height_mm / max(width_mm + height_mm, 1e-9)
        return float(_looked_up(self.output_factors, np.array(side_mm)))

    def seen_of_field(
        self, field_mm: tuple[float, float], at_mm: Floats, sigma_mm: Floats
    ) -> Floats:
        """Return [point, part]: an open field's fluence under Gaussians of [point, part, axis]."""
        if self.off_axis:
            return seen_of_field(field_mm, at_mm, sigma_mm, self.fluence)
        return seen_of_even_field(np.array([field_mm]), at_mm, sigma_mm)

    def kernel(self, depth_mm: Floats) -> Floats:
        """Return [depth, part] rows of (Gy per 100 MU at the isocentre's distance, σx, σy)."""
        reference = self._uncalibrated(np.array([100.0]))[0]
        inside = self.seen_of_field((100.0, 100.0), np.zeros((1, 2)), reference[None, :, 1:])[0]
        inside *= self.output(100.0, 100.0)
        kernel = self._uncalibrated(depth_mm)
        kernel[..., 0] *= self.reference_gy / (reference[:, 0] @ inside)
        return kernel

    def _uncalibrated(self, depth_mm: Floats) -> Floats:
        # Past the scans only attenuation goes on, since a fitted trend cannot be trusted there.
        scanned_mm = np.minimum(depth_mm, self.scanned_mm)
        attenuation = self.attenuation_per_mm * (1 - self.hardening_per_mm * scanned_mm)
        attenuated = np.exp(-attenuation * depth_mm)
        electrons = np.exp(-depth_mm / self.contamination_mm)
        parts = []
        for part in self.gaussians:
            build_up = (depth_mm / (self.build_up_mm * part.build_up_scale)) ** self.build_up_power
            primary = (1 - self.surface_deficit * np.exp(-build_up)) * attenuated
            grown_mm = scanned_mm**part.growth_power * 100.0 ** (1 - part.growth_power)
            share = part.share + part.share_per_mm * grown_mm
            sigmas_mm = (sigma + part.sigma_per_mm * scanned_mm for sigma in part.sigma_mm)
            parts.append([primary * share + electrons * part.contamination, *sigmas_mm])
        return np.ascontiguousarray(np.transpose(parts, (2, 0, 1)))


def _without_defaults(record: Gaussian | BeamModel) -> str:
    """A stored matrix is named after this text, so a field that was added must not change it."""
    given = ((each.name, getattr(record, each.name), each.default) for each in fields(record))
    shown = (f"{name}={value!r}" for name, value, default in given if value != default)
    return f"{type(record).__name__}({', '.join(shown)})"


def _looked_up(table: tuple[tuple[float, float], ...], at: Floats) -> Floats:
    return np.interp(at, *np.transpose(table)) if table else np.ones(np.shape(at))


def load_beam_model() -> BeamModel:
    """Return the generic 6 MV model, which a new matrix gets unless it is given another."""
    return _shipped("generic_6mv.json")


def released_beam_model() -> BeamModel:
    """Return the model of every stored matrix that names none."""
    return _shipped("released_6mv.json")


@cache
def _shipped(name: str) -> BeamModel:
    data = json.loads(files(__package__).joinpath(name).read_text("utf-8"))
    if data["format"] != FORMAT:
        raise ValueError(f"The beam model has format {data['format']}, not {FORMAT}.")
    model = data["model"]
    model["gaussians"] = tuple(
        Gaussian(**{**part, "sigma_mm": tuple(part["sigma_mm"])}) for part in model["gaussians"]
    )
    model["density_by_hu"] = tuple(map(tuple, model["density_by_hu"]))
    return BeamModel(**model)
