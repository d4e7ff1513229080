import pytest

from optimizer import BeamSetup, load_case, parse_protocol, prepare

GOALS = "structure,goal\ndefaults,off\nOuterTarget,prescribe 50 Gy in 25 fractions\n"


@pytest.mark.parametrize(("grid_mm", "warned"), [(None, False), (6, True)])
def test_a_grid_coarser_than_a_targets_mask_is_warned_of(grid_mm, warned):
    setup = BeamSetup(gantry_deg=(0,), beamlet_mm=(20, 20), grid_mm=grid_mm)

    protocol = prepare(load_case("demo:c-shape"), parse_protocol(GOALS), setup=setup).protocol

    said = "coarser than the voxels of OuterTarget"
    assert any(said in warning for warning in protocol.warnings) == warned
