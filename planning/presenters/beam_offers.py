"""The beams that a new run begins with, and others that are one press away."""

import json

from optimizer.anatomy.model import Anatomy
from optimizer.arrays import Indices
from optimizer.case import SourcePlan
from optimizer.dose.arcs import Arc
from optimizer.dose.beams import BeamSetup
from optimizer.dose.usual_beams import usual_beams
from planning.forms.beams import angle_values, arc_values

_LEAST_BEAMS = 5  # fewer are those of an unmodulated plan, and leave a search little to choose


def beam_offers(
    anatomy: Anatomy, target_voxels: Indices, plan: SourcePlan | None
) -> tuple[dict[str, str], list[dict[str, str]]]:
    """Return the form's first values, and the offers: each with the values that it fills in."""
    plan = plan or SourcePlan()
    gantry_deg, arc = usual_beams(anatomy, target_voxels)
    first = arc_values([arc]) | angle_values(gantry_deg)
    offers = []
    if arc != Arc():
        text = "The targets lie to one side, so the usual beams and arc come from there."
        round_all = arc_values([Arc()]) | angle_values(BeamSetup().gantry_deg)
        del round_all["arcs"]
        offers.append((text, "Go all round", round_all))
    if angles := tuple(dict.fromkeys(plan.gantry_deg)):
        values = angle_values(angles)
        listed = ", ".join(f"{angle:g}°" for angle in angles)
        offers.append((f"The case's plan has gantry angles {listed}", "Use these angles", values))
        first |= values if len(angles) >= _LEAST_BEAMS else {}
    if plan.arcs:
        which = "these arcs" if len(plan.arcs) > 1 else "this arc"
        text = f"The case's plan turns from {', then from '.join(map(str, plan.arcs))}"
        offers.append((text, f"Use {which}", arc_values(plan.arcs)))
        first |= arc_values(plan.arcs)
    if plan.isocentre_mm:
        point = ", ".join(f"{round(value, 2) + 0.0:g}" for value in plan.isocentre_mm)
        text = f"The case's plan has its isocentre at {point} mm"
        offers.append((text, "Use this isocentre", {"isocentre": point}))
    return first, [
        {"text": text, "button": button, "values": json.dumps(values)}
        for text, button, values in offers
    ]
