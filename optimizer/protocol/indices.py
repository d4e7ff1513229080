"""Indices of how well a dose fits a target."""

import math

import numpy as np

from optimizer.arrays import Floats, Indices
from optimizer.protocol.metrics import DoseAtVolume

REFERENCE_ISODOSE = 0.95  # of the prescription


def conformity_index(body_dose_gy: Floats, target_rows: Indices, prescription_gy: float) -> float:
    """Return Paddick's index at the reference isodose: 1 is a perfect fit, 0 a miss.

    It is (target volume inside the isodose)² / (target volume × volume inside the isodose).
    """
    inside = body_dose_gy >= REFERENCE_ISODOSE * prescription_gy
    covered = int(np.count_nonzero(inside[target_rows]))
    return covered**2 / (len(target_rows) * int(np.count_nonzero(inside))) if covered else 0.0


def homogeneity_index(target_dose_gy: Floats) -> float:
    """Return (D2% − D98%) / D50%: 0 is a uniform dose, and NaN a target mostly without dose."""
    hot, median, cold = (DoseAtVolume(pct).value(target_dose_gy, 1.0) for pct in (2, 50, 98))
    return (hot - cold) / median if median > 0 else math.nan
