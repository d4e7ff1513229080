"""Properties of the segments, checked from their leaf positions alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from optimizer.delivery.apertures import Apertures, Sequencer
from optimizer.delivery.fluence import fluence_of
from optimizer.delivery.model import Segment
from optimizer.delivery.sweep import sweep
from optimizer.dose.beams import BeamGeometry, Beamlets
from optimizer.errors import InputError
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS, Collimator

maps = arrays(np.int64, st.tuples(st.integers(1, 6), st.integers(1, 8)), elements=st.integers(0, 6))
corners = st.tuples(st.integers(-6, 1), st.integers(-5, 1))
collimators = st.builds(
    Collimator,
    leaf_width_mm=st.sampled_from([2.5, 4.0, 5.0, 10.0, 20.0]),
    leaf_pairs=st.sampled_from([60, 61]),
    travel_mm=st.sampled_from([62.0, 200.0]),
    overtravel_mm=st.sampled_from([0.0, 14.0, 150.0]),
    min_gap_mm=st.sampled_from([0.0, 0.5, 5.0, 8.0]),
    interdigitation=st.booleans(),
    x_jaws=st.booleans(),
    max_spread_mm=st.sampled_from([None, 30.0, 45.0]),
    leaf_offset_mm=st.sampled_from([0.0, 0.7]),
)


def beamlets_for(present, corner=(0, 0)):
    """One beam of 6 × 10 mm beamlets, whose lowest corner is `corner` beamlets off the axis."""
    row, column = np.nonzero(present)
    centres_mm = (np.column_stack([column, row]) + corner + 0.5) * (6.0, 10.0)
    geometry = BeamGeometry(
        gantry_deg=(0.0,), isocentre_mm=(0, 0, 0), beamlet_mm=(6.0, 10.0), centres_mm=centres_mm
    )
    return Beamlets(beam=0 * row, column=column, row=row, geometry=geometry)


def is_open(segment, collimator, points_mm):
    x, y = points_mm.T
    leaf = np.searchsorted(collimator.boundaries_mm, y, side="right") - 1
    return (segment.left_mm[leaf] < x) & (x < segment.right_mm[leaf])


def assert_obeys(segment, collimator):
    left, right, slack = segment.left_mm, segment.right_mm, 1e-9
    assert len(left) == len(right) == collimator.leaf_pairs
    assert (right - left).min() >= collimator.min_gap_mm - slack
    assert max(-left.min(), right.max()) <= collimator.travel_mm + slack
    assert max(left.max(), -right.min()) <= collimator.overtravel_mm + slack
    assert max(np.ptp(left), np.ptp(right)) <= (collimator.max_spread_mm or np.inf) + slack
    assert collimator.broken_limits(left, right) == ()
    if not collimator.interdigitation:
        assert (left[1:] <= right[:-1] + slack).all()
        assert (left[:-1] <= right[1:] + slack).all()


@given(
    maps, corners, st.sampled_from([2.5, 5.0, 10.0]), st.booleans(), st.sampled_from([0, 0.5, 5])
)
def test_segments_add_up_to_the_stepped_fluence(steps, corner, leaf_mm, interdigitation, gap_mm):
    collimator = Collimator(
        leaf_width_mm=leaf_mm, interdigitation=interdigitation, min_gap_mm=gap_mm
    )
    beamlets = beamlets_for(steps >= 0, corner)
    wobble = np.random.default_rng(0).uniform(0, 0.49, steps.size)
    sequencer = Sequencer(beamlets, collimator)

    segments = sequencer.segments(sequencer.stepped(2.5 * (steps.ravel() + wobble), 2.5))

    for y_mm in (-4.9, 0.1, 4.9):
        points_mm = beamlets.geometry.centres_mm + np.array([0, y_mm])
        total = sum(segment.mu * is_open(segment, collimator, points_mm) for segment in segments)
        assert total + np.zeros(steps.size) == pytest.approx(2.5 * steps.ravel())
    for segment in segments:
        assert_obeys(segment, collimator)


@given(maps)
def test_free_leaves_need_only_the_largest_sum_of_rises_in_a_row(steps):
    *_, weight = sweep(steps, interdigitation=True)

    assert weight.sum() == np.maximum(np.diff(steps, prepend=0), 0).sum(axis=1).max()


def test_openings_that_would_interdigitate_are_given_one_after_the_other():
    steps = np.array([[1, 0, 0], [0, 0, 1]])

    assert sweep(steps, interdigitation=True)[2].sum() == 1
    assert sweep(steps, interdigitation=False)[2].sum() == 2


@given(maps, corners, collimators, st.integers(0, 99))
def test_leaves_obey_the_collimator_however_they_are_moved(steps, corner, collimator, seed):
    assume(steps.any())
    beamlets = beamlets_for(steps > 0, corner)
    try:
        sequencer = Sequencer(beamlets, collimator)
    except InputError:
        assume(False)
    first = sequencer.stepped(steps[steps > 0].astype(float), 1.0)
    rng = np.random.default_rng(seed)
    curvature = sequencer.edge_curvature(np.eye(len(beamlets)))

    moved = sequencer.moved(first, rng.normal(size=len(beamlets)), curvature, np.full(3, 9.0), rng)

    for segment in (*sequencer.segments(first), *sequencer.segments(moved)):
        assert_obeys(segment, collimator)
        if collimator.min_gap_mm < 6:
            # Inside the jaws, nothing opens where the matrix has no beamlet.
            absent_mm = beamlets_for(steps == 0, corner).geometry.centres_mm
            x1, x2, y1, y2 = sequencer.beams[0].jaws_mm
            shown = ((absent_mm > (x1, y1)) & (absent_mm < (x2, y2))).all(axis=1)
            assert not is_open(segment, collimator, absent_mm[shown]).any()


@pytest.mark.parametrize("name", EXAMPLE_COLLIMATORS)
@pytest.mark.parametrize("columns", [12, 23, 24, 36, 60])
def test_a_makers_leaves_give_any_map_within_their_limits(name, columns):
    collimator, rng = EXAMPLE_COLLIMATORS[name], np.random.default_rng(columns)
    # Out to the widest leaves, and with a row that has no beamlet, as between two targets.
    rows = 22 if name == "hd120" else 26
    present = np.ones((rows, columns), bool)
    present[5] = False
    beamlets = beamlets_for(present, (-(columns // 2), -(rows // 2)))
    steps = rng.integers(0, 3, len(beamlets)) * (beamlets.row % 3 > 0)
    sequencer = Sequencer(beamlets, collimator)
    curvature = sequencer.edge_curvature(np.eye(len(beamlets)))

    first = sequencer.stepped(steps.astype(float), 1.0)
    moved = sequencer.moved(first, rng.normal(size=len(steps)), curvature, np.full(3, 9.0), rng)

    segments, centres_mm = sequencer.segments(first), beamlets.geometry.centres_mm
    if columns < 60:  # or else the field is wider than the overtravel
        total = sum(segment.mu * is_open(segment, collimator, centres_mm) for segment in segments)
        assert total.tolist() == steps.tolist()
    assert not np.array_equal(first.left[0], moved.left[0])
    for segment in (*segments, *sequencer.segments(moved)):
        assert_obeys(segment, collimator)


@pytest.mark.parametrize(
    ("name", "jaws_mm", "passed"), [("millennium-120", (0, 18), 0), ("agility", (-200, 200), 0.5)]
)
def test_closed_leaves_park_only_behind_a_jaw_that_is_there(name, jaws_mm, passed):
    collimator = replace(EXAMPLE_COLLIMATORS[name], transmission=0)
    sequencer = Sequencer(beamlets_for(np.ones((2, 3))), collimator)
    one_row = Apertures((np.array([[0, 1]]),), (np.array([[3, 1]]),), np.ones(1))

    fluence = sequencer.fluences(one_row)[:, 0]

    assert sequencer.beams[0].jaws_mm[:2] == jaws_mm
    # Rounded tips are drawn in to the beamlets' edges, and a gap of 3 mm is half a beamlet.
    assert fluence == pytest.approx([1, 1, 1, passed / 2, passed / 2, 0])
    assert sequencer.segments(one_row)[0].left_mm[collimator.leaf_pairs // 2] == pytest.approx(
        collimator.leaf_offset_mm
    )


def test_cold_annealing_finds_the_aperture_that_fits():
    wanted = np.array([[0, 1, 1, 0, 0], [0, 0, 1, 1, 1], [0, 0, 0, 0, 0]], float).ravel()
    sequencer = Sequencer(beamlets_for(np.ones((3, 5))), Collimator(transmission=0))
    wide_open = sequencer.stepped(np.ones(15), 1.0)
    curvature = sequencer.edge_curvature(np.eye(15))

    moved = sequencer.moved(
        wide_open, 1 - wanted, curvature, np.full(20, 1e-6), np.random.default_rng(0)
    )

    assert sequencer.fluences(moved)[:, 0].tolist() == wanted.tolist()


def test_fluence_counts_open_area_and_transmission():
    collimator = Collimator(leaf_pairs=4, leaf_width_mm=5, transmission=0.02)
    # Over two beamlets from X = 0 to 12 and Y = 0 to 10, one leaf opens 0 to 9 and one 0 to 6.
    segment = Segment(beam=0, left_mm=np.zeros(4), right_mm=np.array([0, 0, 9.0, 6.0]), mu=10)

    fluence = fluence_of([segment], collimator, beamlets_for(np.ones((1, 2))))

    assert fluence == pytest.approx([10, 10 * (0.25 + 0.75 * 0.02)])


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"travel_mm": 20}, "draw back only 20 mm"),
        ({"leaf_pairs": 4}, "cover only 10 mm"),
        ({"overtravel_mm": 5}, "cross only 5 mm"),
    ],
)
def test_a_field_that_the_collimator_cannot_shape_is_refused(limits, message):
    with pytest.raises(InputError, match=message):
        Sequencer(beamlets_for(np.ones((3, 4)), (1, 0)), Collimator(**limits))


@pytest.mark.parametrize(
    "fields",
    [{"transmission": 1.5}, {"leaf_width_mm": 0}, {"min_mu": float("nan")}, {"leaf_pairs": 2.5}],
)
def test_an_impossible_collimator_is_refused(fields):
    with pytest.raises(InputError, match="Give a"):
        Collimator(**fields)
