"""A beam model as a vector of unknowns, each with its usual value and its range."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimizer.arrays import Floats
from optimizer.dose.commissioning.typical import typical_profile
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel, Gaussian

RADII_MM = np.array([0, 10, 20, 32, 46, 62, 80, 100, 122, 146, 172, 200, 240, 290.0])


class _Unknown(NamedTuple):
    usual: float
    spread: float  # a step of this size from the usual costs as much as one reading off by a point
    least: float
    most: float


class Parameters:
    """Values are in spreads from the usual, so that zeros are a typical beam of that energy."""

    def __init__(self, blank: BeamModel, *, is_round: bool) -> None:
        self.blank = blank
        unknowns = _unknowns(blank.energy_mv, blank.flattened)
        if is_round:
            del unknowns["sigma_y"]
        self._names = list(unknowns)
        self._usual, self._spread, least, most = np.transpose(list(unknowns.values()))
        self._fluence = typical_profile(RADII_MM, blank.energy_mv, blank.flattened)
        self._fluence_spread = 0.01 if blank.flattened else 0.03
        free = np.full(len(RADII_MM) - 1, 0.9 / self._fluence_spread)
        self.bounds = (
            np.r_[(least - self._usual) / self._spread, -free],
            np.r_[(most - self._usual) / self._spread, free],
        )

    def __len__(self) -> int:
        return len(self.bounds[0])

    def fluence(self, values: Floats) -> Floats:
        """Return the fluence at `RADII_MM`."""
        return self._fluence * np.exp(self._fluence_spread * self._off_axis(values))

    def oddness(self, values: Floats) -> Floats:
        """Return residuals that keep the beam usual in whatever the scans leave open."""
        steps = np.diff(self._off_axis(values))
        return np.r_[values[: len(self._names)], steps, np.diff(steps)]

    def even_beam(self, values: Floats) -> BeamModel:
        """Return the beam without its off-axis fluence."""
        v = self._named(values)
        v.setdefault("sigma_y", v["sigma_x"])
        ellipse_mm2 = v["sigma_x"] ** 2 - v["sigma_y"] ** 2
        core = Gaussian(
            share=1.0,
            share_per_mm=0.0,
            sigma_mm=(v["sigma_x"], v["sigma_y"]),
            sigma_per_mm=v["widening"],
        )
        # The source and the jaws make the core elliptical. Whatever spreads it further is round.
        scatter = [
            Gaussian(
                share=v[f"share {k}"],
                share_per_mm=v[f"growth {k}"],
                sigma_mm=(
                    float(np.sqrt(v[f"sigma {k}"] ** 2 + max(ellipse_mm2, 0))),
                    float(np.sqrt(v[f"sigma {k}"] ** 2 + max(-ellipse_mm2, 0))),
                ),
                sigma_per_mm=v[f"widening {k}"],
                contamination=v.get(f"electrons {k}", 0.0),
                growth_power=v[f"power {k}"],
                build_up_scale=v["delay"],
            )
            for k in (1, 2, 3)
        ]
        return replace(
            self.blank,
            attenuation_per_mm=v["attenuation"],
            hardening_per_mm=v["hardening"],
            surface_deficit=v["deficit"],
            build_up_mm=v["build-up"],
            build_up_power=v["power"],
            # One engine takes a horn where the dose lands, and the other where it is released.
            # This one only undoes a ray's slant, so they agree, and the fluence does the rest.
            horn=1.0,
            horn_mm=SOURCE_AXIS_MM,
            softening_per_mm2=v["softening"],
            contamination_mm=v["electrons' range"],
            gaussians=(core, *scatter),
        )

    def beam(self, values: Floats) -> BeamModel:
        off_axis = zip(RADII_MM.tolist(), self.fluence(values).tolist(), strict=True)
        return replace(self.even_beam(values), off_axis=tuple(off_axis))

    def _named(self, values: Floats) -> dict[str, float]:
        found = self._usual + self._spread * values[: len(self._names)]
        return dict(zip(self._names, found.tolist(), strict=True))

    def _off_axis(self, values: Floats) -> Floats:
        return np.r_[0.0, values[len(self._names) :]]


def _unknowns(energy_mv: float, flattened: bool) -> dict[str, _Unknown]:
    hardness = energy_mv / 6 * (1.0 if flattened else 0.8)
    scatter, reach = hardness**-0.7, hardness**0.3
    head = 1.0 if flattened else 0.5  # a flattening filter scatters photons and sheds electrons
    return {
        "attenuation": _Unknown(0.0055 * hardness**-0.45, 1e-3, 1e-3, 0.012),
        "hardening": _Unknown(2.5e-4, 1e-4, -2e-4, 8e-4),
        "deficit": _Unknown(0.6, 0.2, 0.2, 0.98),
        "build-up": _Unknown(5.0 * hardness**0.8, 2.0 * hardness, 1.0, 30.0),
        "power": _Unknown(1.1, 0.2, 0.7, 2.0),
        "softening": _Unknown(2e-6 if flattened else 3e-7, 5e-7, -2e-6, 8e-6),
        "electrons' range": _Unknown(7.0 * hardness**0.7, 3.0 * hardness, 2.0, 50.0),
        # The final engine cannot be sharper than the spread of electrons.
        "sigma_x": _Unknown(2.0 * reach, 0.7, 1.2, 8.0),
        "sigma_y": _Unknown(2.0 * reach, 0.7, 1.2, 8.0),
        "widening": _Unknown(1e-3, 1e-3, 0.0, 0.01),
        "delay": _Unknown(1.8, 0.7, 1.0, 5.0),
        "power 1": _Unknown(0.7, 0.3, 0.2, 1.5),
        "power 2": _Unknown(0.8, 0.3, 0.3, 1.8),
        "power 3": _Unknown(1.2, 0.3, 0.5, 2.0),
        "share 1": _Unknown(0.13 * hardness**0.5, 0.08, 0.0, 2.0),
        "growth 1": _Unknown(5e-4, 5e-4, 0.0, 0.01),
        "sigma 1": _Unknown(5.0 * reach, 2.0, 2.5, 14.0),
        "widening 1": _Unknown(0.01, 0.01, 0.0, 0.08),
        "share 2": _Unknown(0.04, 0.04, 0.0, 1.0),
        "growth 2": _Unknown(1.7e-3 * scatter, 7e-4, 0.0, 0.01),
        "sigma 2": _Unknown(18.0, 6.0, 8.0, 50.0),
        "widening 2": _Unknown(0.05, 0.04, 0.0, 0.25),
        "electrons 2": _Unknown(0.02, 0.04, 0.0, 0.5),
        "share 3": _Unknown(0.1 * head, 0.06, 0.0, 1.0),
        "growth 3": _Unknown(3e-3 * scatter, 1e-3, 0.0, 0.02),
        "sigma 3": _Unknown(70.0, 20.0, 30.0, 200.0),
        "widening 3": _Unknown(0.1, 0.08, 0.0, 0.6),
        "electrons 3": _Unknown(0.25 * head, 0.15, 0.0, 1.5),
    }
