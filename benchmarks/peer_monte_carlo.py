"""Runs in ompmc's environment: the dose of weighted rectangles of fluence in a cube of voxels.

ompmc/bin/python benchmarks/peer_monte_carlo.py IN.npz OUT.npz
"""

import sys

import numpy as np
import ompmc

_BATCHES = 2
_SOFTEST_MEV = 0.05
_LUNG_ELECTRONS = 0.99  # in a gram, over water's


def main(given: str, out: str) -> None:
    data = np.load(given)
    density = np.asfortranarray(data["density"].T, float)
    is_lung = density < 0.6
    geometry = ompmc.Geometry(
        *(data[f"{axis}_edges_mm"] / 10 for axis in "xyz"),
        ["H2O700ICRU", "LUNG700ICRU"],
        np.asfortranarray(np.maximum(density / np.where(is_lung, _LUNG_ELECTRONS, 1), 1e-3)),
        np.asfortranarray((1 + is_lung) * (density > 0), np.int32),
    )
    # ompmc drops a rectangle that is due less than one history, so deal out whole ones here.
    histories = int(data["histories"])
    quantum = data["weights"].sum() / (histories // _BATCHES)
    dealt = np.diff(np.rint(np.r_[0, np.cumsum(data["weights"])] / quantum))
    used = dealt > 0
    shapes_cm = (data[f"{name}_mm"][used] / 10 for name in ("corners", "along", "across"))
    spectrum = ompmc.Spectrum.default()
    if "photons" in data:
        spectrum = ompmc.Spectrum.from_histogram(data["upper_mev"], data["photons"], _SOFTEST_MEV)
    dose, uncertainty, *_ = ompmc.calc_forward(
        geometry,
        ompmc.BeamletSource(data["beam"][used], data["sources_mm"] / 10, *shapes_cm),
        quantum * dealt[used],
        spectrum,
        n_histories=histories,
        n_batches=_BATCHES,
    )
    np.savez(out, dose=dose.T, uncertainty=uncertainty.T)


if __name__ == "__main__":
    main(*sys.argv[1:])
