"""Everything that was imported for one patient."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from optimizer.anatomy.grid import Grid
from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Floats
from optimizer.dose.arcs import Arc
from optimizer.dose.influence import Influence
from optimizer.machine.beam_model import BeamModel, load_beam_model
from optimizer.machine.treatment import Treatment

DOSE_LEFT_OUT = "The RTDOSE was left out."  # starts the warning that says why
STRUCTURE_LEFT_OUT = "Left out, because"  # and so does this
# These start the warnings that a CT's numbers are of our making, and no scanner's.
CT_IN_DENSITY = "The CT is in electron density"
CT_OF_DENSITIES = "The CT gives only relative densities"


@dataclass(frozen=True, kw_only=True, eq=False)
class ReferenceDose:
    """The dose that came with the case, for the whole course."""

    grid: Grid
    dose_gy: Floats  # a cube
    # For a dose that hmoea exported, what its run judged it on: "voxels" or "points".
    judged_on: str = ""


@dataclass(frozen=True, kw_only=True)
class SourcePlan:
    """What the clinic's own plan offers as settings."""

    gantry_deg: tuple[float, ...] = ()
    isocentre_mm: tuple[float, float, float] | None = None
    prescription_gy: float | None = None
    fractions: int | None = None
    arcs: tuple[Arc, ...] = ()
    machine: str = ""
    energies_mv: tuple[float, ...] = ()
    flattened: bool = True

    def is_for(self, machine: str) -> bool:
        return self.machine.casefold() == machine.casefold()

    def has_energy_of(self, beam: BeamModel) -> bool:
        return self.energies_mv == (beam.energy_mv,) and self.flattened == beam.flattened


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    anatomy: Anatomy
    source: str  # "dicom", "matrad", "openkbp", "demo" or "arrays"
    influence: Influence | None = None  # the case's own matrix
    reference: ReferenceDose | None = None
    source_plan: SourcePlan | None = None
    treatment: Treatment | None = None  # its RT Plan in full
    # What export needs of the source, by DICOM keyword. It identifies the patient: never log it.
    dicom: Mapping[str, str] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.influence and self.influence.engine:  # its owner may have changed it since
            object.__setattr__(self, "influence", replace(self.influence, engine=""))

    def suited(self, beam: BeamModel) -> BeamModel:
        """Return the beam with the density table that suits this CT."""
        if any(text.startswith((CT_IN_DENSITY, CT_OF_DENSITIES)) for text in self.warnings):
            return replace(beam, density_by_hu=load_beam_model().density_by_hu)
        return beam
