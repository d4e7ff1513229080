"""Bringing the pencil beam's matrix to the final dose, for targets in lung or air.

Two things are done. The pencil's kernel is widened where electrons travel further, so that each
beamlet has the right blur. Then each voxel's row is scaled, so that open beams give the final dose.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter

from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats, Indices
from optimizer.dose.beams import Beamlets
from optimizer.dose.depth import electron_densities
from optimizer.dose.final import Opening, final_dose_gy
from optimizer.dose.influence import Influence
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.collimator import Collimator

_NEARBY_MM = 2.5  # about how far aside a voxel's electrons start, in water
# The engines differ if this share of the targets lies in tissue below this density.
_LIGHT_SHARE, _LIGHT = 0.05, 0.7
_TRUSTED_MV = 7.0  # docs/dose.md gives the errors above it
_LOW_DOSE = 0.02  # of the highest: far below it, a ratio of doses is noise


def nearby_densities(anatomy: Anatomy, machine: BeamModel) -> Floats:
    """Return the mean density of the body round each of its voxels."""
    body, sigmas = anatomy.body.voxels, _NEARBY_MM / np.array(anatomy.grid.spacing_mm[::-1])
    inside = anatomy.grid.mask(body).astype(np.float32)
    mass, volume = (
        gaussian_filter(cube, sigmas, truncate=2.5).ravel()[body]
        for cube in (inside * electron_densities(anatomy, machine), inside)
    )
    return (mass / volume).astype(np.float32)


def engines_differ(anatomy: Anatomy, densities: Floats, target_voxels: Indices) -> bool:
    light = densities[np.isin(anatomy.body.voxels, target_voxels)] < _LIGHT
    return bool(light.sum() > _LIGHT_SHARE * len(light))


def lung_warnings(machine: BeamModel) -> Iterator[str]:
    if machine.energy_mv > _TRUSTED_MV:
        yield (
            f"The targets lie partly in lung or air, where at {machine.energy_mv:g} MV even the "
            "final dose of a small field can be 10 % out. Plan at 6 MV, or check the dose by "
            "Monte Carlo."
        )


def scale_to_final_dose(influence: Influence) -> None:
    """Scale each row of a new matrix, in place."""
    beamlets, matrix = influence.beamlets, influence.matrix
    assert beamlets.geometry is not None and influence.mu_per_fluence is not None
    height_mm = beamlets.geometry.beamlet_mm[1]
    pairs = 2 * int(np.abs(beamlets.geometry.centres_mm[:, 1]).max() / height_mm + 1)
    ideal = Collimator(leaf_pairs=pairs, leaf_width_mm=height_mm, transmission=0.0)
    openings = _open_beams(beamlets, pairs, influence.mu_per_fluence)
    final_gy = final_dose_gy(influence.anatomy, openings, influence.machine, ideal)
    pencil_gy = influence.dose_gy(np.ones(len(beamlets)))
    low_gy = _LOW_DOSE * pencil_gy.max()
    ratios = ((final_gy + low_gy) / (pencil_gy + low_gy)).astype(np.float32)
    matrix.data *= np.repeat(ratios, np.diff(matrix.indptr))


def _open_beams(beamlets: Beamlets, pairs: int, mu: float) -> Iterator[Opening]:
    """Open all of each beam's beamlets, with one pair of leaves for each row."""
    geometry = beamlets.geometry
    assert geometry is not None
    width_mm, height_mm = geometry.beamlet_mm
    for beam, gantry_deg in enumerate(geometry.gantry_deg):
        x_mm, y_mm = geometry.centres_mm[beamlets.beam == beam].T
        x1, x2 = x_mm.min() - width_mm / 2, x_mm.max() + width_mm / 2
        pair = np.floor(y_mm / height_mm).astype(int) + pairs // 2
        left_mm, right_mm = np.full(pairs, x2), np.full(pairs, x1)
        np.minimum.at(left_mm, pair, x_mm - width_mm / 2)
        np.maximum.at(right_mm, pair, x_mm + width_mm / 2)
        yield Opening(
            gantry_deg=gantry_deg,
            isocentre_mm=geometry.isocentre_mm,
            left_mm=np.minimum(left_mm, right_mm),
            right_mm=right_mm,
            jaws_mm=(x1, x2, y_mm.min() - height_mm / 2, y_mm.max() + height_mm / 2),
            mu=mu,
        )
