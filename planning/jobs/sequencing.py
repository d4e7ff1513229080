"""A deliverable, on its worker: the segments, their dose and its score."""

from optimizer.delivery.deliver import deliver
from optimizer.formats.exported_plan import broken_texts
from optimizer.formats.store.deliverable_file import save_deliverable
from planning import storage
from planning.jobs.claims import Claim, ClaimLost
from planning.jobs.eviction import evict_past_quota
from planning.jobs.matrices import ensure_influence
from planning.models import Deliverable
from planning.services.plans import plan_of
from planning.services.problems import problem_of


def perform(deliverable: Deliverable, claim: Claim) -> None:
    run, collimator = deliverable.plan.run, deliverable.machine.collimator
    ensure_influence(run, lambda _, message: claim.progress(0.0, message))
    made = deliver(problem_of(run), plan_of(deliverable.plan), collimator, progress=claim.progress)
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
        ):
            pass
    except ClaimLost:
        storage.remove(name)
        raise
    evict_past_quota()
