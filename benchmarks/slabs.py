"""How slabs change the dose on a beam's axis, against ompmc, at three energies. See docs/dose.md.

HMOEA_OMPMC_PYTHON=.ompmc/bin/python python -m benchmarks.slabs
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from benchmarks.alderson import TEN_MV
from benchmarks.cases import SHARED
from benchmarks.monte_carlo import run_ompmc
from optimizer.arrays import Floats
from optimizer.dose.commissioning.commission import commission
from optimizer.dose.final.kernels import point_kernel
from optimizer.formats.scans.loading import read_scans
from optimizer.machine.beam_model import BeamModel, load_beam_model
from tests.support.other_beams import EIGHTEEN, scan_table
from tests.support.slabs import BONE, LUNG, axis_gy, opening, tank

_Slab = tuple[float, float, float]  # from and to in mm, and the electron density

_FIELDS_MM = (10, 20, 30, 50, 100)
_EDGES_MM = np.arange(0.0, 256.0, 5.0)
_DEPTHS_MM = _EDGES_MM[:-1] + 2.5
_STRETCH_MM, _LAST_MM = 25.0, 235.0
_HISTORIES = 40_000

_GENERIC = load_beam_model()


def harder_beams() -> Iterator[BeamModel]:
    """No scans of these energies are at hand, so they are commissioned on computed ones."""
    for made_up in (TEN_MV, EIGHTEEN):
        scans = read_scans([("scans", scan_table(made_up).encode())], made_up.energy_mv)
        yield commission(scans, made_up.energy_mv, gy_per_100_mu=1.0).beam


@cache
def ours_gy(beam: BeamModel, slab: _Slab | None, field_mm: int) -> Floats:
    return axis_gy(tank(field_mm / 2 + 45, slab), _DEPTHS_MM, opening(field_mm), beam=beam)


@cache
def theirs(beam: BeamModel, slab: _Slab | None) -> dict[int, Floats]:
    """By reciprocity: a field's dose on its axis is a pencil's, summed over the field."""
    halves_mm = np.r_[np.divide(_FIELDS_MM, 2), 150.0]
    sides_mm = np.r_[-halves_mm[::-1], halves_mm]
    first_mm, last_mm, inside = slab or (0, 0, 1)
    density = np.where((first_mm < _DEPTHS_MM) & (last_mm > _DEPTHS_MM), inside, 1.0)
    dose, _ = run_ompmc(
        [sides_mm, sides_mm, _EDGES_MM],
        density=density[:, None, None] * np.ones((len(sides_mm) - 1,) * 2),
        beam=np.zeros(1, int),
        sources_mm=np.array([[0.0, 0.0, -1e5]]),
        corners_mm=np.array([[-0.1, -0.1, 0.0]]),
        along_mm=0.2 * np.eye(3)[:1],
        across_mm=0.2 * np.eye(3)[1:2],
        weights=np.ones(1),
        histories=_HISTORIES,
        **({} if beam is _GENERIC else _spectrum(beam)),
    )
    widths_mm = {mm: np.diff(np.clip(sides_mm, -mm / 2, mm / 2)) for mm in _FIELDS_MM}
    return {mm: dose @ within_mm @ within_mm for mm, within_mm in widths_mm.items()}


def _spectrum(beam: BeamModel) -> dict[str, Floats]:
    """Return our own at the surface, so that only the kernels are on trial."""
    kernel = point_kernel(beam)
    mev, mu = kernel.energies_mev, kernel.mu_per_mm
    upper_mev = np.r_[(mev[1:] + mev[:-1]) / 2, np.inf]
    photons = kernel.shares / mu / mev * np.exp(100.0 * mu)
    sent = photons > 0
    return {"upper_mev": np.minimum(upper_mev, beam.energy_mv)[sent], "photons": photons[sent]}


def print_row(beam: BeamModel, slab: _Slab, ratios: dict[int, Floats]) -> None:
    """Print the worst error of any stretch behind the slab, or in it if it is lung."""
    first_mm, last_mm, density = slab
    parts = [(last_mm, _LAST_MM), *([(first_mm + 5, last_mm)] if density < 1 else [])]
    cells = []
    for mm in _FIELDS_MM:
        error = ours_gy(beam, slab, mm) / ours_gy(beam, None, mm) / ratios[mm] - 1
        means = [
            stretch.mean()
            for low, high in parts
            for stretch in np.array_split(
                error[(low < _DEPTHS_MM) & (high > _DEPTHS_MM)], round((high - low) / _STRETCH_MM)
            )
        ]
        cells.append(f"{100 * max(means, key=abs):+.1f}")
    where = f"{density:.2f}, {first_mm:g}-{last_mm:g}"
    print(f"| {beam.energy_mv:g} | {where} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    print(f"| MV | Density, depth in mm | {' | '.join(f'{mm} mm' for mm in _FIELDS_MM)} |")
    table = np.genfromtxt(SHARED / "data/slab-ompmc/central_axis.csv", delimiter=",", names=True)
    fields = {mm: table[table["field_mm"] == mm] for mm in _FIELDS_MM}
    for name, slab in (("lung", (50.0, 150.0, LUNG)), ("bone", (50.0, 80.0, BONE))):
        ratios = {
            mm: np.interp(_DEPTHS_MM, rows["depth_mm"], rows[name] / rows["water"])
            for mm, rows in fields.items()
        }
        print_row(_GENERIC, slab, ratios)
    others = [(_GENERIC, slab) for slab in ((30.0, 90.0, 0.15), (80.0, 200.0, 0.4))]
    for beam, slab in (*others, *((beam, (50.0, 150.0, LUNG)) for beam in harder_beams())):
        with_slab, water = theirs(beam, slab), theirs(beam, None)
        print_row(beam, slab, {mm: with_slab[mm] / water[mm] for mm in _FIELDS_MM})


if __name__ == "__main__":
    main()
