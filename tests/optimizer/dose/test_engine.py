import csv
import dataclasses

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.dose import engine, layout
from optimizer.dose.beams import BeamSetup
from optimizer.dose.engine import compute_influence, influence_of
from optimizer.dose.layout import open_fields
from optimizer.errors import InputError

ORIGIN = (0.0, 0.0, 0.0)


def box(shape, spacing_mm, *, top_mm=None, **more):
    """A box of water round the origin, or with its front face at y = `top_mm`."""
    origin = [-(n - 1) / 2 * step for n, step in zip(shape[::-1], spacing_mm, strict=True)]
    if top_mm is not None:
        origin[1] = top_mm + spacing_mm[1] / 2
    grid = Grid(shape=shape, spacing_mm=spacing_mm, origin_mm=tuple(origin))
    body = Structure(name="Body", voxels=np.arange(grid.size), kind="body")
    return Anatomy(grid=grid, structures=(body,), **more)


def open_dose(anatomy, field_mm, gantry_deg=0.0):
    beamlets = open_fields([gantry_deg], ORIGIN, (5.0, 5.0), (field_mm, field_mm))
    influence = influence_of(anatomy, beamlets)
    return influence.cube_gy(influence.matrix @ np.ones(len(beamlets)))


def crossing(position, percent, level):
    """Where a profile falls through a level on each side, as distances from the axis."""
    sides = (position >= 0, position <= 0)
    found = []
    for side in sides:
        order = np.argsort(percent[side])
        found.append(np.interp(level, percent[side][order], np.abs(position[side])[order]))
    return np.array(found)


@pytest.fixture(scope="module")
def scan(shared):
    with (shared / "data/beam-6mv/6mv_ssd900.csv").open() as file:
        rows = list(csv.DictReader(file))

    def select(field_mm, curve, depth_mm=None):
        position = "depth_mm" if curve == "pdd" else "offset_mm"
        points = [
            (float(row[position]), float(row["percent"]))
            for row in rows
            if (float(row["field_mm"]), row["curve"]) == (field_mm, curve)
            and depth_mm in (None, float(row["depth_mm"]))
        ]
        return np.array(sorted(points)).T

    return select


@pytest.mark.parametrize("field_mm", [50, 100])
def test_depth_dose_is_within_two_points_of_the_scan_beyond_the_maximum(scan, field_mm):
    tank = box((5, 180, 5), (2.0, 2.0, 2.0), top_mm=-100)
    dose = open_dose(tank, field_mm)[2, :, 2]
    depths_mm = tank.grid.axis_mm(1) + 100
    depth_mm, percent = scan(field_mm, "pdd")

    error = np.interp(depth_mm, depths_mm, 100 * dose / dose.max()) - percent

    assert np.abs(error[depth_mm >= 14]).max() < 2
    assert depths_mm[dose.argmax()] == pytest.approx(14.5, abs=2)
    assert dose[0] < 0.7 * dose.max()


@pytest.mark.parametrize("field_mm", [50, 100])
@pytest.mark.parametrize(("curve", "axis"), [("crossplane_profile", 0), ("inplane_profile", 2)])
def test_field_widths_and_penumbrae_match_the_scans(scan, field_mm, curve, axis):
    shape, spacing = ((3, 105, 181), (1.0, 2.0, 2.0)), ((181, 105, 3), (2.0, 2.0, 1.0))
    tank = box(*(shape if axis == 0 else spacing), top_mm=-100)
    cube = open_dose(tank, field_mm)
    plane = cube[1] if axis == 0 else cube[:, :, 1].T
    offsets_mm = tank.grid.axis_mm(axis)

    for depth_mm in (15, 50, 100, 200):
        profile = map_coordinates(plane, [np.full(181, depth_mm / 2 - 0.5), range(181)], order=1)
        ours, theirs = (
            {level: crossing(*points, level) for level in (20, 50, 80)}
            for points in (
                (offsets_mm, 100 * profile / profile[90]),
                scan(field_mm, curve, depth_mm),
            )
        )
        assert ours[50].sum() == pytest.approx(theirs[50].sum(), abs=2)
        assert ours[20] - ours[80] == pytest.approx(theirs[20] - theirs[80], abs=1.5)


def test_one_hundred_monitor_units_give_the_stated_dose():
    tank = box((5, 75, 5), (3.0, 3.0, 3.0), top_mm=-100)
    influence = influence_of(tank, open_fields([0], ORIGIN, (5.0, 10.0), (100, 100)))

    cube = influence.cube_gy(influence.dose_gy(np.full(200, 100 / influence.mu_per_fluence)))

    assert np.interp(0, tank.grid.axis_mm(1), cube[2, :, 2]) == pytest.approx(0.8, rel=0.002)


