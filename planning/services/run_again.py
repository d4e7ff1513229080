"""After a run that met no protocol: the same run, with what was broken relaxed."""

from optimizer.errors import InputError
from optimizer.formats.protocols.loading import protocol_text
from optimizer.protocol.revise import eased, with_wishes
from optimizer.protocol.scoring import Criterion
from planning.models import Plan, Run, User
from planning.services import runs
from planning.services.machines import Offer
from planning.services.plans import plan_of
from planning.services.problems import protocol_of

WAYS = {"wishes": with_wishes, "eased": eased}


def nearest_plans(run: Run) -> list[Plan]:
    """Return the plans that a protocol can be relaxed to, the nearest first."""
    if run.status != Run.Status.DONE or run.outcome != Run.Outcome.INFEASIBLE:
        raise InputError("Limits are relaxed only after a run in which no plan met the protocol.")
    return list(run.plans.shown().filter(is_blend=False))


def broken_by(plan: Plan) -> tuple[Criterion, ...]:
    return plan_of(plan).score.broken


def relaxed_text(plan: Plan, way: str) -> str:
    """Return the run's protocol, relaxed just so far that this plan would meet it."""
    return protocol_text(WAYS[way](protocol_of(plan.run), broken_by(plan)))


def run_again(user: User, plan: Plan, way: str, offer: Offer | None = None) -> Run:
    if plan not in nearest_plans(plan.run):
        raise InputError("That plan is not one of the run's final plans. Pick one that is.")
    return runs.continue_run(user, plan.run, protocol_text=relaxed_text(plan, way), offer=offer)
