import numpy as np
import pytest

from optimizer.dose.beams import BeamSetup
from planning.presenters.workspace.layout import layout_of
from planning.presenters.workspace.volumes import volume_of
from planning.services import cases
from planning.services.doses import clinic_dose, dose_of
from planning.services.plans import plan_of
from planning.services.problems import problem_of
from tests.support.dicom_export import PTV_CENTRE_MM, box, dose_gy, rt_dose

GOALS = "structure,goal\ndefaults,off\nPTV,prescribe 50 Gy in 25 fractions\nLens,Dmax <= 45 Gy\n"


def test_a_run_on_contours_keeps_its_points_and_a_density_gives_it_another_matrix(
    export, make_case, make_protocol, make_run, clinician
):
    export.add("Lens", "ORGAN", box(-12.5, -8.5, 1, 5, [12]))
    export.others.append(rt_dose(export.with_plan()))
    case, protocol = make_case(export.load()), make_protocol(GOALS)
    setup = BeamSetup(gantry_deg=(0, 120, 240), beamlet_mm=(10, 10), grid_mm=4)

    run = make_run(case, protocol, setup=setup)
    cases.set_density(clinician, case, "PTV", 3.0)
    later = make_run(case, protocol, setup=setup)

    bound, plan = problem_of(run).protocol, run.plans.shown()[0]
    clinic = bound.score(clinic_dose(run)).criteria[0]
    assert clinic.value == pytest.approx(dose_gy(-8.5, 5, 14), abs=0.02)
    assert clinic_dose(run)[bound.rows["PTV"]].mean() == pytest.approx(
        dose_gy(*PTV_CENTRE_MM), abs=0.02
    )
    again = bound.score(dose_of(run, plan)).criteria[0]
    assert again.value == pytest.approx(plan_of(plan).score.criteria[0].value, rel=1e-5)
    layout = layout_of(run)
    assert any("too coarse to judge Lens" in warning for warning in layout["warnings"])
    assert len(volume_of(run, plan.name)) == 8 + 2 * np.prod(layout["grid"]["size"])
    matrices = [problem_of(each).influence.matrix for each in (run, later)]
    assert matrices[1].sum() < 0.99 * matrices[0].sum()
