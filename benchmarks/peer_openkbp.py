"""Runs in pyRadPlan's environment: prints its seconds for one plan of an OpenKBP patient.

peer/bin/python benchmarks/peer_openkbp.py PATIENT.zip
"""

import sys
import time
import zipfile

import numpy as np
import pyRadPlan
import SimpleITK
from pyRadPlan.cst import StructureSet, create_voi
from pyRadPlan.ct import create_ct
from pyRadPlan.optimization.objectives import SquaredDeviation, SquaredOverdosing
from scipy.ndimage import binary_fill_holes

BEAMS, BEAMLET_MM, SIDE = 9, 7.75, 128  # a beamlet has the area of ours
CAPS_GY = {
    "Brainstem": 40,
    "SpinalCord": 35,
    "Mandible": 65,
    "LeftParotid": 20,
    "RightParotid": 20,
    "Esophagus": 30,
    "Larynx": 30,
    "BODY": 40,
}


def read(path):
    """Return the voxel's size, and each file's cube in the order z, y, x."""
    cubes = {}
    with zipfile.ZipFile(path) as archive:
        for file in next(zipfile.Path(archive).iterdir()).iterdir():
            if file.stem == "voxel_dimensions":
                spacing_mm = np.loadtxt(file.open()).tolist()
                continue
            listed = np.genfromtxt(file.open(), delimiter=",", skip_header=1, filling_values=1)
            flat = np.bincount(listed[:, 0].astype(int), listed[:, 1], SIDE**3)
            cubes[file.stem] = np.flip(np.moveaxis(flat.reshape((SIDE,) * 3), 2, 0), 0)
    return spacing_mm, cubes


def main(path):
    spacing_mm, cubes = read(path)

    def as_image(cube):
        made = SimpleITK.GetImageFromArray(cube.copy())
        made.SetSpacing(spacing_mm)
        return made

    ct = create_ct(cube_hu=as_image(cubes["ct"] - 1000))
    cubes["BODY"] = binary_fill_holes((cubes["ct"] > 600) | (cubes["possible_dose_mask"] > 0))
    aims = {
        name: ("TARGET", SquaredDeviation(d_ref=int(name[3:]), priority=1000))
        for name in sorted(cubes, reverse=True)
        if name.startswith("PTV")
    }
    for name in filter(cubes.__contains__, CAPS_GY):
        aims[name] = "OAR", SquaredOverdosing(d_max=CAPS_GY[name], priority=100)
    masks = {name: as_image(cubes[name].astype(np.uint8)) for name in aims}
    vois = [
        create_voi(name=name, voi_type=kind, ct_image=ct, mask=masks[name], objectives=[aim])
        for name, (kind, aim) in aims.items()
    ]
    structures = StructureSet(vois=vois, ct_image=ct)

    plan = pyRadPlan.PhotonPlan(machine="Generic")
    gantry_deg = np.arange(BEAMS) * 360 / BEAMS
    plan.prop_stf = {"gantry_angles": gantry_deg, "couch_angles": 0 * gantry_deg}
    plan.prop_stf["bixel_width"] = BEAMLET_MM
    plan.prop_dose_calc = {"dose_grid": {"resolution": dict(zip("xyz", spacing_mm, strict=True))}}
    plan.prop_opt = {"solver": "scipy"}
    steering = pyRadPlan.generate_stf(ct, structures, plan)
    dij = pyRadPlan.calc_dose_influence(ct, structures, steering, plan)
    began = time.perf_counter()
    pyRadPlan.fluence_optimization(ct, structures, steering, dij, plan)
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main(sys.argv[1])
