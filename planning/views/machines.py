"""The list of machines, a machine's page, and the forms that change one."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from optimizer.errors import InputError
from optimizer.formats.machine_text import machine_facts
from optimizer.formats.store.beam_file import beam_from
from optimizer.machine import machine as library
from optimizer.machine.collimator import EXAMPLE_COLLIMATORS, GENERIC_COLLIMATOR
from planning.access import Who, allow, machine_for, machines_of, user_of
from planning.forms.machines import BeamFileForm, MachineForm
from planning.models import MachineVersion
from planning.services import equipment, machines

_MOST_BYTES = 2_000_000


@allow(Who.MEMBERS)
@require_safe
def index(request: HttpRequest) -> HttpResponse:
    versions = [row.latest for row in machines_of(request)]
    listed = [*((version, version.description) for version in versions), (None, library.Machine())]
    context = {
        "machines": [
            {
                "version": version,
                "name": machine.name,
                "facts": machine_facts(machine),
                "beams": [(library.beam_label(beam), beam.cautions) for beam in machine.beams],
            }
            for version, machine in listed
        ],
        "examples": EXAMPLE_COLLIMATORS,
    }
    return render(request, "planning/machines/list.html", context)


@allow(Who.MEMBERS)
@require_safe
def detail(request: HttpRequest, machine_id: int) -> HttpResponse:
    row = machine_for(request, machine_id)
    versions = list(row.versions.select_related("created_by").order_by("-number"))
    asked = request.GET.get("version", str(versions[0].number))
    shown = next((version for version in versions if str(version.number) == asked), None)
    if shown is None:
        raise Http404
    context = {
        "machine": row,
        "versions": versions,
        "shown": shown,
        "editable": user_of(request).is_admin and shown == versions[0],
        "facts": machine_facts(shown.description),
        "beams": [
            {"beam": beam, "label": library.beam_label(beam)} for beam in shown.description.beams
        ],
        "fits": row.fits.defer("measured", "result").order_by("-pk"),
        "upload": BeamFileForm(label_suffix=""),
    }
    return render(request, "planning/machines/detail.html", context)


@allow(Who.ADMINS)
@require_http_methods(["GET", "HEAD", "POST"])
def edit(
    request: HttpRequest, machine_id: int | None = None, collimator_id: int | None = None
) -> HttpResponse:
    user, pk = user_of(request), collimator_id if machine_id is None else machine_id
    row = None if pk is None else machine_for(request, pk)
    example = None if row else EXAMPLE_COLLIMATORS.get(request.GET.get("like", ""))
    shown = row.latest.description if row else library.machine_with(example or GENERIC_COLLIMATOR)
    form = MachineForm(user, row, shown, request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            if row:
                version = machines.revise(user, row, form.applied_to)
            else:
                team = form.cleaned_data["team"]
                version = machines.create(user, team, form.applied_to(shown)).latest
        except InputError as error:
            form.add_error(None, str(error))
        else:
            return _saved(request, version)
    context = {
        "form": form,
        "machine": row,
        "name": shown.name,
        "example": example,
        "examples": EXAMPLE_COLLIMATORS,
    }
    return render(request, "planning/machines/form.html", context)


@allow(Who.ADMINS)
@require_POST
def delete(
    request: HttpRequest, machine_id: int | None = None, collimator_id: int = 0
) -> HttpResponse:
    row = machine_for(request, machine_id or collimator_id)
    equipment.delete(user_of(request), row)
    messages.success(request, f"Deleted {row}. Its runs and deliverables keep their own copies.")
    return redirect("planning:machine-list")


@allow(Who.ADMINS)
@require_POST
def upload_beam(request: HttpRequest, machine_id: int) -> HttpResponse:
    row, form = machine_for(request, machine_id), BeamFileForm(request.POST, request.FILES)
    try:
        if not form.is_valid():
            raise InputError("Choose a beam file, as `hmoea commission` writes it.")
        file = form.cleaned_data["file"]
        beam = beam_from(file.read(_MOST_BYTES), file.name)
        return _saved(request, machines.add_beam(user_of(request), row, beam))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(row)


@allow(Who.ADMINS)
@require_POST
def remove_beam(request: HttpRequest, machine_id: int) -> HttpResponse:
    row = machine_for(request, machine_id)
    try:
        name = request.POST.get("name", "")
        return _saved(request, machines.remove_beam(user_of(request), row, name))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(row)


def _saved(request: HttpRequest, version: MachineVersion) -> HttpResponse:
    messages.success(request, f"{version.machine} is saved, as version {version.number}.")
    return redirect(version.machine)
