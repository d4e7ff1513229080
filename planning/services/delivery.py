"""Making and finding the deliverables of a plan."""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.db.models import Max

from optimizer.delivery.deliver import check_deliverable
from optimizer.delivery.model import DeliverablePlan
from optimizer.errors import InputError
from optimizer.formats.store.deliverable_file import (
    read_deliverable,
    read_released_deliverable,
    save_deliverable,
)
from optimizer.machine.collimator import Collimator
from optimizer.machine.machine import Machine, machine_with
from planning import storage
from planning.jobs import job_queue
from planning.models import Action, Deliverable, Job, Plan, Run, Selection, User
from planning.services import audit
from planning.services.machines import machine_of
from planning.services.problems import problem_of
from planning.services.runs import require_planner_of
from planning.services.selection import choose, current_selection, is_choosable, lock_decisions


def require_final(plan: Plan) -> None:
    if not is_choosable(plan.run, plan):
        raise InputError(
            f"{plan.name} is not among the final plans of a finished run. "
            "Only those, and saved blends, can be sequenced and exported."
        )


def queue_sequencing(
    user: User, plan: Plan, machine: Machine | Collimator | None = None
) -> Deliverable:
    """Queue the plan's next deliverable, unless that very work is under way.

    It is for the run's own machine, unless another is given.
    """
    require_planner_of(user, plan.run)
    require_final(plan)
    machine = machine or machine_of(plan.run)
    machine = machine if isinstance(machine, Machine) else machine_with(machine)
    new = _checked(user, plan, machine)
    with transaction.atomic():
        alike = (each for each in _locked(plan) if each.is_active and each.machine == new.machine)
        deliverable = next(alike, None) or _queued(new)
        if deliverable is new or deliverable.unasked:
            plan.deliverables.filter(pk=deliverable.pk).update(unasked=False)
            audit.record(user, Action.SEQUENCED, plan.run, f"{deliverable}, for {machine.name}")
    return deliverable


def choose_and_sequence(user: User, plan: Plan, **choice: Any) -> Selection:
    """Choose a plan, and begin its deliverable unless it has one or can have none."""
    selection, new = choose(user, plan, **choice), None
    with suppress(InputError):  # the choice stands, and the plan's delivery page says why
        new = _checked(user, plan, machine_of(plan.run))
    with transaction.atomic():
        lock_decisions(plan.run.case_id)
        if current_selection(plan.run) != selection:
            return selection
        # What was begun for an earlier choice would only keep this one waiting.
        for earlier in Deliverable.objects.filter(plan__run=plan.run, unasked=True):
            if earlier.plan_id != plan.pk:
                job_queue.cancel(earlier)
        if new and not any(each.is_active or each.is_done for each in _locked(plan)):
            new.unasked = True
            _queued(new)
    return selection


def _checked(user: User, plan: Plan, machine: Machine) -> Deliverable:
    check_deliverable(problem_of(plan.run), machine)
    collimator = asdict(machine.collimator)
    return Deliverable(plan=plan, collimator=collimator, speeds=machine.speeds, created_by=user)


def _locked(plan: Plan) -> list[Deliverable]:
    """The lock gives two people who press at once one job, or two versions."""
    return list(Plan.objects.select_for_update().get(pk=plan.pk).deliverables.all())


def _queued(new: Deliverable) -> Deliverable:
    new.version = 1 + (new.plan.deliverables.aggregate(last=Max("version"))["last"] or 0)
    job_queue.enqueue(new)
    new.announce()
    return new


def cancel_sequencing(user: User, plan: Plan) -> None:
    require_planner_of(user, plan.run)
    with transaction.atomic():
        for deliverable in plan.deliverables.all():
            if job_queue.cancel(deliverable):
                audit.record(user, Action.CANCELLED, plan.run, f"Sequencing of {deliverable}")


def segments_of(deliverable: Deliverable) -> DeliverablePlan:
    stored = storage.path(deliverable.file)
    whole = stored.with_suffix(".deliverable")
    try:
        if whole.exists() or stored == whole:
            return read_deliverable(whole)
        # The first release stored no dose. It is worked out once, and kept like any other.
        made = read_released_deliverable(stored, problem_of(deliverable.plan.run))
        with suppress(OSError):
            save_deliverable(made, whole)
        return made
    except FileNotFoundError:
        raise InputError(
            f"The file of {deliverable} is missing. Restore a backup, or sequence the plan again."
        ) from None


def latest_deliverable(plan: Plan) -> Deliverable | None:
    """Return the newest finished deliverable."""
    return plan.deliverables.filter(status=Job.Status.DONE).last()


def deliverable_states(run: Run) -> dict[int, dict[str, Any]]:
    """Describe, by plan, its newest finished deliverable; or its newest, if none is finished."""
    deliverables = Deliverable.objects.filter(plan__run=run).exclude(status=Job.Status.CANCELLED)
    return {
        deliverable.plan_id: {
            "id": deliverable.pk,
            "version": deliverable.version,
            "status": deliverable.status,
            "fails": deliverable.fails_protocol,
            "text": deliverable.state_text,
            "url": deliverable.get_absolute_url(),
        }
        for deliverable in sorted(
            deliverables.select_related("plan"), key=lambda f: (f.is_done, f.version)
        )
    }
