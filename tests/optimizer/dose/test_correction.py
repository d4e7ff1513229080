from dataclasses import replace

import numpy as np
import pytest

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.case import Case
from optimizer.delivery.deliver import deliver
from optimizer.dose.beams import BeamSetup
from optimizer.dose.engine import compute_influence
from optimizer.dose.final import Opening, final_dose_gy
from optimizer.evolution.events import Result
from optimizer.evolution.settings import SearchSettings
from optimizer.formats.protocols.loading import parse_protocol
from optimizer.formats.store.run_folder import SavedRun, read_run_folder, write_run_folder
from optimizer.machine.collimator import Collimator
from optimizer.preparation import bound_problem

SETUP = BeamSetup(gantry_deg=(0.0, 110.0, 250.0))
PROTOCOL = parse_protocol(
    "structure,goal\nPTV,prescribe 50 Gy in 5 fractions\nPTV,minimize Dmax\n"
    "Body-PTV,minimize Dmean\ndefaults,off\n"
)


def chest(lung_hu=-740.0):
    """A tumour 16 mm across and its PTV of 30 mm, in a cylinder of lung inside a wall."""
    grid = Grid(shape=(26, 40, 40), spacing_mm=(3.0,) * 3, origin_mm=(-58.5, -58.5, -37.5))
    x, y, z = grid.centres_mm(np.arange(grid.size)).T
    across_mm, away_mm = np.hypot(x, y), np.sqrt(x**2 + y**2 + z**2)
    hu = np.where((across_mm < 38) & (away_mm > 8), lung_hu, 0.0)
    structures = (
        Structure(name="PTV", kind="target", voxels=np.flatnonzero(away_mm < 15)),
        Structure(name="Body", kind="body", voxels=np.flatnonzero(across_mm < 58)),
    )
    return Anatomy(grid=grid, structures=structures, ct_hu=hu.reshape(grid.shape))


def influence_in(anatomy, **options):
    return compute_influence(anatomy, anatomy["PTV"].voxels, SETUP, **options)


@pytest.fixture(scope="module")
def corrected():
    return influence_in(chest())


@pytest.fixture(scope="module")
def plain():
    return influence_in(chest(), correct=False)


def test_a_field_smaller_than_those_it_was_corrected_on_gets_its_final_dose(corrected, plain):
    geometry, ptv = corrected.beamlets.geometry, corrected.structure_rows["PTV"]
    fluence = (np.abs(geometry.centres_mm) < (12, 10)).all(axis=1).astype(float)
    openings = [
        Opening(
            gantry_deg=angle,
            isocentre_mm=geometry.isocentre_mm,
            left_mm=np.full(80, -12.0),
            right_mm=np.full(80, 12.0),
            jaws_mm=(-12.0, 12.0, -10.0, 10.0),
            mu=100.0,
        )
        for angle in SETUP.gantry_deg
    ]

    final_gy = final_dose_gy(corrected.anatomy, openings, corrected.machine, Collimator())[ptv]

    before, after = (each.dose_gy(fluence)[ptv] - final_gy for each in (plain, corrected))
    assert before.mean() > 0.1 * final_gy.max()
    assert abs(after.mean()) < 0.02 * final_gy.max()
    assert np.abs(after).max() < np.abs(before).max() / 3


def test_a_target_in_soft_tissue_keeps_the_plain_pencil_beam():
    fat = chest(lung_hu=-100.0)

    influence = influence_in(fat)

    assert influence.engine == "pencil beam"
    assert (influence.matrix != influence_in(fat, correct=False).matrix).nnz == 0


def test_a_high_energy_in_lung_is_warned_of(corrected):
    hard = influence_in(chest(), machine=replace(corrected.machine, energy_mv=15.0))

    assert "at 15 MV even the final dose" in hard.warnings[0]
    assert corrected.warnings == ()


def test_the_final_dose_is_fed_back_even_to_a_plan_that_knew_nothing_of_lung(plain):
    problem = bound_problem(Case(anatomy=chest(), source="arrays"), PROTOCOL, influence=plain)
    plan = problem.plan_from(np.full(len(plain.beamlets), 20.0))

    made = deliver(problem, plan)

    ptv = plain.structure_rows["PTV"]
    assert np.mean(made.dose_gy[ptv] >= 50) >= 0.95
    assert plain.dose_gy(made.fluence)[ptv].mean() > 1.08 * made.dose_gy[ptv].mean()


@pytest.mark.parametrize("name", ["corrected", "plain"])
def test_a_saved_run_gets_its_own_kind_of_matrix_again(name, request, tmp_path):
    influence, case = request.getfixturevalue(name), Case(anatomy=chest(), source="arrays")
    problem = bound_problem(case, PROTOCOL, influence=influence)
    plan = replace(problem.plan_from(np.full(len(influence.beamlets), 20.0)), id=1)
    result = Result(status="complete", plans=(plan,), solves=1, search_seconds=0, refine_seconds=0)
    run = SavedRun(
        case=case,
        protocol=PROTOCOL,
        mapping={},
        setup=SETUP,
        settings=SearchSettings(),
        result=result,
    )
    write_run_folder(tmp_path / "run", run, problem, dose_seconds=0)

    again = read_run_folder(tmp_path / "run").problem_with_matrix().influence

    assert again.engine == influence.engine
    assert (again.matrix != influence.matrix).nnz == 0
