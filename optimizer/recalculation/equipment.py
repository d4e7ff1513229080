"""Which beam model and collimator stand for a plan's own, and what must be said of that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from optimizer.machine.beam_model import BeamModel, load_beam_model
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS, GENERIC_COLLIMATOR, Collimator
from optimizer.machine.machine import beam_label, energy_text
from optimizer.machine.treatment import Treatment, TreatmentBeam

# Leaves that cover nothing, for a field of the jaws alone.
NO_LEAVES = Collimator(name="Jaws", leaf_pairs=6, leaf_width_mm=100.0)
_FULLY_OPEN_MM = 199.0


def model_for(beam: TreatmentBeam, models: Sequence[BeamModel]) -> BeamModel:
    """Return the nearest in filter and energy. Among equals, a commissioned one wins."""
    return min(
        models or [load_beam_model()],
        key=lambda model: (
            model.flattened != beam.flattened,
            abs(model.energy_mv - (beam.energy_mv or model.energy_mv)),
            model.commissioning is None,
        ),
    )


def model_cautions(beam: TreatmentBeam, model: BeamModel) -> Iterator[str]:
    if beam.energy_mv is None:
        yield f"The plan states no energy, and is computed with {beam_label(model)}."
    elif (beam.energy_mv, beam.flattened) != (model.energy_mv, model.flattened):
        yield (
            f"The plan's {energy_text((beam.energy_mv,), flattened=beam.flattened)} is computed "
            f"with another beam, {beam_label(model)}, so this is not the dose that the machine "
            "gives. Commission that energy, and recalculate with it."
        )
    if model.commissioning is None:
        yield (
            f"{model.name} is not commissioned on your machine, and its calibration is a "
            "convention. A difference from the clinic's dose is no evidence against that dose."
        )
    yield from (f"{model.name}: {doubt}" for doubt in model.cautions)


def collimator_for(
    beam: TreatmentBeam, treatment: Treatment, given: Collimator | None
) -> tuple[Collimator, str]:
    """Return the plan's leaves with a transmission and an offset, and where those two are from."""
    if not beam.leaf_widths_mm:
        return NO_LEAVES, ""
    own = replace(GENERIC_COLLIMATOR, leaf_widths_mm=beam.leaf_widths_mm, x_jaws=beam.x_jaws)
    like = given or _likely(own, beam)
    usual = "assumed" if like is own else f"assumed, as in the example {like.name}"
    if given is not None:
        usual = f"as on {given.name}"
    stated = {"transmission": treatment.transmission, "leaf_offset_mm": treatment.leaf_offset_mm}
    figures: dict[str, Any] = {
        key: getattr(like, key) if it is None else it for key, it in stated.items()
    }
    leak, offset = (usual if it is None else "as stated" for it in stated.values())
    used = replace(own, x_jaws=own.x_jaws and like.x_jaws, **figures)
    source = leak if leak == offset else f"the first {leak}, the second {offset}"
    return used, (
        f"The leaves are {own.leaves_text} mm, with a transmission of "
        f"{100 * used.transmission:g} % and an offset of {used.leaf_offset_mm:g} mm ({source})."
    )


def _likely(own: Collimator, beam: TreatmentBeam) -> Collimator:
    # Some systems give an Agility X jaws, and leave them wide open.
    has_jaws = bool(np.abs(beam.jaws_mm[:, :2]).min() < _FULLY_OPEN_MM)
    known = EXAMPLE_COLLIMATORS.values()
    return next((each for each in known if same_leaves(each, own) and each.x_jaws == has_jaws), own)


def collimator_cautions(used: Collimator, given: Collimator | None) -> Iterator[str]:
    if given is not None and used is not NO_LEAVES and not same_leaves(used, given):
        yield (
            f"The plan's leaves ({used.leaves_text} mm) are not those of {given.name} "
            f"({given.leaves_text} mm), so it is for another machine."
        )


def same_leaves(one: Collimator, other: Collimator) -> bool:
    return one.leaf_pairs == other.leaf_pairs and np.allclose(
        one.boundaries_mm, other.boundaries_mm, atol=0.1
    )
