"""Compare our open fields on TG-119 with pyRadPlan's, by the gamma index (Low et al., 1998).

HMOEA_PEER_PYTHON=peer/bin/python python -m benchmarks.gamma
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.ndimage import distance_transform_edt, map_coordinates

from benchmarks.timing import peer_python
from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.arrays import Floats, Mask
from optimizer.dose.axes import beam_axes, beams_eye_view
from optimizer.dose.engine import influence_of
from optimizer.dose.gamma import gamma_passes
from optimizer.dose.layout import open_fields
from optimizer.machine.beam_model import load_beam_model

FIELDS = ((50, 0), (100, 0), (100, 50), (100, 90), (150, 0))  # side in mm, gantry angle
DOSE_SHARE, DISTANCE_MM, THRESHOLD = 0.03, 3.0, 0.1


def passes(reference: Floats, ours: Floats, judged: Mask, grid: Grid) -> Mask:
    """Return, for each judged voxel, whether its global gamma is at most 1."""
    return gamma_passes(
        grid.centres_mm(np.flatnonzero(judged)),
        reference[judged],
        ours,
        grid,
        tolerance_gy=DOSE_SHARE * reference.max(),
        distance_mm=DISTANCE_MM,
    )


def compare(peer: dict[str, Floats]) -> None:
    body = peer["body"] > 0
    grid = Grid(
        shape=body.shape, spacing_mm=tuple(peer["spacing_mm"]), origin_mm=tuple(peer["origin_mm"])
    )
    outline = Structure(name="BODY", voxels=np.flatnonzero(body), kind="body")
    anatomy = Anatomy(grid=grid, structures=(outline,), ct_hu=peer["ct_hu"])
    isocentre = ((peer["isocentre_mm"] - grid.origin_mm) / grid.spacing_mm)[::-1, None]
    offsets_mm, model = grid.centres_mm(outline.voxels) - peer["isocentre_mm"], load_beam_model()
    under_skin_mm = distance_transform_edt(body, grid.spacing_mm[::-1])
    nearest = tuple(distance_transform_edt(~body, return_distances=False, return_indices=True))
    print("| Field, mm | Gantry | Voxels | Pass, % | Over 10 mm deep | Without our horns |")
    print("|---|---|---|---|---|---|")
    for side_mm, gantry_deg in FIELDS:
        size_mm = (side_mm, side_mm)
        beamlets = open_fields([gantry_deg], tuple(peer["isocentre_mm"]), (5.0, 5.0), size_mm)
        influence = influence_of(anatomy, beamlets)
        # Carried out past the skin, or the fall to zero there would match any dose at all.
        dose_gy = influence.dose_gy(np.ones(len(beamlets)))
        ours = influence.cube_gy(dose_gy)[nearest]
        # The peer's fluence is flat. Taking our beam's horns out shows how much they explain.
        view_mm = beams_eye_view(offsets_mm, beam_axes(gantry_deg), 1000.0)
        off_axis = (view_mm[:2] ** 2).sum(axis=0)
        horns = 1 + model.horn * off_axis / (off_axis + model.horn_mm**2)
        flat = influence.cube_gy(dose_gy / horns)[nearest]
        theirs = peer[f"{side_mm}:{gantry_deg}"] * body
        # The two machines are calibrated differently, so both are set to 1 at the isocentre.
        ours, flat, theirs = (
            cube / map_coordinates(cube, isocentre, order=1) for cube in (ours, flat, theirs)
        )
        judged = theirs >= THRESHOLD * theirs.max()
        passed = passes(theirs, ours, judged, grid)
        deep = passed[under_skin_mm[judged] > 10]
        print(
            f"| {side_mm} | {gantry_deg}° | {len(passed):,} | {100 * passed.mean():.1f} "
            f"| {100 * deep.mean():.1f} | {100 * passes(theirs, flat, judged, grid).mean():.1f} |"
        )


def main() -> None:
    python = peer_python()
    script = Path(__file__).with_name("peer_open_fields.py")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "fields.npz")
        fields = [f"{side_mm}:{gantry_deg}" for side_mm, gantry_deg in FIELDS]
        # Isolated, so that the script's neighbours cannot shadow the peer's imports.
        subprocess.run([python, "-I", script, out, *fields], check=True)
        with np.load(out) as peer:
            compare(dict(peer))


if __name__ == "__main__":
    main()
