"""What a clinic's RT Plan tells its machine to do. It holds no name that a person typed."""

from dataclasses import dataclass, replace

from optimizer.arrays import Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class TreatmentBeam:
    """Arrays run over the control points. The frame is one in which the leaves travel along X."""

    number: int
    energy_mv: float | None
    flattened: bool
    patient_position: str  # empty if the plan does not say
    isocentre_mm: tuple[float, float, float]
    angles_deg: Floats  # gantry, collimator and couch, counted on past 360 as they turn
    jaws_mm: Floats  # X1, X2, Y1, Y2
    x_jaws: bool
    leaf_widths_mm: tuple[float, ...]  # by rising Y; none without a multileaf collimator
    left_mm: Floats
    right_mm: Floats
    mu: Floats  # from each control point to the next, over the whole course
    boli: tuple[int, ...] = ()  # ROI numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class Treatment:
    plan_uid: str
    beams: tuple[TreatmentBeam, ...] = ()
    refusals: tuple[str, ...] = ()  # what cannot be modelled: with any, there are no beams
    notes: tuple[str, ...] = ()
    # DICOM has no place for these two, but a plan that hmoea exported states them.
    transmission: float | None = None
    leaf_offset_mm: float | None = None

    def with_leaves(self, transmission: float | None, offset_mm: float | None) -> "Treatment":
        """Return the plan with those of the two figures that are given."""
        return replace(
            self,
            transmission=self.transmission if transmission is None else transmission,
            leaf_offset_mm=self.leaf_offset_mm if offset_mm is None else offset_mm,
        )