@pytest.mark.parametrize(("hu", "density"), [(-750, 0.25), (1000, 1.55)])
def test_dose_behind_a_slab_is_what_radiological_depth_predicts(scan, hu, density):
    ct_hu = np.zeros((5, 150, 5))
    ct_hu[:, 20:40] = hu  # from 40 to 80 mm deep
    tank = box(ct_hu.shape, (2.0, 2.0, 2.0), top_mm=-100)
    depth_mm = tank.grid.axis_mm(1) + 100
    water_mm = depth_mm + 40 * (density - 1)

    dose = open_dose(dataclasses.replace(tank, ct_hu=ct_hu), 100)[2, :, 2]

    # The measured curve at the equivalent depth, moved to the true distance from the source.
    expected = np.interp(water_mm, *scan(100, "pdd")) * ((900 + water_mm) / (900 + depth_mm)) ** 2
    expected *= open_dose(tank, 100)[2, :, 2].max() / 100
    assert dose[depth_mm > 85] == pytest.approx(expected[depth_mm > 85], rel=0.02)


def test_an_oblique_beam_sees_the_slanted_depth():
    # The centre of a slab 100 mm thick is 50 / cos 60° = 100 mm deep: the calibration's depth.
    slab = box((5, 25, 75), (4.0, 4.0, 4.0))

    assert open_dose(slab, 100, gantry_deg=60)[2, 12, 37] == pytest.approx(0.8, rel=0.005)


@pytest.mark.parametrize(
    ("position", "gantry_deg", "entry", "plus_x", "plus_y"),
    [
        ("HFS", 0, "anterior", "left", "head"),
        ("HFS", 90, "left", "posterior", "head"),
        ("FFS", 0, "anterior", "right", "feet"),
        ("FFS", 90, "right", "posterior", "feet"),
        ("HFP", 0, "posterior", "right", "head"),
        ("HFP", 90, "right", "anterior", "head"),
        ("FFP", 0, "posterior", "left", "feet"),
        ("FFP", 270, "right", "posterior", "feet"),
    ],
)
def test_a_corner_beamlet_lands_where_iec_61217_puts_it(
    position, gantry_deg, entry, plus_x, plus_y
):
    names = ("left", "posterior", "head", "right", "anterior", "feet")
    towards = dict(zip(names, np.vstack([np.eye(3), -np.eye(3)]), strict=True))
    cube = box((21, 21, 21), (5.0, 5.0, 5.0), patient_position=position)
    beamlets = open_fields([gantry_deg], ORIGIN, (10.0, 10.0), (60, 40))
    corner = (beamlets.geometry.centres_mm == (25, 15)).all(axis=1)

    dose = influence_of(cube, beamlets).dose_gy(corner.astype(float))

    peak_mm = cube.grid.centres_mm(np.array([dose.argmax()]))[0]
    expected_mm = 25 * towards[plus_x] + 15 * towards[plus_y] + 38 * towards[entry]
    assert peak_mm == pytest.approx(expected_mm, abs=4)


@pytest.fixture(scope="module")
def ball():
    anatomy = box((24, 36, 40), (5.0, 5.0, 5.0))
    centres_mm = anatomy.grid.centres_mm(anatomy.body.voxels)
    voxels = np.flatnonzero(np.linalg.norm(centres_mm - (10, 0, 5), axis=1) < 32)
    target = Structure(name="PTV", voxels=voxels, kind="target")
    return dataclasses.replace(anatomy, structures=(target, anatomy.body))


def test_the_matrix_is_canonical_float32_and_repeats_on_any_number_of_cores(ball, monkeypatch):
    fractions = []
    matrix = compute_influence(
        ball, ball["PTV"].voxels, BeamSetup(), lambda fraction, _: fractions.append(fraction)
    ).matrix
    monkeypatch.setattr(engine, "_cores", lambda: 5)
    monkeypatch.setattr(engine, "_CHUNK_ENTRIES", 1_000_000)
    again = compute_influence(ball, ball["PTV"].voxels, BeamSetup()).matrix

    assert (matrix.dtype, matrix.indices.dtype) == (np.float32, np.int32)
    assert matrix.has_canonical_format
    assert np.isfinite(matrix.data).all()
    assert matrix.data.min() > 0
    assert (matrix != again).nnz == 0
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_sampling_the_scatter_keeps_open_beams_exact_and_modulated_ones_close(ball):
    target = ball["PTV"].voxels
    sampled = compute_influence(ball, target, BeamSetup())
    full = influence_of(sampled.anatomy, sampled.beamlets, sample_scatter=False)
    flat = np.ones(len(full.beamlets))
    rough = np.random.default_rng(1).uniform(0, 2, len(flat))
    rows = sampled.structure_rows["PTV"]

    error = (sampled.dose_gy(rough) - full.dose_gy(rough)) / full.dose_gy(rough)[rows].mean()

    assert sampled.matrix.nnz < full.matrix.nnz / 4
    assert sampled.dose_gy(flat) == pytest.approx(full.dose_gy(flat), rel=1e-4)
    assert np.abs(error[rows]).max() < 0.005
    assert np.abs(error).max() < 0.02
    assert abs(error.mean()) < 1e-4


