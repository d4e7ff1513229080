"""A deliverable, on its worker: the segments or arcs, their dose and its score."""

from optimizer.delivery.deliver import deliver
from optimizer.formats.exported_plan import broken_texts
from optimizer.formats.store.deliverable_file import save_deliverable
from planning import storage
from planning.jobs.claims import Claim, ClaimLost
from planning.jobs.compiling import await_compiled
from planning.jobs.eviction import evict_past_quota
from planning.jobs.matrices import ensure_influence
from planning.models import Deliverable
from planning.services.plans import plan_of
from planning.services.problems import problem_of


def perform(deliverable: Deliverable, claim: Claim) -> None:
    run, machine = deliverable.plan.run, deliverable.machine
    await_compiled("delivery", claim)
    ensure_influence(run, lambda _, message: claim.progress(0.0, message))
    made = deliver(problem_of(run), plan_of(deliverable.plan), machine, progress=claim.progress)
    # A fresh name, so that a worker that has lost its claim cannot overwrite a finished one.
    name = storage.new_name(run.folder, ".deliverable")
    save_deliverable(made, storage.path_to_write(name))
    try:
        with claim.finishing(
            file=name,
            feasible=made.feasible,
            broken=broken_texts(made.score),
            segments=len(made.segments),
            mu=made.mu,
            seconds=made.seconds,
        ):
            pass
    except ClaimLost:
        storage.remove(name)
        raise
    evict_past_quota()
