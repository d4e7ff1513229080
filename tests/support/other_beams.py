"""Scans of made-up beams, from a model that shares no form with ours.

Its kernels are exp(−r/ρ)/r, after Ahnesjö et al. (1992), where ours are Gaussians. Its figures are
round ones that give a usual depth dose and profile.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import expit

_TURNS = 2 * np.pi * np.arange(400) * 0.6180339887
_SPIRAL = -np.log((np.arange(400) + 0.5) / 400) * np.array([np.cos(_TURNS), np.sin(_TURNS)])
_SPIRAL = np.hstack([_SPIRAL, -_SPIRAL])


@dataclass(frozen=True)
class OtherBeam:
    energy_mv: float
    flattened: bool
    mu_per_mm: float
    build_up_mm: float
    electron_mm: float
    ssd_mm: float

    def dose(self, side_mm, x_mm, depth_mm):
        x_mm, depth_mm = (each[:, None] for each in np.broadcast_arrays(x_mm, depth_mm))
        shrink = 1000 / (self.ssd_mm + depth_mm)

        def seen(range_mm):
            x, y = shrink * (x_mm + range_mm * _SPIRAL[0]), shrink * range_mm * _SPIRAL[1]
            inside = expit((side_mm / 2 - abs(x)) / 0.7) * expit((side_mm / 2 - abs(y)) / 0.7)
            radius_mm = np.hypot(x, y)
            if self.flattened:
                horns = 1 + 0.04 * np.tanh(radius_mm / 70) - 1.2e-6 * radius_mm * depth_mm
                return (inside * horns).mean(axis=1, keepdims=True)
            peak = (1 + (radius_mm * self.energy_mv / 700) ** 2) ** -0.45
            return (inside * peak).mean(axis=1, keepdims=True)

        head = (0.07 if self.flattened else 0.03) * seen(35.0)
        scatter = 0.9 * self.mu_per_mm * depth_mm * seen(40 + 0.15 * depth_mm)
        built = 1 - 0.8 * np.exp(-depth_mm / self.build_up_mm)
        photons = (seen(self.electron_mm) + head + scatter) * np.exp(-self.mu_per_mm * depth_mm)
        electrons = 5 * head * np.exp(-depth_mm / self.build_up_mm / 1.2)
        return (shrink**2 * (built * photons + electrons))[:, 0]


TEN_FFF = OtherBeam(10, False, mu_per_mm=0.0040, build_up_mm=6.5, electron_mm=2.2, ssd_mm=900)
EIGHTEEN = OtherBeam(18, True, mu_per_mm=0.0028, build_up_mm=10.5, electron_mm=3.5, ssd_mm=1000)


@cache
def scan_table(beam, sides_mm=(30, 60, 100, 200, 300), depths_mm=(30, 100, 200)):
    """The text of a plain table."""
    lines = [f"SSD {beam.ssd_mm:g} mm", "field_mm,curve,depth_mm,offset_mm,percent"]
    for side_mm in sides_mm:
        depth_mm = np.r_[0:50:2, 50:301:10]
        rows = zip(depth_mm, 100 * beam.dose(side_mm, 0, depth_mm), strict=True)
        lines += [f"{side_mm},pdd,{mm},0,{dose:.2f}" for mm, dose in rows]
        for at_mm in depths_mm:
            edge_mm = round(side_mm / 2 * (beam.ssd_mm + at_mm) / 1000)
            x_mm = np.union1d(np.arange(0, edge_mm + 40, 5), edge_mm + np.arange(-10, 11))
            for mm, dose in zip(x_mm, 100 * beam.dose(side_mm, x_mm, at_mm), strict=True):
                lines += [f"{side_mm},crossplane,{at_mm},{x},{dose:.2f}" for x in {-mm, mm}]
    return "\n".join(lines) + "\n"


def output_table(beam, sides_mm=(30, 60, 100, 200, 300)):
    rows = (f"{side},{beam.dose(side, [0], 100)[0]:.4f}" for side in sides_mm)
    return "\n".join([f"SSD {beam.ssd_mm:g} mm", "field_mm,output_factor", *rows]) + "\n"
