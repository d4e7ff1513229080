"""An arc's track and its quick dose, each against a slow and obvious calculation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from optimizer.delivery.arcs.kernels import sweep_cells
from optimizer.delivery.arcs.quick_dose import Motion, quick_dose
from optimizer.delivery.arcs.track import lay_track, tracks_of
from optimizer.delivery.deliver import check_deliverable, deliver
from optimizer.delivery.final import course_dose_gy, openings_of
from optimizer.delivery.leaves import check_fields
from optimizer.delivery.model import edge_per_mm
from optimizer.dose.arcs import Arc
from optimizer.dose.beams import BeamSetup
from optimizer.errors import InputError
from optimizer.formats.protocols.loading import parse_protocol
from optimizer.formats.store.deliverable_file import read_deliverable, save_deliverable
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS, Collimator
from optimizer.machine.machine import Machine
from optimizer.preparation import prepare
from tests.support.arcs import assert_within_limits
from tests.support.exports import PROTOCOL, SETUP, least_squares_plan, lopsided_case

ARC = Arc(start_deg=40, stop_deg=320, clockwise=False, collimator_deg=35)


@cache
def problem():
    return prepare(lopsided_case(), parse_protocol(PROTOCOL), setup=replace(SETUP, arcs=(ARC,)))


def any_machine(rng):
    collimator = replace(
        rng.choice([Collimator(), Collimator(leaf_pairs=16, leaf_width_mm=10)])
        if rng.random() < 0.4
        else rng.choice(list(EXAMPLE_COLLIMATORS.values())),
        travel_mm=rng.choice([70, 200]),
        overtravel_mm=rng.choice([0, 20, 150]),
        max_spread_mm=rng.choice([None, 30, 55.555]),
        min_gap_mm=rng.choice([0, 0.5, 4.321]),
        interdigitation=rng.random() < 0.5,
        leaf_speed_mm_s=rng.uniform(5, 40),
    )
    return Machine(
        collimator=collimator,
        gantry_speed_deg_s=rng.uniform(2, 12),
        min_mu_per_min=rng.choice([0, 50, 300]),
        max_mu_per_min=rng.choice([300, 1400]),
    )


@pytest.mark.parametrize("seed", range(120))
def test_any_leaves_are_brought_within_any_machines_limits(seed):
    rng = np.random.default_rng(seed)
    machine, influence = any_machine(rng), problem().influence
    low_deg = rng.uniform(-180, 150)
    ends_deg = np.array([low_deg, rng.uniform(low_deg + 20, 180)]) % 360
    clockwise = rng.random() < 0.5
    start_deg, stop_deg = ends_deg if clockwise else ends_deg[::-1]
    turn_deg = rng.uniform(0, 360)
    arc = Arc(start_deg=start_deg, stop_deg=stop_deg, clockwise=clockwise, collimator_deg=turn_deg)
    anatomy, geometry = influence.anatomy, influence.beamlets.geometry
    track = lay_track(anatomy, anatomy["PTV"].voxels, geometry, arc, machine)
    track = replace(track, slowest_deg_s=rng.uniform(2, 6))
    shape = (2, len(track.gantry_deg), len(track.edges_mm) - 1)

    tips_mm = track.within_limits(rng.normal(rng.normal(0, 30), rng.choice([3, 40, 300]), shape))
    beam = track.beam(tips_mm, track.least_mu + rng.exponential(5, shape[1] - 1).round(-1))

    assert_within_limits(beam, machine)
    assert beam.gantry_deg[[0, -1]] == pytest.approx([start_deg, stop_deg])
    assert np.array_equal(track.within_limits(tips_mm), tips_mm)
    assert track.strain(tips_mm)[0] == pytest.approx(0, abs=1e-12)


def test_a_cell_is_open_for_the_share_of_the_time_that_it_lies_between_the_moving_tips():
    tips = np.sort(np.random.default_rng(0).uniform(-3, 13, (2, 6, 5)), axis=0)
    tips[:, 1] = tips[:, 0]  # at rest
    cells = np.zeros((5, 5, 10))

    sweep_cells(tips, cells, np.zeros_like(tips), False)

    time = (np.arange(2000)[:, None, None, None, None] + 0.5) / 2000
    now = ((1 - time) * tips[:, :-1, :, None] + time * tips[:, 1:, :, None]) - np.arange(10)
    assert cells == pytest.approx(np.diff(now.clip(0, 1), axis=1)[:, 0].mean(axis=0), abs=1e-4)


@pytest.fixture(scope="module")
def moving():
    rng = np.random.default_rng(0)
    (track,) = tracks_of(problem(), Machine(collimator=Collimator(leaf_offset_mm=1.0)))
    shape = (2, len(track.gantry_deg), len(track.edges_mm) - 1)
    tips_mm = track.within_limits(rng.normal(0, 6, shape) + np.array([-5, 35])[:, None, None])
    quick = quick_dose(problem().influence, [track], 20)
    return track, Motion(tips_mm, rng.uniform(2, 20, shape[1] - 1)), quick


def test_the_quick_dose_is_near_the_final_one(moving):
    track, motion, quick = moving
    influence, arc = problem().influence, track.beam(motion.tips_mm, motion.mu)
    openings = openings_of(influence.beamlets.geometry, [track.jaws_mm], arcs=[arc])

    final_gy = course_dose_gy(influence, openings, track.machine.collimator, 20)[quick.voxel_rows]

    assert np.percentile(np.abs(quick([motion])[0] - final_gy), 99) < 0.04 * final_gy.max()


@pytest.mark.parametrize(("tip_mm", "mu"), [(0.1, 0), (0, 0.5)])
def test_the_quick_doses_gradient_agrees_with_finite_differences(moving, tip_mm, mu):
    _, motion, quick = moving
    rng = np.random.default_rng(1)
    pull = rng.normal(size=len(quick.voxel_rows))
    step = Motion(rng.normal(0, tip_mm, motion.tips_mm.shape), rng.normal(0, mu, len(motion.mu)))

    (slope,) = quick([motion])[1](pull)

    ahead, behind = (
        pull @ quick([Motion(motion.tips_mm + way * step.tips_mm, motion.mu + way * step.mu)])[0]
        for way in (1, -1)
    )
    promised = np.vdot(slope.tips_mm, step.tips_mm) + slope.mu @ step.mu
    assert promised == pytest.approx((ahead - behind) / 2, rel=0.02)


def test_complexity_is_the_exposed_leaf_sides_over_the_open_area():
    left_mm = np.array([[0.0, 0, 0, 0], [0, 10, 40, 0]])

    found = edge_per_mm(left_mm, left_mm + 20, np.arange(0.0, 41, 10), (-99, 99, 0, 30))

    # The last pair is behind a jaw. The steps show 20 + 20 + 40 + 20 mm of sides.
    assert found == pytest.approx([40 / 600, 100 / 600])


def test_an_arc_that_the_leaves_cannot_cover_is_refused_before_the_search():
    case = lopsided_case()

    with pytest.raises(InputError, match=r"40° to 320°.*across the leaves, which cover only 10 mm"):
        check_fields(
            case, case.anatomy["PTV"].voxels, BeamSetup(arcs=(ARC,)), Collimator(leaf_pairs=4)
        )


def test_a_machine_that_cannot_turn_its_dose_rate_down_fails_openly(tmp_path):
    setup = replace(SETUP, arcs=(Arc(start_deg=0, stop_deg=20),), grid_mm=8, beamlet_mm=(10, 10))
    loose = "structure,goal\nPTV,prescribe 60 Gy in 20 fractions\nPTV,Dmax <= 150 Gy\ndefaults,off"
    short, steps = prepare(lopsided_case(), parse_protocol(loose), setup=setup), []
    rates = {"min_mu_per_min": 5000, "max_mu_per_min": 5000, "gantry_speed_deg_s": 0.5}
    hot = Machine(collimator=Collimator(x_jaws=False, transmission=0.1, min_gap_mm=20), **rates)

    made = deliver(short, least_squares_plan(short), hot, progress=lambda x, _: steps.append(x))
    save_deliverable(made, tmp_path / "hot")

    kept = read_deliverable(tmp_path / "hot")
    assert not kept.feasible and "lowest dose rate" in kept.warnings[-1]
    assert_within_limits(kept.arcs[0], hot)
    assert steps == sorted(steps) and steps[-1] == 1


def test_an_imported_matrix_gives_no_arcs():
    imported = replace(problem(), influence=replace(problem().influence, engine=""))

    with pytest.raises(InputError, match="Import the case without the matrix"):
        check_deliverable(imported)
