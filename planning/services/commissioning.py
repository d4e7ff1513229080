"""Fitting a machine's beam to uploaded scans."""

from collections.abc import Sequence

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import QuerySet

from optimizer.dose.commissioning.commission import check_settings
from optimizer.errors import InputError
from optimizer.formats.scans.loading import MAX_BYTES, NamedFile, read_outputs, read_scans
from optimizer.formats.store.fit_json import fitted_beam, measured_to_json
from planning.access import machines_of, require_admin_of
from planning.jobs import job_queue
from planning.models import Action, BeamFit, Machine, MachineVersion, User
from planning.services import audit, machines


def fits_of(user: User) -> QuerySet[BeamFit]:
    rows = BeamFit.objects.filter(machine__in=machines_of(user))
    return rows.select_related("machine", "created_by").defer("measured")


def queue_fit(
    user: User,
    machine: Machine,
    *,
    scans: Sequence[UploadedFile],
    energy_mv: float,
    outputs: UploadedFile | None = None,
    gy_per_100_mu: float | None = None,
    name: str = "",
) -> BeamFit:
    """The files are read at once, so that a fault in one is said on the form. None is kept."""
    require_admin_of(user, machine.team_id)
    check_settings(energy_mv, gy_per_100_mu)
    if sum(file.size or 0 for file in scans) > MAX_BYTES:
        raise InputError(f"The scans are over {MAX_BYTES // 10**6} MB. Give those of one beam.")
    measurements = read_scans(map(_named, scans), energy_mv)
    fit = BeamFit(
        machine=machine,
        name=name,
        energy_mv=energy_mv,
        gy_per_100_mu=gy_per_100_mu,
        measured=measured_to_json(measurements, read_outputs(_named(outputs)) if outputs else None),
        created_by=user,
    )
    with transaction.atomic():
        job_queue.enqueue(fit)
        audit.record(user, Action.UPLOADED, machine, f"{len(measurements.scans)} scans for {fit}")
    return fit


def adopt(user: User, fit: BeamFit) -> MachineVersion:
    if fit.result is None:
        raise InputError("This fit has no beam yet. Wait for it, or upload the scans again.")
    return machines.add_beam(user, fit.machine, fitted_beam(fit.result))


def _named(file: UploadedFile) -> NamedFile:
    return file.name or "A file", file.read(MAX_BYTES + 1)
