"""Uploading a beam's scans, and the page that shows how well it fits them."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from optimizer.errors import InputError
from planning.access import Who, allow, machine_for, user_of
from planning.forms.physics import ScansForm
from planning.models import BeamFit
from planning.presenters.job_status import job_status
from planning.presenters.physics import fit_page
from planning.services import commissioning


def _fit_for(request: HttpRequest, fit_id: int) -> BeamFit:
    return get_object_or_404(commissioning.fits_of(user_of(request)), pk=fit_id)


@allow(Who.ADMINS)
@require_http_methods(["GET", "HEAD", "POST"])
def upload(request: HttpRequest, machine_id: int) -> HttpResponse:
    machine, posted = machine_for(request, machine_id), request.method == "POST"
    data, files = (request.POST, request.FILES) if posted else (None, None)
    form = ScansForm(data, files, label_suffix="")
    if form.is_valid():
        try:
            return redirect(commissioning.queue_fit(user_of(request), machine, **form.cleaned_data))
        except InputError as error:
            form.add_error(None, str(error))
    context = {"machine": machine, "form": form}
    return render(request, "planning/physics/scans.html", context, status=400 if posted else 200)


@allow(Who.MEMBERS)
@require_safe
def page(request: HttpRequest, fit_id: int) -> HttpResponse:
    fit = _fit_for(request, fit_id)
    context = {"job": fit, **(fit_page(fit) if fit.result else {})}
    return render(request, "planning/physics/fit.html", context)


@allow(Who.MEMBERS, background=True)
@require_safe
def status(request: HttpRequest, fit_id: int) -> HttpResponse:
    return JsonResponse(job_status(_fit_for(request, fit_id)))


@allow(Who.ADMINS)
@require_POST
def adopt(request: HttpRequest, fit_id: int) -> HttpResponse:
    fit = _fit_for(request, fit_id)
    try:
        version = commissioning.adopt(user_of(request), fit)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(fit)
    messages.success(request, f"{fit.machine} has the beam {fit}, in version {version.number}.")
    return redirect(fit.machine)
