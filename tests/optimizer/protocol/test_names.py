import pytest

from optimizer.protocol.names import suggest_mapping


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("Rectum", "RECTUM"),
        ("Rectum", "rectum_O"),
        ("Femur_L", "Femur_Head_L"),
        ("Femur_L", "Lt Fem Head"),
        ("Femur_R", "Femoral Head RT"),
        ("Femur_L", "Hüftkopf li"),
        ("LeftParotid", "Parotid_L"),
        ("LeftParotid", "LParotid"),
        ("RectalWall", "Rectum_Wall"),
        ("SpinalCord", "Cord"),
        ("Esophagus", "Oesophagus"),
        ("Mandible", "Bone_Mandible"),
        ("Brainstem", "Brain Stem"),
        ("Body", "External"),
        ("PTV70", "PTV_7000"),
        ("PTV", "PTV_7800"),
    ],
)
def test_standard_names_and_common_aliases_are_suggested(ours, theirs):
    assert suggest_mapping([ours], ["Heart", theirs]) == {ours: theirs}


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("Femur_L", "Femur_R"),
        ("Femur_L", "Femur"),
        ("LeftParotid", "Parotids"),
        ("Lungs", "Lung_L"),
        ("Rectum", "RectalWall"),
        ("BladderWall", "Bladder"),
        ("Bladder", "Gallbladder"),
        ("Bladder", "optBladder"),
        ("Rectum", "Rectum-PTV"),
        ("SpinalCord", "SpinalCord_PRV05"),
        ("Brainstem", "Brain"),
        ("PTV70", "PTV56"),
        ("PTV", "CTV"),
    ],
)
def test_another_side_wall_margin_or_organ_is_never_suggested(ours, theirs):
    assert suggest_mapping([ours], [theirs]) == {}


def test_nothing_is_suggested_between_equal_candidates_or_twice():
    assert suggest_mapping(["PTV"], ["PTV_7000", "PTV_5600"]) == {}
    assert suggest_mapping(["Cord", "SpinalCord"], ["SpinalCord"]) == {"SpinalCord": "SpinalCord"}


def test_the_newest_confirmed_pair_that_fits_is_suggested():
    remembered = [("Rectum", "Absent"), ("rectum", "ENDDARM"), ("Rectum", "Rektum")]

    assert suggest_mapping(["Rectum"], ["Rektum", "Enddarm"], remembered) == {"Rectum": "Enddarm"}


@pytest.mark.parametrize("pair", [("Femur_L", "Femur_R"), ("Rectum", "Rectalwall")])
def test_a_confirmed_mistake_of_side_or_wall_is_not_suggested_again(pair):
    assert suggest_mapping([pair[0]], [pair[1]], [pair]) == {}
