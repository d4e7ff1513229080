"""The RT Dose."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from pydicom import Dataset
from pydicom.tag import Tag
from pydicom.uid import RTDoseStorage, RTPlanStorage

from optimizer.anatomy.densities import overridden
from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats
from optimizer.case import Case
from optimizer.formats.dicom.read_dose import JUDGED_ON
from optimizer.formats.dicom.write_common import (
    Study,
    decimal,
    decimals,
    encoded,
    fitted,
    image_plane,
    new_object,
    new_uid,
    reference_to,
    study_of,
)
from optimizer.formats.exported_plan import DISCLAIMER

# A little under 16 bits' worth, so that rounding the scale cannot overflow the hottest voxel.
_LEVELS = 65_000


def level_gy(dose_gy: Floats) -> float:
    """Return the dose in one stored level, exactly as it will be written."""
    return float(decimal(float(dose_gy.max()) / _LEVELS or 1.0))


def rt_dose(
    anatomy: Anatomy,
    levels: Floats,
    scale_gy: float,
    study: Study,
    plan: Dataset,
    *,
    judged_on: str,
) -> Dataset:
    """Return the dose of the whole course, given as a cube of levels. It refers to its RT Plan."""
    dataset = _dose(anatomy, levels, scale_gy, study, plan.SOPInstanceUID)
    dataset.InstanceCreationDate = dataset.ContentDate = plan.RTPlanDate
    dataset.InstanceCreationTime = dataset.ContentTime = plan.RTPlanTime
    dataset.DoseComment = fitted(f"UNAPPROVED: {plan.RTPlanName}", "LO")
    dataset.ImageComments = f"{JUDGED_ON}{judged_on}"
    return dataset


def recalculated_dose(
    case: Case, case_name: str, anatomy: Anatomy, dose_gy: Floats, cautions: Sequence[str]
) -> bytes:
    """Return the file of our dose for the case's own RT Plan, to which it refers."""
    study, scale_gy = study_of(case, case_name), level_gy(dose_gy)
    plan_uid = case.treatment and case.treatment.plan_uid
    levels = np.rint(dose_gy / scale_gy)
    dataset = _dose(anatomy, levels, scale_gy, study, plan_uid or study.uid_for("plan"))
    now = datetime.now().astimezone()
    dataset.InstanceCreationDate = dataset.ContentDate = now.strftime("%Y%m%d")
    dataset.InstanceCreationTime = dataset.ContentTime = now.strftime("%H%M%S")
    dataset.DoseComment = "Recalculated by hmoea: not the planning system's dose"
    dataset.ImageComments = fitted(" ".join([DISCLAIMER, *cautions]), "LT")
    return encoded(dataset)


def _dose(
    anatomy: Anatomy, levels: Floats, scale_gy: float, study: Study, plan_uid: str
) -> Dataset:
    grid = anatomy.grid
    dataset = new_object(study, RTDoseStorage, "RTDOSE", uid=new_uid(), series_uid=new_uid())
    dataset.update(image_plane(grid, 0))
    dataset.OperatorsName = None
    dataset.DoseUnits, dataset.DoseType, dataset.DoseSummationType = "GY", "PHYSICAL", "PLAN"
    dataset.TissueHeterogeneityCorrection = [
        "WATER" if anatomy.ct_hu is None else "IMAGE",
        *(["ROI_OVERRIDE"] if overridden(anatomy) else []),
    ]
    dataset.ReferencedRTPlanSequence = [reference_to(RTPlanStorage, plan_uid)]
    dataset.NumberOfFrames = grid.shape[0]
    dataset.FrameIncrementPointer = Tag("GridFrameOffsetVector")
    dataset.GridFrameOffsetVector = decimals(grid.spacing_mm[2] * np.arange(grid.shape[0]))
    dataset.DoseGridScaling = decimal(scale_gy)
    dataset.PixelRepresentation = 0
    dataset.PixelData = levels.astype("<u2").tobytes()
    return dataset
