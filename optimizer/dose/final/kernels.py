"""A beam's point kernel: where the energy goes that its photons release at one point in water.

The kernels of single energies are those of Mackie et al. (1988), Phys Med Biol 33, 1: see
data/LICENSE.txt. They are mixed by a spectrum, and each part is fitted as a sum of exponentials in
distance, after Ahnesjö (1989), Med Phys 16, 577, times a polynomial in the angle's cosine.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq

from optimizer.arrays import Floats
from optimizer.dose.final.cones import DEGREE, Cones, cones_of
from optimizer.dose.water import water_dose_gy
from optimizer.errors import InputError
from optimizer.machine.beam_model import BeamModel

HIGHEST_MV = 25.0
# Water beyond the kernels, from NIST's tables: MeV, and μ/ρ and μen/ρ in cm²/g.
_BEYOND = (
    (8.0, 0.02429, 0.01658),
    (10.0, 0.02219, 0.01566),
    (15.0, 0.01941, 0.01441),
    (20.0, 0.01813, 0.01382),
)
# The exponentials' ranges, over the mean distance of the electrons or the photons' free path.
_PRIMARY_RANGES, _SCATTER_RANGES = (0.3, 0.65, 1.2), (0.4, 0.9)
# On the same scales, the radii of the cylinders that each part is fitted on, and their far ends.
_CYLINDERS = (
    (0.15, 0.25, 0.4, 0.6, 1.0, 1.6, 2.5, 10.0),
    (0.015, 0.03, 0.06, 0.09, 0.12, 0.18, 0.25, 0.35, 0.5, 0.8),
)
_ENDS = (-0.3, -0.1, 0.0, 0.1, 0.25, 0.5, 0.75, 1.0, 1.5, 2.5, 10.0)
# Scatter goes so far that with fewer cones each would cast its own image of a field's edge.
_CONES_A_SIDE = (4, 8)
_RIDGE = 1e-5
_SOFTEST_MEV = 0.35  # below it, the target's own tungsten absorbs the photons
_FILTER_MM = (0.0, 400.0)  # of water, that would harden a spectrum as a target and a filter do


@dataclass(frozen=True, kw_only=True, eq=False)
class Spread:
    """A kernel's part: Σ legendre[l, k] · Pl(cos θ) · exp(−r / ranges_mm[k]) / ranges_mm[k]."""

    ranges_mm: Floats
    legendre: Floats  # [degree, range]
    cones: Cones
    widening: bool  # whether its rays are to widen as they go


@dataclass(frozen=True, kw_only=True, eq=False)
class PointKernel:
    primary: Spread  # by the electrons of the first collision
    scatter: Spread  # by all later photons
    attenuation_per_mm: float
    energies_mev: Floats
    mu_per_mm: Floats  # [energy]
    shares: Floats  # [energy], of the terma 100 mm deep

    def unscattered(self, depth_mm: Floats) -> Floats:
        """Return a narrow beam's terma at depths in water, over that at 100 mm."""
        return np.exp(np.outer(100.0 - depth_mm, self.mu_per_mm)) @ self.shares


@dataclass(frozen=True, kw_only=True, eq=False)
class _Tables:
    energies_mev: Floats
    mu_per_mm: Floats
    cosines: Floats  # [angle]
    shares: Floats  # of the sphere
    radii_mm: Floats  # [part, energy, shell], from 0
    within: Floats  # [part, energy, angle, shell]: the energy left inside each radius


@lru_cache(maxsize=8)
def point_kernel(beam: BeamModel) -> PointKernel:
    tables = _tables()
    fluence = _spectrum(beam)
    terma = fluence * tables.mu_per_mm / (fluence @ tables.mu_per_mm)
    attenuation = float(fluence @ tables.mu_per_mm / fluence.sum())
    left = np.diff(tables.within[0].sum(axis=1)) * terma[:, None]
    middles_mm = (tables.radii_mm[0, :, 1:] + tables.radii_mm[0, :, :-1]) / 2
    mean_mm = float((left * middles_mm).sum() / left.sum())
    return PointKernel(
        primary=_fitted(0, terma, mean_mm, _PRIMARY_RANGES),
        scatter=_fitted(1, terma, 1 / attenuation, _SCATTER_RANGES),
        attenuation_per_mm=attenuation,
        energies_mev=tables.energies_mev,
        mu_per_mm=tables.mu_per_mm,
        shares=terma,
    )


def _spectrum(beam: BeamModel) -> Floats:
    """Return the energy fluence 100 mm deep: Kramers' law, filtered to the beam's TPR20,10."""
    if not 1 <= beam.energy_mv <= HIGHEST_MV:
        raise InputError(
            f"The final dose cannot be computed for {beam.energy_mv:g} MV. "
            f"Use a beam of 1 to {HIGHEST_MV:g} MV."
        )
    tables = _tables()
    energies, mu = tables.energies_mev, tables.mu_per_mm
    edges = np.minimum(np.r_[0.15, (energies[1:] + energies[:-1]) / 2, np.inf], beam.energy_mv)
    emitted = np.diff(edges - edges**2 / (2 * beam.energy_mv))
    emitted *= np.exp(-((_SOFTEST_MEV / energies) ** 2.5))
    shallow, deep = (
        water_dose_gy(beam, 100.0, np.array([[0.0, 0.0, depth_mm]]), 1000.0 - depth_mm)[0]
        for depth_mm in (100.0, 200.0)
    )
    by_energy = np.array([_axis_doses(100.0), _axis_doses(200.0)])

    def too_soft(filter_mm: float) -> float:
        before, after = by_energy @ (emitted * np.exp(-mu * filter_mm))
        return float(before / after - shallow / deep)

    least_mm, most_mm = _FILTER_MM
    if too_soft(least_mm) * too_soft(most_mm) < 0:
        filter_mm = brentq(too_soft, least_mm, most_mm)
    else:
        filter_mm = most_mm if too_soft(most_mm) > 0 else least_mm
    return emitted * np.exp(-mu * (filter_mm + 100.0))


