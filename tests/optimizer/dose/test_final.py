from dataclasses import replace

import numpy as np
import pytest

from optimizer.errors import InputError
from optimizer.machine.collimator import Collimator
from tests.support.slabs import BEAM, BONE, LUNG, OPAQUE, axis_gy, cube_gy, opening, tank


@pytest.mark.parametrize("field_mm", [10, 20, 30, 50, 100, 200])
def test_lung_and_bone_change_the_dose_as_in_monte_carlo(shared, field_mm):
    table = np.genfromtxt(shared / "data/slab-ompmc/central_axis.csv", delimiter=",", names=True)
    table = table[table["field_mm"] == field_mm]
    depth_mm = table["depth_mm"]
    water, lung, bone = (
        axis_gy(tank(field_mm / 2 + 45, slab), depth_mm, opening(field_mm))
        for slab in (None, (50, 150, LUNG), (50, 80, BONE))
    )

    # One bin's ratio has 1 % of noise, so several are averaged.
    for name, ours, edges_mm in (
        ("lung", lung, (55, 85, 115, 150, 170, 200, 235)),
        ("bone", bone, (80, 110, 170, 235)),
    ):
        error = ours / water / (table[name] / table["water"]) - 1
        parts = np.split(error, np.searchsorted(depth_mm, edges_mm))[1:-1]
        means = [part.mean() for part in parts]
        assert means == pytest.approx(np.zeros(len(parts)), abs=0.06 if field_mm < 20 else 0.03)


@pytest.mark.parametrize("voxel_mm", [3.0, 5.0])
def test_water_gets_the_calibrated_dose(voxel_mm):
    assert axis_gy(tank(150, voxel_mm=voxel_mm), 100, opening(100)) == pytest.approx(0.8, rel=0.01)


def test_an_oblique_beam_gives_the_same_dose_at_the_centre_of_a_cylinder():
    water = tank(126)
    x, y, _ = water.grid.centres_mm(water.body.voxels).T
    radius_mm = np.hypot(x, y - 127.5).reshape(water.grid.shape)
    hu = np.where(radius_mm < 50, -740, np.clip((100 - radius_mm) / 3 - 0.5, -1, 0) * 1000)
    centre = {"isocentre_mm": (0.0, 127.5, 0.0)}

    straight, *oblique = (
        axis_gy(replace(water, ct_hu=hu), 127.5, opening(30, gantry_deg=angle, **centre))
        for angle in (0, 25, 225)
    )

    assert oblique == pytest.approx([straight] * 2, rel=0.015)


def test_a_sweeping_gap_measures_twice_the_rounded_ends_offset():
    """As a physicist finds the dosimetric leaf gap: dose is proportional to the gap plus that."""
    water, rounded = tank(60, voxel_mm=5), replace(OPAQUE, leaf_offset_mm=0.7)

    def swept_gy(gap_mm):
        sweep = (opening(60, x - gap_mm / 2, x + gap_mm / 2, mu=1.0) for x in range(-50, 51))
        return axis_gy(water, 100, *sweep, collimator=rounded)

    narrow, wide = swept_gy(2), swept_gy(20)

    assert 18 * narrow / (wide - narrow) - 2 == pytest.approx(1.4, abs=0.01)


def test_closed_leaves_pass_their_transmission_inside_the_jaws():
    water, leaky = tank(90, voxel_mm=5), Collimator(transmission=0.02)

    closed = cube_gy(water, opening(60, -50.0, -49.0), collimator=leaky)

    assert closed == pytest.approx(0.02 * cube_gy(water, opening(60)), rel=1e-3, abs=1e-7)


def test_output_follows_the_jaws_or_else_the_leaves():
    water = tank(90, voxel_mm=5)
    beam = replace(BEAM, output_factors=((40.0, 0.9), (100.0, 1.0)))

    def factor(field, collimator):
        with_table = axis_gy(water, 100, field, beam=beam, collimator=collimator)
        return with_table / axis_gy(water, 100, field)

    assert factor(opening(70), OPAQUE) == pytest.approx(0.95, abs=1e-3)
    slit = opening(100, -12.5, 12.5)  # 25 × 100 mm equals a square of 40 mm
    assert factor(slit, OPAQUE) == pytest.approx(1.0, abs=1e-3)
    assert factor(slit, replace(OPAQUE, x_jaws=False)) == pytest.approx(0.9, abs=1e-3)


def test_a_higher_energy_loses_more_of_its_electrons_in_lung():
    hard = replace(BEAM, energy_mv=18.0, attenuation_per_mm=0.0043)

    soft_ratio, hard_ratio = (
        axis_gy(tank(60, (50, 150, LUNG)), 110, opening(30), beam=beam)
        / axis_gy(tank(60), 110, opening(30), beam=beam)
        for beam in (BEAM, hard)
    )

    assert hard_ratio < soft_ratio - 0.15


@pytest.mark.parametrize(
    ("field", "machine", "words"),
    [
        (opening(50, mu=-1.0), {}, "negative monitor units"),
        (opening(50, np.nan), {}, "not a number"),
        (opening(50), {"collimator": Collimator(leaf_pairs=60)}, "has 60 pairs"),
        (opening(50), {"beam": replace(BEAM, energy_mv=50.0)}, "1 to 25 MV"),
    ],
)
def test_what_cannot_be_computed_is_refused(field, machine, words):
    with pytest.raises(InputError, match=words):
        cube_gy(tank(30, voxel_mm=5), field, **machine)
