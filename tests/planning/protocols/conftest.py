from dataclasses import replace

import pytest

from optimizer.case import SourcePlan
from tests.support.data import small_phantom


@pytest.fixture
def clinic_case(make_case):
    """The small phantom under a clinic's own names, with the clinic's plan."""
    names = {"Body": "External", "PTV": "PTV_6000", "Rectum": "Enddarm", "Bladder": "bladder_O"}
    case = small_phantom()
    structures = tuple(replace(each, name=names[each.name]) for each in case.anatomy.structures)
    plan = SourcePlan(
        gantry_deg=(0, 90.5, 180, 180), isocentre_mm=(0, -0.9, 3), prescription_gy=45, fractions=15
    )
    anatomy = replace(case.anatomy, structures=structures)
    return make_case(replace(case, anatomy=anatomy, source_plan=plan), name="Clinic's case")
