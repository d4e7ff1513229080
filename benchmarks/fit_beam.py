"""Fit the shipped generic beam to its two fields. A clinic's beam comes from `hmoea commission`.

python -m benchmarks.fit_beam ../shared/data/beam-6mv/6mv_ssd900.csv [--write]
"""

import argparse
import dataclasses
import json
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from optimizer.arrays import Floats
from optimizer.dose.water import water_dose_gy
from optimizer.formats.scans.loading import load_scans
from optimizer.machine import beam_model
from optimizer.machine.beam_model import BeamModel, Gaussian

VERSION = 2  # raise it with every change to the fit: reports print it
SURFACE_MM, ISOCENTRE_MM = 900.0, 1000.0
# A generic scanner: water-like up to soft tissue, then bone, which holds fewer electrons per HU.
DENSITY_BY_HU = ((-1000.0, 0.0), (0.0, 1.0), (100.0, 1.07), (1000.0, 1.55), (3000.0, 2.6))
_CURVES = {"depth dose": "pdd", "crossplane": "crossplane_profile", "inplane": "inplane_profile"}

Scans = dict[tuple[float, str, float], Floats]


def read_scans(path: Path) -> Scans:
    """Return (position, per cent) rows by field, curve and depth, which is 0 for a depth dose."""
    return {
        (scan.field_mm[0], _CURVES[scan.curve], scan.depth_mm): np.c_[
            scan.position_mm, scan.reading
        ]
        for scan in load_scans([path], 6).scans
    }


def model_from(values: Floats) -> BeamModel:
    v = [float(f"{value:.12g}") for value in values]
    scatter = [
        Gaussian(share=a, share_per_mm=b, sigma_mm=(x, y), sigma_per_mm=growth)
        for a, b, x, y, growth in (v[8:13], v[13:18], v[18:23])
    ]
    core = Gaussian(share=1.0, share_per_mm=0.0, sigma_mm=(v[5], v[6]), sigma_per_mm=v[7])
    return BeamModel(
        name="Generic 6 MV",
        version=VERSION,
        attenuation_per_mm=v[0],
        hardening_per_mm=v[1],
        surface_deficit=v[2],
        build_up_mm=v[3],
        build_up_power=v[4],
        horn=v[23],
        horn_mm=v[24],
        gaussians=(core, *scatter),
        density_by_hu=DENSITY_BY_HU,
        reference_gy=0.8,
    )


def set_size_mm(scans: Scans, field_mm: float, axis: int) -> float:
    """Return how wide the jaws really stood, so that their error is not fitted as scatter."""
    curve = "inplane_profile" if axis == 1 else "crossplane_profile"
    position, percent = scans[field_mm, curve, ISOCENTRE_MM - SURFACE_MM].T
    slope = np.abs(np.gradient(percent, position))
    steep = np.maximum(slope - slope.max() / 2, 0)
    return 2 * float(np.average(np.abs(position), weights=steep))


def errors(model: BeamModel, scans: Scans) -> dict[tuple[float, str, float], Floats]:
    """Return the model less each scan, in points."""
    found = {}
    for (field_mm, curve, depth_mm), scan in scans.items():
        points_mm = np.tile([0.0, 0.0, depth_mm], (len(scan) + 1, 1))
        axis = {"crossplane_profile": 0, "inplane_profile": 1, "pdd": 2}[curve]
        points_mm[1:, axis] = scan[:, 0]
        dose_gy = water_dose_gy(model, set_size_mm(scans, field_mm, axis), points_mm, SURFACE_MM)
        norm_gy = dose_gy.max() if curve == "pdd" else dose_gy[0]
        found[field_mm, curve, depth_mm] = 100 * dose_gy[1:] / norm_gy - scan[:, 1]
    return found


def fit(scans: Scans) -> BeamModel:
    def residuals(values: Floats) -> Floats:
        weighted = []
        for key, error in errors(model_from(values), scans).items():
            position, percent = scans[key].T
            if key[1] == "pdd":  # a chamber overreads near the surface
                weighted.append(error * np.where(position < 10, 0.5, 4.0))
            else:  # on a steep edge, a tenth of a millimetre is worth a point
                weighted.append(error / (1 + 0.3 * np.abs(np.gradient(percent, position))))
        return np.concatenate(weighted)

    start = [0.005, 1e-4, 0.5, 4.5, 1.2, 2.6, 1.9, 0.002]
    start += [0.1, 1e-4, 6, 6, 0.01, 0.03, 5e-4, 18, 18, 0.01, 0.05, 1e-3, 50, 50, 0.01]
    start += [0.04, 30]
    least = [0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 3, 3, 0, 0, 0, 8, 8, 0, 0, 0, 25, 25, 0, 0, 10]
    found = least_squares(residuals, start, bounds=(least, np.inf), x_scale=start)
    return model_from(np.array([round(float(f"{value:.5g}"), 9) for value in found.x]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", type=Path)
    parser.add_argument("--write", action="store_true", help="replace the packaged model")
    args = parser.parse_args()
    scans = read_scans(args.scans)
    model = fit(scans)
    for (field_mm, curve, depth_mm), error in errors(model, scans).items():
        rms = np.sqrt(np.mean(error**2))
        print(f"{field_mm:4.0f} mm {curve:19} {depth_mm:4.0f} mm deep: rms {rms:.2f} points")
    for field_mm in (20, 50, 100, 200):
        dose_gy = water_dose_gy(model, field_mm, np.array([[0.0, 0.0, 100.0]]), SURFACE_MM)[0]
        print(f"Output of a {field_mm} mm field: {dose_gy / model.reference_gy:.3f}")
    if args.write:
        data = {
            "format": beam_model.FORMAT,
            "source": "Fitted to scans by the PyMedPhys contributors (Apache 2.0).",
            "model": dataclasses.asdict(model),
        }
        path = Path(beam_model.__file__).with_name("generic_6mv.json")
        path.write_text(json.dumps(data, indent=1) + "\n")


if __name__ == "__main__":
    main()
