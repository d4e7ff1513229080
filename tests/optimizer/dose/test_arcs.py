import json
from dataclasses import asdict

import pytest

from optimizer.dose.arcs import Arc, directions_deg
from optimizer.dose.beam_notation import arc_text, parse_arcs
from optimizer.dose.beams import BeamSetup, setup_from_json
from optimizer.errors import InputError


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (["full"], [(181, 179, True, 20, 358)]),
        (["FULL", "full"], [(181, 179, True, 20, 358), (179, 181, False, 340, 358)]),
        (["210:150"], [(210, 150, True, 20, 300)]),
        ([" 150° : 210°:ccw @ 7,5 "], [(150, 210, False, 7.5, 300)]),
        (["180:0@45", "180:0:cc"], [(180, 0, True, 45, 180), (180, 0, False, 315, 180)]),
    ],
)
def test_arcs_are_read_as_typed_and_survive_storage(texts, expected):
    arcs = parse_arcs(texts)

    assert [(*asdict(arc).values(), arc.span_deg) for arc in arcs] == expected
    assert parse_arcs([arc_text(arc) for arc in arcs]) == arcs
    setup = BeamSetup(arcs=arcs)
    assert setup_from_json(json.loads(json.dumps(asdict(setup)))) == setup


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["210-150"], "not an arc"),
        (["nan:30"], "not an arc"),
        (["150:210"], "under the couch"),
        (["210:150:ccw"], "under the couch"),
        (["0:360"], "full arc"),
        (["10:400"], "from 0° to 360°"),
        (["full"] * 3, "one or two"),
    ],
)
def test_an_arc_that_cannot_be_given_is_refused(texts, cause):
    with pytest.raises(InputError, match=cause):
        parse_arcs(texts)


def test_directions_lie_in_the_middle_of_sectors_that_arcs_share():
    there, back = Arc(start_deg=330, stop_deg=30), Arc(start_deg=50, stop_deg=10, clockwise=False)

    assert directions_deg([there], 10) == (340, 0, 20)
    assert directions_deg([there, back], 10) == (340, 0, 20, 40)
    assert directions_deg([Arc(start_deg=200, stop_deg=260), there], 10)[:4] == (210, 230, 250, 340)
    assert [len(directions_deg([Arc()], each)) for each in (10, 400)] == [19, 11]


def test_fixed_beams_keep_the_text_that_names_their_stored_matrices():
    assert repr(BeamSetup(gantry_deg=(0.0,))) == (
        "BeamSetup(gantry_deg=(0.0,), beamlet_mm=(6.0, 10.0), grid_mm=None, isocentre_mm=None)"
    )
    assert repr(BeamSetup(arcs=(Arc(),))) != repr(BeamSetup(arcs=(Arc(stop_deg=90),)))
