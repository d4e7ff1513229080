"""Searching on from a finished run."""

from optimizer.anatomy.naming import unused_name
from optimizer.decision.shown import structures_shown
from optimizer.errors import InputError
from optimizer.formats.protocols.loading import protocol_text
from optimizer.protocol.revise import tightened
from planning.models import Run, User
from planning.services.doses import plan_named
from planning.services.machines import offer_named
from planning.services.problems import problem_of, protocol_of
from planning.services.runs import continue_run


def queue_search(
    user: User, run: Run, *, around: str, structure: str, goal: str, solves: int, machine: str = ""
) -> Run:
    """Queue a run that goes on near the plan named `around`, under a tighter goal, or both."""
    text, mapping = None, dict(run.mapping)
    if structure or goal:
        problem, protocol = problem_of(run), protocol_of(run)
        contours = {shown.name: shown.outline for shown in structures_shown(problem)}
        if not goal or structure not in (*problem.protocol.rows, *contours):
            raise InputError("To tighten a limit, pick one and give its new value.")
        if structure not in problem.protocol.rows:
            # Under a name that was waived or paired otherwise, the limit would miss its organ.
            own = contours[structure]
            taken = [name for name, other in mapping.items() if other != own]
            if (structure := unused_name(own, taken)) != own:
                mapping[structure] = own
        text = protocol_text(tightened(protocol, structure, goal))
    offer = offer_named(run.case.team, machine)
    near = plan_named(run, around) if around else None
    return continue_run(
        user, run, around=near, protocol_text=text, mapping=mapping, solves=solves, offer=offer
    )
