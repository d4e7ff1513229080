"""Starting and stopping runs."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from importlib.metadata import version

from django.core.exceptions import PermissionDenied
from django.db import transaction

from optimizer.delivery.leaves import check_fields
from optimizer.dose.beams import BeamSetup
from optimizer.errors import InputError
from optimizer.evolution.settings import SearchSettings
from optimizer.formats.protocols.loading import parse_protocol
from optimizer.formats.store.machine_json import machine_to_json
from optimizer.protocol.binding import bind_anatomy, target_voxels
from planning.access import Who, cases_of, protocols_of, require, runs_of
from planning.jobs import job_queue
from planning.models import Action, Case, Plan, ProtocolVersion, Run, User
from planning.services import audit
from planning.services.machines import Offer, generic_offer, machine_of, offer_of
from planning.services.problems import read_stored_case


def queue_run(
    user: User,
    case: Case,
    protocol_version: ProtocolVersion,
    *,
    mapping: Mapping[str, str | None] | None = None,
    setup: BeamSetup | None = None,
    settings: SearchSettings | None = None,
    protocol_text: str | None = None,
    parent: Run | None = None,
    around: Plan | None = None,
    offer: Offer | None = None,
) -> Run:
    """Freeze all that a search needs, and queue it. `protocol_text` stands in for the version's.

    Without an `offer`, the machine is the parent's, or else the generic one.
    """
    require(user, Who.PLANNERS)
    if not cases_of(user).filter(pk=case.pk).exists():
        raise PermissionDenied("That case belongs to another team.")
    # A parent's protocol was allowed when it ran, and anyone who may open the run can read it.
    if not (parent or protocols_of(user).filter(pk=protocol_version.protocol_id).exists()):
        raise PermissionDenied("That protocol belongs to another team.")
    if not case.file:
        raise InputError("This case has not been imported yet. Wait until its import is done.")
    text = protocol_version.text if protocol_text is None else protocol_text
    offer = offer or (offer_of(parent) if parent else generic_offer())
    run = Run(
        case=case,
        case_file=parent.case_file if parent else case.file,
        protocol_version=protocol_version,
        protocol_text=text,
        protocol_edited=parse_protocol(text) != parse_protocol(protocol_version.text),
        mapping=dict(mapping or {}),
        beams=asdict(setup or BeamSetup()),
        machine=machine_to_json(offer.machine),
        machine_version=offer.version,
        settings=asdict(settings or SearchSettings()),
        program_version=version("hmoea"),
        parent=parent,
        around=around,
        created_by=user,
    )
    _check_lineage(run)
    _check_fits(run)
    detail = [f"Continues run {parent.pk}"] if parent else []
    detail += [f"On {offer.label}"] if offer.version else []
    with transaction.atomic():
        job_queue.enqueue(run)
        audit.record(user, Action.RAN, run, ". ".join(detail))
    return run


def continue_run(
    user: User,
    parent: Run,
    *,
    around: Plan | None = None,
    protocol_text: str | None = None,
    mapping: Mapping[str, str | None] | None = None,
    solves: int | None = None,
    offer: Offer | None = None,
) -> Run:
    """Search on from a run's final plans: near one of them, or under a changed protocol."""
    before = parent.search_settings
    # With the old seed, continuing twice would search the same ground twice.
    seed = (before.seed + 1 + parent.children.count()) % 2**63
    return queue_run(
        user,
        parent.case,
        parent.protocol_version,
        mapping=parent.mapping if mapping is None else mapping,
        setup=parent.setup,
        settings=replace(before, seed=seed, solves=before.solves if solves is None else solves),
        protocol_text=parent.protocol_text if protocol_text is None else protocol_text,
        parent=parent,
        around=around,
        offer=offer,
    )


def cancel_run(user: User, run: Run) -> bool:
    """Return whether the run was still going."""
    require_planner_of(user, run)
    with transaction.atomic():
        if cancelled := job_queue.cancel(run):
            audit.record(user, Action.CANCELLED, run)
    return cancelled


def retry_run(user: User, run: Run) -> bool:
    """Queue a failed or cancelled run again, as it was frozen. Return whether it was one."""
    require_planner_of(user, run)
    with transaction.atomic():
        run = Run.objects.select_for_update().get(pk=run.pk)
        if stopped := run.status in (Run.Status.FAILED, Run.Status.CANCELLED):
            run.archived_at = None
            job_queue.enqueue(run)
            audit.record(user, Action.RAN, run, "Started again")
    return stopped


def note_opened(run: Run, number: int) -> None:
    """Have the plan that someone is looking at refined first. The plans do not depend on it."""
    if run.is_active and run.plans.filter(number=number).exists():
        Run.objects.filter(pk=run.pk).update(opened=number)


def require_planner_of(user: User, run: Run) -> None:
    require(user, Who.PLANNERS)
    if not runs_of(user).filter(pk=run.pk).exists():
        raise PermissionDenied("That run belongs to another team.")


def _check_lineage(run: Run) -> None:
    parent, around = run.parent, run.around
    if around and (not parent or around.run_id != parent.pk or not around.member):
        raise InputError("That plan is not one of the run's final plans. Pick one that is.")
    if parent and parent.status != Run.Status.DONE:
        raise InputError("Only a finished run can be continued. Wait for it, or start a new run.")
    if parent and parent.case_id != run.case_id:
        raise InputError("A run can be continued only on its own case. Start a new run.")


def _check_fits(run: Run) -> None:
    """Raise now what the worker would raise later, while the user still has the form."""
    case, protocol = read_stored_case(run.case_file), parse_protocol(run.protocol_text)
    targets = target_voxels(protocol, case.anatomy, run.mapping)
    bind_anatomy(protocol, case.anatomy, run.mapping)
    if run.machine_version:
        check_fields(case, targets, run.setup, machine_of(run).collimator)
