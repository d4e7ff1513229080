"""The dose of a plan's segments by ompmc, with a head that is fitted in water alone.

ompmc carries photons and electrons through the patient, but knows no machine. So the leaves'
fluence is blurred by a source and its halo, which are fitted to the beam model's small fields.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.optimize import least_squares
from scipy.signal import fftconvolve

from optimizer.arrays import Floats
from optimizer.delivery.model import DeliverablePlan
from optimizer.dose.axes import beam_axes
from optimizer.dose.depth import electron_densities
from optimizer.dose.influence import Influence
from optimizer.dose.water import water_dose_gy
from optimizer.machine.beam_model import SOURCE_AXIS_MM, BeamModel

_PIXELS_MM = np.arange(-60.0, 60.0) + 0.5  # their centres at the isocentre, along X and along Y
_FIELDS_MM = (10.0, 20.0, 30.0, 50.0)
_DEPTH_MM = 100.0
_WATER_HISTORIES = 40_000


def ompmc_python() -> str:
    return os.environ.get("HMOEA_OMPMC_PYTHON") or sys.exit(
        "Set HMOEA_OMPMC_PYTHON to the Python of an environment that has ompmc."
    )


def monte_carlo_gy(
    influence: Influence, plan: DeliverablePlan, histories: int
) -> tuple[Floats, Floats]:
    """Return the cubes of the course's dose and of its relative uncertainty."""
    anatomy, geometry, beam = influence.anatomy, influence.beamlets.geometry, influence.machine
    assert geometry is not None
    head = _fitted_head(beam)
    axes = np.array([beam_axes(deg, anatomy.patient_position) for deg in geometry.gantry_deg])
    sent = np.array([_sent(_leaves_mu(plan, n), beam, head) for n in range(len(axes))])
    number, y, x = np.nonzero(sent > 1e-4 * sent.max())
    along, across = axes[number, 0], axes[number, 1]
    corners_mm = (_PIXELS_MM[x, None] - 0.5) * along + (_PIXELS_MM[y, None] - 0.5) * across
    grid = anatomy.grid
    edges_mm = [
        first + mm * (np.arange(count + 1) - 0.5)
        for first, mm, count in zip(grid.origin_mm, grid.spacing_mm, grid.shape[::-1], strict=True)
    ]
    return run_ompmc(
        edges_mm,
        density=electron_densities(anatomy, beam),
        beam=number,
        sources_mm=geometry.isocentre_mm + SOURCE_AXIS_MM * axes[:, 2],
        corners_mm=geometry.isocentre_mm + corners_mm,
        along_mm=along,
        across_mm=across,
        weights=plan.fractions * sent[number, y, x],
        histories=histories,
    )


def _leaves_mu(plan: DeliverablePlan, beam: int) -> Floats:
    """Return [Y, X]: the monitor units that pass the jaws and leaves of one beam."""
    collimator, (x1, x2, y1, y2) = plan.collimator, plan.jaws_mm[beam]
    pair = np.searchsorted(collimator.boundaries_mm, _PIXELS_MM) - 1
    mu = np.zeros((len(_PIXELS_MM),) * 2)
    for segment in (each for each in plan.segments if each.beam == beam):
        opened = _between(segment.left_mm[pair, None], segment.right_mm[pair, None])
        mu += segment.mu * (opened + collimator.transmission * (1 - opened))
    return mu * np.outer(_between(y1, y2), _between(x1, x2))


def _between(low_mm: Floats | float, high_mm: Floats | float) -> Floats:
    return np.clip(high_mm - _PIXELS_MM + 0.5, 0, 1) - np.clip(low_mm - _PIXELS_MM + 0.5, 0, 1)


def _sent(mu: Floats, beam: BeamModel, head: Floats) -> Floats:
    gain, x_mm, y_mm, halo, halo_mm = head
    blurred = gaussian_filter(mu, (y_mm, x_mm)) + halo * gaussian_filter(
        mu, halo_mm, mode="constant"
    )
    radius_mm2 = _PIXELS_MM**2 + _PIXELS_MM[:, None] ** 2
    return np.exp(gain) * blurred * (1 + beam.horn * radius_mm2 / (radius_mm2 + beam.horn_mm**2))


def _fitted_head(beam: BeamModel) -> Floats:
    """Match the plane 100 mm deep in water, for square fields."""
    sides_mm = np.r_[-150.0, -60.5:61.0, 150.0]
    dose, _ = run_ompmc(
        [sides_mm, sides_mm, np.array([0.0, _DEPTH_MM - 10, _DEPTH_MM + 10, 250.0])],
        density=np.ones((3, len(sides_mm) - 1, len(sides_mm) - 1)),
        beam=np.zeros(1, int),
        sources_mm=np.array([[0.0, 0.0, _DEPTH_MM - SOURCE_AXIS_MM]]),
        corners_mm=np.array([[-0.5, -0.5, _DEPTH_MM]]),
        along_mm=np.eye(3)[:1],
        across_mm=np.eye(3)[1:2],
        weights=np.ones(1),
        histories=_WATER_HISTORIES,
    )
    pencil = dose[1, 1:-1, 1:-1]
    x_mm, y_mm = (each.ravel() for each in np.meshgrid(_PIXELS_MM, _PIXELS_MM))
    points_mm = np.column_stack([x_mm, y_mm, np.full(len(x_mm), _DEPTH_MM)])
    wanted = [water_dose_gy(beam, mm, points_mm, SOURCE_AXIS_MM - _DEPTH_MM) for mm in _FIELDS_MM]

    def errors(head: Floats) -> Floats:
        found = []
        for mm, gy in zip(_FIELDS_MM, wanted, strict=True):
            mu = 100 * np.outer(*[_between(-mm / 2, mm / 2)] * 2)
            error_gy = fftconvolve(_sent(mu, beam, head), pencil, "same").ravel() - gy
            found.append((error_gy / gy.max())[gy > 0.05 * gy.max()] / mm)
        return np.concatenate(found)

    start = [np.log(beam.reference_gy / 100 / pencil.sum()), 1.5, 1.5, 0.05, 8.0]
    fit = least_squares(errors, start, bounds=([-np.inf, 0.3, 0.3, 0, 3], [np.inf, 4, 4, 0.3, 30]))
    _, x_mm, y_mm, halo, halo_mm = fit.x
    print(f"The source's σ: {x_mm:.1f} × {y_mm:.1f} mm. Its halo: {halo:.0%}, σ {halo_mm:.0f} mm.")
    return fit.x


def run_ompmc(edges_mm: list[Floats], **given: Floats | int) -> tuple[Floats, Floats]:
    """Hand `peer_monte_carlo.py` a cube's edges along x, y and z, and its other arrays."""
    named = {f"{axis}_edges_mm": mm for axis, mm in zip("xyz", edges_mm, strict=True)}
    script = Path(__file__).with_name("peer_monte_carlo.py")
    with TemporaryDirectory() as folder:
        source, out = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(source, allow_pickle=False, **named, **given)
        subprocess.run([ompmc_python(), script, source, out], check=True, stdout=subprocess.DEVNULL)
        with np.load(out) as found:
            return found["dose"], found["uncertainty"]
