"""Erasing cases and patients.

The rows go in one transaction, which also queues the removal of their files. So an erasure either
has not begun, or will be finished by some worker.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from django.db import transaction
from django.db.models import Q

from optimizer.formats.dicom.identity import patient_ids_in
from planning import storage
from planning.access import require_admin_of
from planning.jobs import job_queue
from planning.models import (
    AuditEntry,
    Case,
    CaseImport,
    ConfirmedName,
    Erasure,
    Patient,
    Review,
    Run,
    Selection,
    User,
)
from planning.models.audit import Entries
from planning.network import inbox
from planning.realtime import nudges
from planning.services import audit
from planning.services.patients import lock_patients

_SHORTEST_CLUE = 4  # a shorter name or ID turns up in texts by chance


def erase_case(user: User, case: Case) -> None:
    """Erase a case, and with the last of them its patient."""
    _erase(user, case.patient, case)


def erase_patient(user: User, patient: Patient) -> None:
    _erase(user, patient, None)


def _erase(user: User, patient: Patient, only: Case | None) -> None:
    require_admin_of(user, patient.team_id)
    others = patient.cases.exclude(pk=only.pk) if only else Case.objects.none()
    # Found first, as reading files must not hold up the database.
    arriving = [] if others.exists() else _arriving_folders(patient)
    with transaction.atomic():
        lock_patients(patient.team_id)
        if not (patient.cases.filter(pk=only.pk) if only else patient.cases).exists():
            return  # a colleague was quicker
        cases = list(patient.cases.exclude(pk__in=others).select_for_update())
        files = [name for case in cases for name in _delete_case(user, case)]
        if not others.exists():
            files += _delete_patient(user, patient, arriving)
        job_queue.enqueue(Erasure(team_id=patient.team_id, created_by=user, files=files))
        for member in patient.team.members.values_list("pk", flat=True):
            nudges.access_changed(member)  # closes the pages that show it
        transaction.on_commit(lambda: _remove_at_once(files))


def _remove_at_once(files: list[str]) -> None:
    for name in files:
        with suppress(OSError):  # the worker does it again, and says so if it cannot
            storage.remove(name)


def files_of(case: Case, runs: Sequence[Run]) -> dict[str, set[str]]:
    """The names of all that a case has in storage, by kind."""
    return {
        "case": {case.file, case.previous_file, *(run.case_file for run in runs)} - {""},
        "matrices": {run.influence_file for run in runs} - {""},
        "runs": {
            *(run.folder for run in runs),
            *case.recalculations.values_list("file", flat=True),
        },
    }


def _delete_case(user: User, case: Case) -> list[str]:
    """Delete the rows, and return the files. A worker that holds one stops at its next write."""
    runs = list(case.runs.select_for_update())
    uploads = list(CaseImport.objects.filter(case=case))
    files = [name for names in files_of(case, runs).values() for name in sorted(names)]
    files += [name for upload in uploads for name in (upload.folder, upload.case_file)]
    _entries(case.team_id, Case, [case.pk]).redact()
    _entries(case.team_id, Run, [run.pk for run in runs]).redact()
    audit.record_erasure(user, case, f"With {len(runs)} run{'' if len(runs) == 1 else 's'}")
    Review.objects.filter(selection__run__case=case).delete()
    Selection.objects.filter(run__case=case).delete()
    case.runs.update(parent=None, around=None)
    case.runs.all().delete()
    case.delete()
    return files


def _delete_patient(user: User, patient: Patient, arriving: list[str]) -> list[str]:
    team, mentions = patient.team_id, _mention_of(patient)
    unfinished = CaseImport.objects.filter(team=team, case=None)
    uploads = [
        upload
        for upload in unfinished
        if upload.folder in arriving or mentions(f"{upload.name} {upload.error} {upload.question}")
    ]
    unfinished.filter(pk__in=[upload.pk for upload in uploads]).delete()
    paired = ConfirmedName.objects.filter(team=team)
    paired.filter(pk__in=[row.pk for row in paired if mentions(row.case_name)]).delete()
    # The first release deleted cases and kept their names.
    gone = AuditEntry.objects.filter(team=team, subject_kind="case").exclude(
        Q(subject_id__in=Case.objects.values("pk")) | Q(subject_name="")
    )
    named = {entry.subject_id for entry in gone if mentions(f"{entry.subject_name} {entry.detail}")}
    gone.filter(subject_id__in=named).redact()
    audit.record_erasure(user, patient)
    patient.delete()
    return [
        *map(inbox.withdraw, arriving),
        *(name for row in uploads for name in (row.folder, row.case_file)),
    ]


def _arriving_folders(patient: Patient) -> list[str]:
    """The patient's files that were uploaded or sent, and are no case yet."""
    unfinished = CaseImport.objects.filter(team=patient.team_id, case=None)
    folders = {*unfinished.values_list("folder", flat=True), *inbox.folders_of(patient.team_id)}
    return sorted(
        name for name in folders if patient.identifier in patient_ids_in(storage.path(name))
    )


def _mention_of(patient: Patient) -> Callable[[str], bool]:
    """Return a test for the patient's ID or family name, as a word of a text."""
    clues = (patient.identifier, patient.name.partition(",")[0])
    words = "|".join(re.escape(clue) for clue in clues if len(clue) >= _SHORTEST_CLUE)
    pattern = re.compile(rf"(?<![^\W_])({words})(?![^\W_])", re.IGNORECASE)
    return lambda text: bool(words and pattern.search(text))


def _entries(team_id: int, model: type[Case | Run], numbers: list[int]) -> Entries:
    kind = model._meta.verbose_name
    return AuditEntry.objects.filter(team=team_id, subject_kind=kind, subject_id__in=numbers)
