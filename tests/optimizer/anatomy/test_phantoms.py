import numpy as np
import pytest

from optimizer.anatomy.phantoms import DEMO_NAMES, demo_anatomy
from optimizer.errors import InputError


@pytest.mark.parametrize(
    ("name", "across_mm", "bladder_share", "rectum_share"),
    [("prostate-1", 85, 0.39, 0.32), ("prostate-2", 70, 0.09, 0.17)],
)
def test_prostates_have_the_papers_sizes_and_overlaps(name, across_mm, bladder_share, rectum_share):
    anatomy = demo_anatomy(name)
    ptv = anatomy.mask("PTV")

    assert 3 * ptv.any(axis=(0, 1)).sum() == pytest.approx(across_mm, abs=3)
    assert ptv[anatomy.mask("Bladder")].mean() == pytest.approx(bladder_share, abs=0.005)
    assert ptv[anatomy.mask("Rectum")].mean() == pytest.approx(rectum_share, abs=0.005)


def test_prostate_organs_lie_where_a_patients_do():
    anatomy = demo_anatomy("prostate-1")
    centre = {s.name: anatomy.grid.centres_mm(s.voxels).mean(axis=0) for s in anatomy.structures}

    assert centre["Femur_R"][0] < centre["PTV"][0] < centre["Femur_L"][0]
    assert centre["Bladder"][1] < centre["PTV"][1] < centre["Rectum"][1]
    assert centre["Bladder"][2] > centre["PTV"][2]
    assert set(anatomy["RectalWall"].voxels) < set(anatomy["Rectum"].voxels)
    assert set(anatomy["BladderWall"].voxels) < set(anatomy["Bladder"].voxels)


def test_the_c_shape_clears_its_core_by_five_millimetres():
    anatomy = demo_anatomy("c-shape")
    target, core = (anatomy.grid.centres_mm(anatomy[n].voxels) for n in ("OuterTarget", "Core"))
    target, core = (np.unique(points[:, :2], axis=0) for points in (target, core))

    assert 5 <= np.linalg.norm(target[:, None] - core, axis=2).min() <= 8


@pytest.mark.parametrize("name", DEMO_NAMES)
def test_every_structure_lies_in_the_body(name):
    anatomy = demo_anatomy(name)

    assert all(np.isin(s.voxels, anatomy.body.voxels).all() for s in anatomy.structures)


def test_an_unknown_demo_lists_the_known_ones():
    with pytest.raises(InputError, match="demo:prostate-1, demo:prostate-2, demo:c-shape"):
        demo_anatomy("prostate")
