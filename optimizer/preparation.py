"""From a case and a protocol to a problem that can be searched."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from optimizer.anatomy.model import Anatomy
from optimizer.anatomy.resample import DEFAULT_GRID_MM
from optimizer.case import Case
from optimizer.dose.beams import BeamSetup
from optimizer.dose.engine import compute_influence
from optimizer.dose.influence import Influence
from optimizer.machine.beam_model import BeamModel
from optimizer.problem import Problem
from optimizer.protocol.binding import bind_body, target_voxels
from optimizer.protocol.model import Protocol
from optimizer.protocol.scoring import BoundProtocol
from optimizer.solver.refinement.room import with_room


def prepare(
    case: Case,
    protocol: Protocol,
    *,
    mapping: Mapping[str, str | None] | None = None,
    setup: BeamSetup | None = None,
    influence: Influence | None = None,
    beam_model: BeamModel | None = None,
) -> Problem:
    """Tie a protocol to a case, compute the influence matrix unless there is one, and ease any
    default limits that leave no room for plans.

    `mapping` takes the protocol's names to the case's; None waives a structure. `beam_model`
    takes the place of the generic beam in a matrix that is computed here.
    """
    return with_room(bound_problem(case, protocol, mapping, setup, influence, beam_model))


def bound_problem(
    case: Case,
    protocol: Protocol,
    mapping: Mapping[str, str | None] | None = None,
    setup: BeamSetup | None = None,
    influence: Influence | None = None,
    beam_model: BeamModel | None = None,
) -> Problem:
    """`prepare`, short of easing the default limits."""
    influence = influence or case.influence
    if influence is None:
        targets = target_voxels(protocol, case.anatomy, mapping)
        beam = beam_model and case.suited(beam_model)
        influence = compute_influence(case.anatomy, targets, setup or BeamSetup(), machine=beam)
    drawn = None if case.influence else case.anatomy
    bound = bind_body(protocol, influence.anatomy, mapping, drawn)
    if drawn:
        coarse = _coarse_grid_warnings(drawn, influence.anatomy, bound)
        bound = replace(bound, warnings=(*bound.warnings, *coarse))
    return Problem(influence=influence.with_points(bound.points_mm), protocol=bound)


def _coarse_grid_warnings(given: Anatomy, planned: Anatomy, bound: BoundProtocol) -> Iterator[str]:
    """A mask is judged on the dose grid's voxels, and a search spends the rim between them."""
    spacings_mm = zip(planned.grid.spacing_mm, given.grid.spacing_mm, strict=True)
    if not any(used > 1.01 * max(own, DEFAULT_GRID_MM) for used, own in spacings_mm):
        return
    names = (bound.case_names[target.structure] for target in bound.prescriptions)
    if masks := [name for name in dict.fromkeys(names) if given.solid(name) is None]:
        yield (
            f"The dose grid is coarser than the voxels of {', '.join(masks)}. A target's rim then "
            "lies between the points that are judged, and its coverage can read far too high. "
            "Plan on the default grid before you trust it."
        )
