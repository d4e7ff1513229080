"""Uploading a case and following its import."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from optimizer.errors import InputError
from optimizer.formats import limits
from planning.access import Who, allow, cases_of, user_of
from planning.forms.cases import UploadForm
from planning.models import CaseImport
from planning.presenters.job_status import job_status
from planning.services import case_import


def _import_for(request: HttpRequest, import_id: int) -> CaseImport:
    return get_object_or_404(case_import.imports_of(user_of(request)), pk=import_id)


@allow(Who.ADMINS)
@require_http_methods(["GET", "HEAD", "POST"])
def upload(request: HttpRequest) -> HttpResponse:
    user, posted = user_of(request), request.method == "POST"
    form = UploadForm(user, request.POST, request.FILES) if posted else UploadForm(user)
    scripted = request.headers.get("Accept") == "application/json"
    if form.is_valid():
        data = form.cleaned_data
        try:
            job = case_import.queue_import(
                user,
                data["team"],
                data["name"],
                data["files"],
                folders=data["folders"],
                pseudonymise=data["pseudonymise"],
                answers=form.answers(),
            )
        except InputError as error:
            form.add_error(None, str(error))
        else:
            return JsonResponse({"next": job.get_absolute_url()}) if scripted else redirect(job)
    if posted and scripted:
        texts = [str(text) for errors in form.errors.values() for text in errors]
        return JsonResponse({"error": " ".join(texts)}, status=400)
    context = {"form": form, "limits": limits, "most_gb": limits.MAX_UPLOAD_BYTES // limits.GB}
    return render(request, "planning/cases/upload.html", context, status=400 if posted else 200)


@allow(Who.ADMINS)
@require_safe
def import_page(request: HttpRequest, import_id: int) -> HttpResponse:
    job = _import_for(request, import_id)
    if job.case is not None:
        return redirect(job.case)
    twin = cases_of(request).filter(pk=job.question.get("case")).first()
    return render(request, "planning/cases/import.html", {"job": job, "twin": twin})


@allow(Who.ADMINS, background=True)
@require_safe
def import_status(request: HttpRequest, import_id: int) -> HttpResponse:
    return JsonResponse(job_status(_import_for(request, import_id)))


@allow(Who.ADMINS)
@require_POST
def answer(request: HttpRequest, import_id: int) -> HttpResponse:
    job = _import_for(request, import_id)
    key, choice = request.POST.get("key", ""), request.POST.get("choice", "")
    try:
        case_import.answer(user_of(request), job, key, choice)
    except InputError as error:
        messages.error(request, str(error))
    return redirect(job)


@allow(Who.ADMINS)
@require_POST
def discard(request: HttpRequest, import_id: int) -> HttpResponse:
    job = _import_for(request, import_id)
    if not case_import.discard(user_of(request), job):
        messages.info(request, "The import had already finished.")
        return redirect(job)
    messages.success(request, "The upload was discarded.")
    if "open" in request.POST and cases_of(request).filter(pk=job.question.get("case")).exists():
        return redirect("planning:case-detail", job.question["case"])
    return redirect("planning:case-list")
