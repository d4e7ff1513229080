"""Recalculating the RT Plan that came with a case."""

from django.db import transaction
from django.db.models import QuerySet

from optimizer.errors import InputError
from optimizer.machine import machine as library
from optimizer.recalculation.plan import treatment_of
from planning import storage
from planning.access import Who, cases_of, require
from planning.jobs import job_queue
from planning.models import Action, Case, Machine, Recalculation, User
from planning.services import audit
from planning.services.problems import read_stored_case


def recalculations_of(user: User) -> QuerySet[Recalculation]:
    rows = Recalculation.objects.filter(case__in=cases_of(user))
    return rows.select_related("case__patient", "created_by")


def why_not(case: Case) -> str:
    try:
        treatment_of(read_stored_case(case.file))
    except InputError as error:
        return str(error)
    return ""


def queue_recalculation(user: User, case: Case, machine: Machine | None) -> Recalculation:
    require(user, Who.PLANNERS)
    if reason := why_not(case):
        raise InputError(reason)
    version = machine and machine.latest
    job = Recalculation(
        case=case,
        machine=version and version.record,
        machine_label=str(version or library.Machine.name),
        file=storage.new_name("recalculations", ".dcm"),
        created_by=user,
    )
    with transaction.atomic():
        job_queue.enqueue(job)
        audit.record(user, Action.RAN, case, f"{job} of its own plan, for {job.machine_label}")
    return job


def dose_file(user: User, job: Recalculation) -> bytes:
    require(user, Who.PLANNERS)
    if job.result is None:
        raise InputError("This recalculation has no dose yet. Wait for it, or start another.")
    content = storage.path(job.file).read_bytes()
    audit.record(user, Action.EXPORTED, job.case, f"The RT Dose of {str(job).lower()}")
    return content
