"""Recalculating a case's own plan, and the page that compares it with the clinic's dose."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.views.decorators.http import require_GET, require_POST, require_safe

from optimizer.errors import InputError
from planning.access import Who, allow, case_for, user_of
from planning.forms.physics import RecalculationForm
from planning.models import Action, Recalculation
from planning.presenters.job_status import job_status
from planning.presenters.physics import dvh_chart
from planning.services import audit, recalculation


def _job_for(request: HttpRequest, recalculation_id: int) -> Recalculation:
    return get_object_or_404(recalculation.recalculations_of(user_of(request)), pk=recalculation_id)


@allow(Who.PLANNERS)
@require_POST
def start(request: HttpRequest, case_id: int) -> HttpResponse:
    case = case_for(request, case_id)
    form = RecalculationForm(case, request.POST)
    try:
        if not form.is_valid():
            raise InputError("That machine has been removed. Pick another.")
        machine = form.cleaned_data["machine"]
        return redirect(recalculation.queue_recalculation(user_of(request), case, machine))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(case)


@allow(Who.MEMBERS)
@require_safe
def page(request: HttpRequest, recalculation_id: int) -> HttpResponse:
    job = _job_for(request, recalculation_id)
    audit.record(user_of(request), Action.OPENED, job.case, str(job))
    context = {"job": job, "result": job.result, "chart": job.result and dvh_chart(job.result)}
    return render(request, "planning/physics/recalculation.html", context)


@allow(Who.MEMBERS, background=True)
@require_safe
def status(request: HttpRequest, recalculation_id: int) -> HttpResponse:
    return JsonResponse(job_status(_job_for(request, recalculation_id)))


@allow(Who.PLANNERS)
@require_GET
def dose(request: HttpRequest, recalculation_id: int) -> HttpResponse:
    job = _job_for(request, recalculation_id)
    try:
        content = recalculation.dose_file(user_of(request), job)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(job)
    headers = {"Content-Disposition": content_disposition_header(True, "RTDOSE.dcm")}
    return HttpResponse(content, "application/dicom", headers=headers)
