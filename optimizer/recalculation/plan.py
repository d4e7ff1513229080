"""The final dose of the RT Plan that came with a case."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.anatomy.body import with_whole_body
from optimizer.anatomy.model import Anatomy, Structure
from optimizer.anatomy.resample import DEFAULT_GRID_MM, on_dose_grid, on_grid
from optimizer.arrays import Floats
from optimizer.case import Case
from optimizer.dose.engine import check_voxels
from optimizer.dose.final import Opening, final_dose_gy
from optimizer.dose.final.motion import openings_between
from optimizer.errors import InputError
from optimizer.machine.beam_model import BeamModel
from optimizer.machine.collimator import Collimator
from optimizer.machine.machine import beam_label
from optimizer.machine.treatment import Treatment, TreatmentBeam
from optimizer.recalculation.equipment import (
    NO_LEAVES,
    collimator_cautions,
    collimator_for,
    model_cautions,
    model_for,
)

_LONGEST_TURN_DEG = 90.0  # between two openings, which the engine joins the short way
_MOST_VOXELS = 2_000_000  # of the body, for the clinic's own grid to be used


@dataclass(frozen=True, kw_only=True, eq=False)
class Recalculated:
    anatomy: Anatomy  # on the dose's grid
    dose_gy: Floats  # a cube, for the whole course, and zero outside the body
    cautions: tuple[str, ...]  # reasons to doubt it
    notes: tuple[str, ...]  # what was used and assumed


def treatment_of(case: Case) -> Treatment:
    """Return the case's plan, or say why it cannot be recalculated."""
    if case.treatment is None:
        if case.source == "dicom" and case.source_plan is not None:
            raise InputError(
                "This case was imported before hmoea kept an RTPLAN's leaves. Import it again."
            )
        left_out = [text for text in case.warnings if text.startswith("The RTPLAN was left out")]
        remedy = left_out or ["Give it as DICOM, with its plan."]
        raise InputError(" ".join(["This case has no RTPLAN to recalculate.", *remedy]))
    if refusals := case.treatment.refusals:
        raise InputError(
            f"The RTPLAN cannot be recalculated. {' '.join(refusals)} Give a whole photon plan "
            "whose fields are shaped by jaws and leaves alone."
        )
    densities = {s.roi_number: s.density for s in case.anatomy.structures}
    for beam in case.treatment.beams:
        if any(densities.get(number) is None for number in beam.boli):
            raise InputError(
                f"The RTPLAN cannot be recalculated. Beam {beam.number} has a bolus that the case "
                "does not have with a density. Include its structure, and override its density."
            )
    return case.treatment


def recalculate(
    case: Case,
    beams: Sequence[BeamModel] = (),
    collimator: Collimator | None = None,
    *,
    grid_mm: float | None = None,
    progress: Callable[[float, str], None] = lambda fraction, message: None,
) -> Recalculated:
    """Each field takes the nearest of `beams`. `collimator` lends the plan's leaves its figures."""
    treatment = treatment_of(case)
    progress(0.0, "Laying out the dose grid")
    anatomy = _on_its_grid(case, grid_mm)
    cautions, notes = [], list(treatment.notes)
    # Fields that share all of these are computed at once, which costs little more than one.
    together: dict[tuple[BeamModel, Collimator, str, frozenset[int]], list[TreatmentBeam]]
    together = defaultdict(list)
    for beam in treatment.beams:
        model = model_for(beam, beams)
        leaves, note = collimator_for(beam, treatment, collimator)
        cautions += [*model_cautions(beam, model), *collimator_cautions(leaves, collimator)]
        notes += [f"The beam is {beam_label(model)}. {model.calibration}", note]
        position = beam.patient_position or anatomy.patient_position
        together[case.suited(model), leaves, position, frozenset(beam.boli)].append(beam)
    dose_gy = np.zeros(anatomy.grid.shape, np.float32)
    for done, ((model, leaves, position, boli), own) in enumerate(together.items()):
        progress(0.1 + 0.7 * done / len(together), "Computing the final dose")
        structures = tuple(_as_set_up(s, boli) for s in anatomy.structures)
        patient = replace(anatomy, patient_position=position, structures=structures)
        openings = (opening for beam in own for opening in _openings(beam))
        dose_gy.ravel()[anatomy.body.voxels] += final_dose_gy(patient, openings, model, leaves)
    if not dose_gy.max() > 0:
        raise InputError("No field of the RTPLAN reaches the body. Check that it is this case's.")
    notes += _of_the_patient(anatomy, treatment)
    return Recalculated(
        anatomy=anatomy,
        dose_gy=dose_gy,
        cautions=tuple(dict.fromkeys(cautions)),
        notes=tuple(filter(None, dict.fromkeys(notes))),
    )