def _axis_doses(depth_mm: float) -> Floats:
    """Return each energy's dose on the axis of a parallel 100 mm field, for the same fluence."""
    tables, radii_mm = _tables(), np.arange(0.0, 400.0, 2.0)
    middles_mm, cosines = radii_mm[1:] - 1.0, tables.cosines[:, None]
    source_mm = depth_mm - middles_mm * cosines
    inside = (source_mm > 0) & (middles_mm * np.sqrt(1 - cosines**2) < 100 / np.sqrt(np.pi))
    doses = np.zeros(len(tables.mu_per_mm))
    for part, energy in np.ndindex(tables.radii_mm.shape[:2]):
        within = make_interp_spline(
            tables.radii_mm[part, energy], tables.within[part, energy], k=1, axis=1
        )
        mu = tables.mu_per_mm[energy]
        doses[energy] += mu * (np.diff(within(radii_mm)) * np.exp(-mu * source_mm))[inside].sum()
    return doses


def _fitted(part: int, terma: Floats, scale_mm: float, ranges: tuple[float, ...]) -> Spread:
    """Match the energy left in cylinders along the photon, which is what a field's dose sums."""
    tables, ranges_mm = _tables(), scale_mm * np.array(ranges)
    widths_mm, ends_mm = (scale_mm * np.array(each) for each in (_CYLINDERS[part], _ENDS))
    cosines = tables.cosines
    # Each angle's ray is inside a cylinder from `near` to `far`: [width, end, angle].
    wall_mm = widths_mm[:, None, None] / np.sqrt(1 - cosines**2)
    end_mm = np.maximum(ends_mm[:, None] / cosines, 0)
    far_mm = np.where(cosines > 0, np.minimum(wall_mm, end_mm), wall_mm)
    near_mm = np.minimum(np.where(cosines > 0, 0, end_mm), far_mm)
    left = np.zeros(far_mm.shape[:2])
    for energy, angle in np.ndindex(tables.within.shape[1:3]):
        table = tables.radii_mm[part, energy], tables.within[part, energy, angle]
        inner, outer = np.interp([near_mm[..., angle], far_mm[..., angle]], *table)
        left += terma[energy] * (outer - inner)
    radial = np.exp(-near_mm[..., None] / ranges_mm) - np.exp(-far_mm[..., None] / ranges_mm)
    angular = np.polynomial.legendre.legvander(cosines, DEGREE) * tables.shares[:, None]
    basis = np.einsum("weak,al->welk", radial, angular).reshape(left.size, -1)
    # The ridge holds back large terms of opposite signs, which few cones would sum badly.
    ridge = _RIDGE * np.eye(basis.shape[1])
    legendre = np.linalg.solve(basis.T @ basis + ridge, basis.T @ left.ravel())
    return Spread(
        ranges_mm=ranges_mm,
        legendre=legendre.reshape(DEGREE + 1, -1),
        cones=cones_of(_CONES_A_SIDE[part]),
        widening=part > 0,
    )


@cache
def _tables() -> _Tables:
    """Return the shipped kernels, followed by the last one stretched to higher energies."""
    with files(__package__).joinpath("data/kernels.npz").open("rb") as file:
        data = {name: array.astype(float) for name, array in np.load(file).items()}
    shipped = len(data["energies_mev"])
    energies, mu, mu_en = np.hstack(
        [[data["energies_mev"], data["mu_cm2_g"], data["mu_en_cm2_g"]], np.transpose(_BEYOND)]
    )
    like = np.minimum(np.arange(len(energies)), shipped - 1)
    absorbed = mu_en / mu
    # An electron's range grows with its energy, and a photon's with its free path.
    stretch = np.array([energies * absorbed, 1 / mu])
    shares = np.array([absorbed, 1 - absorbed])
    cells = np.array([data["primary"], data["total"] - data["primary"]])[:, like]
    cells *= (shares / shares[:, like])[..., None, None]
    edges = np.cos(np.radians(np.r_[0.0, data["angles_deg"]]))
    return _Tables(
        energies_mev=energies,
        mu_per_mm=mu / 10,
        cosines=(edges[1:] + edges[:-1]) / 2,
        shares=-np.diff(edges) / 2,
        radii_mm=(stretch / stretch[:, like])[..., None] * np.r_[0.0, 10 * data["radii_cm"]],
        within=np.pad(cells.cumsum(axis=-1), [(0, 0)] * 3 + [(1, 0)]),
    )
