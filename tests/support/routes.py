"""Every route of the site, and an address for each."""

import socket
from dataclasses import replace

import pytest
from django.urls import URLResolver, get_resolver, reverse


def page_routes(patterns=None, outer=()):
    """Yield each route's name, its view and the names of its arguments."""
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        arguments = (*outer, *entry.pattern.regex.groupindex)
        if isinstance(entry, URLResolver):
            yield from page_routes(entry.url_patterns, arguments)
        else:
            yield entry.name or str(entry.pattern), entry.callback, arguments


def address(name, arguments, values):
    return reverse(f"planning:{name}", kwargs={key: values[key] for key in arguments})


@pytest.fixture
def closed_port():
    """A port of loopback that is ours, and at which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def route_values(clinician, closed_port):
    """Gives a value for every argument that a route takes, all from one finished run's team."""

    def values(run):
        from optimizer.formats.store.machine_json import machine_to_json
        from optimizer.machine.machine import Machine
        from planning.models import CaseImport

        team, name = run.case.team, run.case.name
        beam = replace(Machine().beam(), name=name)
        described = Machine(name=name[:60]).with_beam(beam)
        machine = team.machines.create(name=described.name)
        machine.versions.create(number=1, record=machine_to_json(described), note=name)
        collimator = team.machines.create(name=f"{described.name} 2")
        collimator.versions.create(number=1, record=machine.latest.record, note=name)
        upload = CaseImport.objects.create(
            team=team,
            name=name,
            created_by=clinician,
            status="failed",
            folder="uploads/none",
            case_file="cases/none",
        )
        destination = team.destinations.create(
            name=name[:64], ae_title="TPS", host="127.0.0.1", port=closed_port
        )
        ended = {"status": "failed", "error": name, "created_by": clinician}
        fit = machine.fits.create(name=name[:40], energy_mv=6, measured={}, **ended)
        recalculation = run.case.recalculations.create(file="recalculations/none", **ended)
        return {
            "fit_id": fit.pk,
            "recalculation_id": recalculation.pk,
            "patient_id": run.case.patient_id,
            "destination_id": destination.pk,
            "case_id": run.case_id,
            "protocol_id": run.protocol_version.protocol_id,
            "run_id": run.pk,
            "plan_id": run.plans.shown()[0].pk,
            "machine_id": machine.pk,
            "collimator_id": collimator.pk,
            "import_id": upload.pk,
            "user_id": clinician.pk,
            "team_id": team.pk,
        }

    return values