def _on_its_grid(case: Case, grid_mm: float | None) -> Anatomy:
    """Use the lattice of the clinic's dose where that serves, so that neither is interpolated."""
    anatomy, reference = case.anatomy, case.reference
    body_cc = len(anatomy.body.voxels) * anatomy.grid.voxel_cc
    if grid_mm is None and reference is not None and anatomy.has_outline:
        grid = reference.grid
        if reference.judged_on:  # our own export, whose grid holds the whole body
            return with_whole_body(on_grid(anatomy, grid))
        if max(grid.spacing_mm) <= DEFAULT_GRID_MM and body_cc / grid.voxel_cc <= _MOST_VOXELS:
            return with_whole_body(on_grid(anatomy, grid.covering(*anatomy.grid.bounds_mm())))
    if grid_mm is not None and grid_mm > 0:
        check_voxels(round(1000 * body_cc / max(grid_mm, 0.01) ** 3))
    return on_dose_grid(anatomy, grid_mm)


def _as_set_up(structure: Structure, boli: frozenset[int]) -> Structure:
    """A bolus lies on the patient only for the beams that name it."""
    is_off = structure.roi_type == "BOLUS" and structure.roi_number not in boli
    return replace(structure, density=None) if is_off else structure


def _of_the_patient(anatomy: Anatomy, treatment: Treatment) -> Iterator[str]:
    if anatomy.ct_hu is None:
        yield "The case has no CT, so the body is water."
    used = frozenset(number for beam in treatment.beams for number in beam.boli)
    for structure in anatomy.structures:
        if structure.density is not None and _as_set_up(structure, used).density is None:
            yield f"The bolus {structure.name!r} is left off, as no beam names it."
    if not any(s.kind == "support" and s.density for s in anatomy.structures):
        yield "No structure gives the couch a density, so it takes nothing from a beam."


def _openings(beam: TreatmentBeam) -> Iterator[Opening]:
    left_mm, right_mm = beam.left_mm, beam.right_mm
    if not beam.leaf_widths_mm:
        right_mm = np.full((len(left_mm), NO_LEAVES.leaf_pairs), 300.0)
        left_mm = -right_mm

    def standing(place: int, share: float) -> Opening:
        (gantry, collimator, couch), left, right, jaws = (
            (1 - share) * each[place] + share * each[place + 1]
            for each in (beam.angles_deg, left_mm, right_mm, beam.jaws_mm)
        )
        return Opening(
            gantry_deg=gantry,
            collimator_deg=collimator,
            couch_deg=couch,
            isocentre_mm=beam.isocentre_mm,
            left_mm=left,
            right_mm=right,
            jaws_mm=tuple(jaws.tolist()),
            mu=0.0,
        )

    turns_deg = np.abs(np.diff(beam.angles_deg, axis=0)).max(axis=1)
    for place in np.flatnonzero(beam.mu).tolist():
        parts = max(math.ceil(turns_deg[place] / _LONGEST_TURN_DEG), 1)
        for part in range(parts):
            first, last = (standing(place, (part + end) / parts) for end in (0, 1))
            yield from openings_between(first, last, beam.mu[place] / parts)