def test_uncorrected_a_target_partly_in_air_gets_dose_to_water_throughout(ball):
    ct_hu = np.zeros(ball.grid.shape)
    ct_hu[:, :17] = -1000  # air from the front of the box to the middle of the target
    influence = compute_influence(
        dataclasses.replace(ball, ct_hu=ct_hu), ball["PTV"].voxels, BeamSetup(), correct=False
    )

    dose = influence.dose_gy(np.ones(len(influence.beamlets)))[influence.structure_rows["PTV"]]

    assert dose.min() > 0.55 * dose.max()


def test_what_lies_outside_the_body_stops_no_radiation():
    tank = box((5, 40, 5), (4.0, 4.0, 4.0))
    inside = np.zeros(tank.grid.shape, bool)
    inside[:, 10:] = True
    body = Structure(name="Body", voxels=np.flatnonzero(inside), kind="body")
    bare = dataclasses.replace(tank, structures=(body,))
    on_a_couch = dataclasses.replace(bare, ct_hu=np.where(inside, 0.0, 2000.0))

    assert open_dose(on_a_couch, 50) == pytest.approx(open_dose(bare, 50))


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (BeamSetup(gantry_deg=()), "0 beams"),
        (BeamSetup(gantry_deg=tuple(range(73))), "73 beams"),
        (BeamSetup(gantry_deg=(0, 90, 360)), "Two beams have the gantry angle 0°"),
        (BeamSetup(gantry_deg=(float("nan"),)), "not a number"),
        (BeamSetup(beamlet_mm=(0, 10)), "0 × 10 mm cannot be used"),
        (BeamSetup(beamlet_mm=(2, 2), gantry_deg=tuple(range(20))), "the limit is 12,000"),
        (BeamSetup(grid_mm=0), "grid of 0 mm"),
        (BeamSetup(grid_mm=0.5), "34,560,000 voxels"),
        (BeamSetup(isocentre_mm=(0, 0, 300)), "largest field"),
        (BeamSetup(isocentre_mm=(0, 5000, 0)), "head of the machine"),
    ],
)
def test_impossible_beams_are_refused(ball, setup, message):
    with pytest.raises(InputError, match=message):
        compute_influence(ball, ball["PTV"].voxels, setup)


@pytest.mark.parametrize(("module", "word"), [(layout, "voxels"), (engine, "entries")])
def test_a_case_past_a_size_limit_is_refused(ball, monkeypatch, module, word):
    monkeypatch.setattr(module, f"MAX_{word.upper()}", 1000)

    with pytest.raises(InputError, match=word):
        compute_influence(ball, ball["PTV"].voxels, BeamSetup())


def test_a_patient_on_their_side_or_a_broken_ct_is_refused(ball):
    beamlets = open_fields([0], ORIGIN, (5.0, 5.0), (10, 10))

    with pytest.raises(InputError, match="HFDR"):
        influence_of(dataclasses.replace(ball, patient_position="HFDR"), beamlets)
    with pytest.raises(InputError, match="not numbers"):
        influence_of(dataclasses.replace(ball, ct_hu=np.full(ball.grid.shape, np.nan)), beamlets)


def test_an_override_acts_like_the_same_density_in_the_ct_and_a_bolus_like_more_body():
    water = box((15, 40, 15), (4.0, 4.0, 4.0))
    depth = np.indices(water.grid.shape)[1].ravel()
    every, slab, core = (np.flatnonzero(part) for part in (depth >= 0, depth < 5, depth // 5 == 3))
    dense = dataclasses.replace(
        water, ct_hu=np.where(depth // 5 == 3, 1000.0, 0.0).reshape(water.grid.shape)
    )
    structures = (
        Structure(name="Metal", voxels=core, density=1.55),  # the table's value at 1000 HU
        Structure(name="Body", voxels=np.setdiff1d(every, slab), kind="body", density=1.0),
        Structure(name="Bolus", voxels=slab, kind="other", density=1.0),
    )
    overridden = dataclasses.replace(water, structures=structures, ct_hu=dense.ct_hu * 0 - 500)

    ours, theirs = open_dose(overridden, 40), open_dose(dense, 40)

    assert not ours[:, :5].any()
    np.testing.assert_allclose(ours[7, 5:, 7], theirs[7, 5:, 7], rtol=0.005)
    assert theirs[7, 30, 7] < 0.97 * open_dose(water, 40)[7, 30, 7]
