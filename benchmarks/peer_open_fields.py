"""Compute open fields on TG-119 with pyRadPlan. `benchmarks.gamma` runs this in the peer's Python.

python peer_open_fields.py OUT.npz FIELD_MM:GANTRY_DEG ...
"""

import sys

import numpy as np
import SimpleITK
from pyRadPlan import PhotonPlan, calc_dose_influence, generate_stf, load_tg119


def main(out: str, fields: list[str]) -> None:
    ct, cst = load_tg119()
    saved = {}
    for field in fields:
        field_mm, gantry_deg = map(float, field.split(":"))
        plan = PhotonPlan(machine="Generic")
        plan.prop_stf = {
            "generator": "photonOpenFields",
            "gantry_angles": [gantry_deg],
            "couch_angles": [0.0],
            "bixel_width": field_mm,
        }
        plan.prop_dose_calc = {
            "dose_grid": ct.grid,
            "enable_dij_sampling": False,
            "geometric_lateral_cutoff": 200.0,  # from the axis: the default would crop the field
        }
        stf = generate_stf(ct, cst, plan)
        matrix = calc_dose_influence(ct, cst, stf, plan).physical_dose.flat[0]
        saved[field] = (matrix @ np.ones(matrix.shape[1])).reshape(ct.cube_hu.GetSize()[::-1])
    body = next(voi for voi in cst.vois if voi.name == "BODY")
    np.savez(
        out,
        ct_hu=SimpleITK.GetArrayFromImage(ct.cube_hu),
        body=SimpleITK.GetArrayFromImage(body.mask),
        origin_mm=ct.cube_hu.GetOrigin(),
        spacing_mm=ct.cube_hu.GetSpacing(),
        isocentre_mm=np.ravel(stf.beams[0].iso_center),
        **saved,
    )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
