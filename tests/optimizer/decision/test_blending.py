import numpy as np
import pytest
from scipy.sparse import csr_array

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.case import Case
from optimizer.decision.blending import Blender, normalised, shares_of
from optimizer.decision.matching import target_dvh_distance_gy
from optimizer.dose.beams import Beamlets
from optimizer.dose.influence import Influence
from optimizer.errors import InputError
from optimizer.formats.protocols.loading import parse_protocol
from optimizer.preparation import prepare
from optimizer.protocol.binding import bind_anatomy

PROTOCOL = """structure,goal
PTV,prescribe 60 Gy in 30 fractions
PTV,Dmin >= 60 Gy
Rectum,V20Gy <= 50%
PTV,minimize Dmax
Rectum,minimize Dmean
"""
# Two target voxels, then two of the rectum. Each beamlet alone is an acceptable plan.
DOSES_GY = np.array([[60.0, 64.0, 50.0, 0.0], [64.0, 60.0, 0.0, 50.0]])


@pytest.fixture
def problem():
    structures = (
        Structure(name="Body", kind="body", voxels=np.arange(4)),
        Structure(name="PTV", kind="target", voxels=np.array([0, 1])),
        Structure(name="Rectum", voxels=np.array([2, 3])),
    )
    grid = Grid(shape=(1, 1, 4), spacing_mm=(10, 10, 10), origin_mm=(0, 0, 0))
    anatomy = Anatomy(grid=grid, structures=structures)
    beamlets = Beamlets(beam=np.array([0, 0]), column=np.array([0, 1]), row=np.array([0, 0]))
    matrix = csr_array(DOSES_GY.T.astype(np.float32))
    influence = Influence(anatomy=anatomy, matrix=matrix, beamlets=beamlets)
    case = Case(anatomy=anatomy, source="arrays", influence=influence)
    return prepare(case, parse_protocol(PROTOCOL))


def test_a_blend_of_acceptable_plans_is_rescaled_and_can_break_a_dose_volume_limit(problem):
    plans = [problem.plan_from(unit) for unit in np.eye(2)]
    assert all(plan.feasible for plan in plans)

    half = problem.plan_from(normalised([3, 3], 2) @ [plan.fluence for plan in plans])

    # Half of each gives 62, 62, 25, 25 Gy, which scales by 60/62.
    assert half.objectives == pytest.approx((60.0, 25 * 60 / 62))
    assert [(goal.goal, goal.value) for goal in half.score.broken] == [("V20Gy <= 50%", 100.0)]
    assert half.gap_gy is None


def test_blending_doses_gives_the_rescaled_dose_and_its_objectives(problem):
    blender = Blender(problem.protocol, list(DOSES_GY))

    dose_gy, factor = blender.dose_gy(np.array([0.75, 0.25]))

    assert factor == pytest.approx(60 / 61)
    assert dose_gy == pytest.approx(np.array([61, 63, 37.5, 12.5]) * 60 / 61)
    assert blender.objectives(np.array([0.75, 0.25])) == pytest.approx([63 * 60 / 61, 25 * 60 / 61])
    assert blender.corners == pytest.approx(np.array([[64, 25], [64, 25]]))


def test_a_blend_is_judged_by_its_own_hottest_voxel_which_need_be_no_plans_hottest():
    doses_gy = np.array([[60.0, 60.0, 30.0, 0.0, 25.0], [60.0, 60.0, 0.0, 30.0, 25.0]])
    structures = (
        Structure(name="Body", kind="body", voxels=np.arange(5)),
        Structure(name="PTV", kind="target", voxels=np.array([0, 1])),
        Structure(name="Cord", voxels=np.array([2, 3, 4])),
    )
    grid = Grid(shape=(1, 1, 5), spacing_mm=(10, 10, 10), origin_mm=(0, 0, 0))
    text = "PTV,prescribe 60 Gy\nPTV,minimize Dmax\nCord,Dmax <= 45 Gy\ndefaults,off"
    protocol = bind_anatomy(parse_protocol(text), Anatomy(grid=grid, structures=structures))
    blender = Blender(protocol, list(doses_gy))

    for share, cord_gy in ((0.5, 25.0), (0.9, 27.0), (0.0, 30.0)):
        score = blender.score(blender.dose_gy(np.array([share, 1 - share]))[0])
        assert [c.value for c in score.criteria if c.structure == "Cord"] == [
            pytest.approx(cord_gy)
        ]


def test_the_shares_of_a_rescaled_blend_are_recovered_from_its_fluence():
    fluences = np.random.default_rng(1).random((4, 30))

    found = shares_of(0.9 * (0.2 * fluences[0] + 0.8 * fluences[3]), list(fluences))

    assert found == pytest.approx([0.2, 0, 0, 0.8])


@pytest.mark.parametrize("shares", [[1], [0, 0], [2, -1], [1, np.nan], [np.inf, 1]])
def test_shares_that_make_no_blend_are_refused(shares):
    with pytest.raises(InputError, match="shares"):
        normalised(shares, 2)


def test_the_distance_between_target_dvhs_ignores_where_the_dose_falls_and_the_organs(problem):
    assert target_dvh_distance_gy(problem.protocol, *DOSES_GY) == 0.0
    # Sorted, (60, 64) against (59, 67).
    assert target_dvh_distance_gy(problem.protocol, DOSES_GY[0], np.array([67.0, 59, 0, 0])) == 2.0
