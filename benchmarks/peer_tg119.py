"""Runs in pyRadPlan's environment: times it on TG-119, and leaves its matrix as plain arrays.

peer/bin/python benchmarks/peer_tg119.py OUT.npz
"""

import resource
import sys
import time

import numpy as np
import pyRadPlan
import SimpleITK
from scipy.sparse import csr_array

BEAMS, BEAMLET_MM = 7, 5.0


def main(out: str) -> None:
    ct, structures = pyRadPlan.load_tg119()
    plan = pyRadPlan.PhotonPlan(machine="Generic")
    gantry_deg = np.arange(BEAMS) * 360 / BEAMS
    plan.prop_stf = {"gantry_angles": gantry_deg, "couch_angles": 0 * gantry_deg}
    plan.prop_stf["bixel_width"] = BEAMLET_MM
    plan.prop_opt = {"solver": "scipy"}  # the faster of its two
    steering = pyRadPlan.generate_stf(ct, structures, plan)

    began = time.perf_counter()
    dij = pyRadPlan.calc_dose_influence(ct, structures, steering, plan)
    dosed = time.perf_counter()
    pyRadPlan.fluence_optimization(ct, structures, steering, dij, plan)
    ended = time.perf_counter()
    peak_kb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    on_grid = ct.resample_to_grid(dij.dose_grid)
    masks = {
        f"mask {voi.name}": SimpleITK.GetArrayFromImage(voi.mask) > 0
        for voi in structures.resample_on_new_ct(on_grid).vois
    }
    matrix = csr_array(dij.physical_dose.flat[0])
    rays = [
        (number, *np.asarray(ray.ray_pos_bev)[[0, 2]])
        for number, beam in enumerate(steering.beams)
        for ray in beam.rays
    ]
    np.savez(
        out,
        dose_seconds=dosed - began,
        plan_seconds=ended - dosed,
        peak_kb=peak_kb,
        data=matrix.data,
        indices=matrix.indices,
        indptr=matrix.indptr,
        rays_mm=rays,
        gantry_deg=gantry_deg,
        isocentre_mm=steering.beams[0].iso_center,
        ct_hu=SimpleITK.GetArrayFromImage(on_grid.cube_hu),
        spacing_mm=on_grid.cube_hu.GetSpacing(),
        origin_mm=on_grid.cube_hu.GetOrigin(),
        **masks,
    )


if __name__ == "__main__":
    main(sys.argv[1])
