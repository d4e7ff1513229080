from dataclasses import replace

import numpy as np
import pytest

from optimizer.errors import InputError
from optimizer.machine.beam_model import load_beam_model
from optimizer.machine.collimator import Collimator, parse_leaves, shipped_collimator
from optimizer.machine.machine import Machine


@pytest.mark.parametrize(
    ("name", "pairs", "edges_mm"),
    [
        ("Millennium 120", 60, {0: -200, 10: -100, 11: -95, 30: 0, 50: 100, 60: 200}),
        ("HD120", 60, {0: -110, 14: -40, 15: -37.5, 30: 0, 46: 40, 60: 110}),
        ("agility", 80, {0: -200, 1: -195, 80: 200}),
    ],
)
def test_the_examples_have_their_makers_boundaries(name, pairs, edges_mm):
    collimator = shipped_collimator(name)

    assert collimator.leaf_pairs == pairs
    assert {place: collimator.boundaries_mm[place] for place in edges_mm} == edges_mm
    assert np.diff(collimator.boundaries_mm).tolist() == list(parse_leaves(collimator.leaves_text))


@pytest.mark.parametrize(
    "text", ["1x5,2x2.5,1x5", "1 × 5 mm; 2 × 2,5 mm; 1 × 5 mm", "1X5 2*2.5 1x5"]
)
def test_leaves_are_read_as_people_write_them(text):
    assert parse_leaves(text) == (5, 2.5, 2.5, 5)


@pytest.mark.parametrize("text", ["", "80", "80 x 5 cm", "80 x -5", "0 x 5", "999999999 x 5"])
def test_leaves_that_cannot_be_read_are_refused(text):
    with pytest.raises(InputError):
        parse_leaves(text)


@pytest.mark.parametrize(
    ("left", "right", "broken"),
    [
        ([-10, -5], [10, 5], ()),
        ([-10, 0], [10, 0.9], ("gap",)),
        ([-51, -40], [10, 5], ("travel",)),
        ([21, 10], [30, 30], ("overtravel",)),
        ([-45, -4], [10, 5], ("spread",)),
        ([-10, 1], [0, 5], ("interdigitation",)),
        ([-10], [10], ("leaf pairs",)),
    ],
)
def test_each_broken_limit_is_named(left, right, broken):
    collimator = Collimator(
        leaf_pairs=2,
        travel_mm=50,
        overtravel_mm=20,
        max_spread_mm=40,
        min_gap_mm=1,
        interdigitation=False,
    )

    assert collimator.broken_limits(np.array(left), np.array(right)) == broken


def test_leaves_may_move_only_as_far_as_their_speed_allows():
    collimator = Collimator(leaf_pairs=1, leaf_speed_mm_s=25)
    left, right = np.array([[0.0], [-10.0], [-10.0]]), np.array([[5.0], [5.0], [55.0]])

    assert collimator.broken_limits(left, right, np.array([0.4, 2.0])) == ()
    assert collimator.broken_limits(left, right, np.array([0.4, 1.9])) == ("leaf speed",)


def test_a_machine_gives_its_beams_its_density_table_and_its_collimator_its_name():
    machine = Machine(name="Linac 2", density_by_hu=((-1000, 0), (0, 1), (1000, 2)))
    machine = machine.with_beam(replace(load_beam_model(), name="10 MV"))

    assert machine.collimator.name == "Linac 2"
    assert machine.only("10 MV").beam().density(np.array([500.0])) == [1.5]
    with pytest.raises(InputError, match=r"Choose from .*10 MV"):
        machine.beam("18 MV")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"density_by_hu": ((0, 0), (1000, 1), (2000, 1.6))}, "0.00 at 0 HU"),
        ({"density_by_hu": ((0, 1), (1000, 1.6))}, "1.00 at -800 HU"),
        ({"density_by_hu": ((-1000, 0), (0, 1), (500, 0.9))}, "never fall"),
        ({"min_mu_per_min": 700}, "lowest dose rate"),
        ({"beams": ()}, "no beam"),
    ],
)
def test_an_impossible_machine_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        Machine(**fields)
