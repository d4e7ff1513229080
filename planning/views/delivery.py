"""A plan's delivery page, its sequencing and its downloads."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import content_disposition_header
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST, require_safe

from optimizer.delivery.deliver import why_undeliverable
from optimizer.errors import InputError
from optimizer.export.bundle import File
from planning.access import Who, allow, run_for, user_of
from planning.forms.delivery import SequenceForm
from planning.jobs import job_queue
from planning.models import Deliverable, Plan
from planning.presenters.delivery_page import comparison, views_data
from planning.services import delivery, export
from planning.services.problems import problem_of
from planning.services.review import superseding

_CONTENT_TYPES = {
    "pdf": "application/pdf",
    "csv": "text/csv; charset=utf-8",
    "zip": "application/zip",
}


def plan_for(request: HttpRequest, run_id: int, plan_id: int) -> Plan:
    return get_object_or_404(run_for(request, run_id).plans, pk=plan_id)


def deliverable_asked(request: HttpRequest, plan: Plan) -> Deliverable | None:
    """Return the deliverable that the address names, or else the newest finished one."""
    if "version" not in request.GET:
        return delivery.latest_deliverable(plan)
    for deliverable in plan.deliverables.all():
        if str(deliverable.version) == request.GET["version"]:
            return deliverable
    raise Http404


def _to_page(plan: Plan) -> HttpResponse:
    return redirect("planning:plan-delivery", plan.run_id, plan.pk)


@allow(Who.MEMBERS)
@require_safe
def page(request: HttpRequest, run_id: int, plan_id: int) -> HttpResponse:
    plan = plan_for(request, run_id, plan_id)
    asked, deliverables = (
        deliverable_asked(request, plan),
        list(plan.deliverables.select_related("created_by")),
    )
    shown = asked if asked and asked.is_done else None
    context: dict[str, Any] = {
        "run": plan.run,
        "plan": plan,
        "deliverables": deliverables,
        "shown": shown,
        "superseding": superseding(plan, shown),
        "transfer": shown and shown.transfers.last(),
        "active": any(deliverable.is_active for deliverable in deliverables),
    }
    try:
        delivery.require_final(plan)
        context["undeliverable"] = why_undeliverable(problem_of(plan.run))
        context["sequence_form"] = SequenceForm(plan.run)
        exported = export.exported_plan_of(plan, shown)
        context |= comparison(exported) | {
            "decision": exported.decision,
            "data": views_data(plan, shown),
        }
    except InputError as error:
        context["refusal"] = str(error)
    return render(request, "planning/delivery/page.html", context)


@allow(Who.PLANNERS)
@require_POST
def sequence(request: HttpRequest, run_id: int, plan_id: int) -> HttpResponse:
    plan = plan_for(request, run_id, plan_id)
    form = SequenceForm(plan.run, request.POST)
    try:
        if not form.is_valid():
            raise InputError(
                "That machine is no longer there, or lacks the beam that this run was planned "
                "with. Pick another, or start a run for it."
            )
        return redirect(delivery.queue_sequencing(user_of(request), plan, form.machine))
    except InputError as error:
        messages.error(request, str(error))
        return _to_page(plan)


@allow(Who.PLANNERS)
@require_POST
def cancel(request: HttpRequest, run_id: int, plan_id: int) -> HttpResponse:
    plan = plan_for(request, run_id, plan_id)
    delivery.cancel_sequencing(user_of(request), plan)
    return _to_page(plan)


@allow(Who.MEMBERS, background=True)
@require_safe
def progress(request: HttpRequest, run_id: int, plan_id: int) -> JsonResponse:
    active = [
        {
            "version": deliverable.version,
            "progress": deliverable.progress,
            "message": deliverable.message,
            "place": job_queue.place_in_queue(deliverable),
        }
        for deliverable in plan_for(request, run_id, plan_id).deliverables.all()
        if deliverable.is_active
    ]
    return JsonResponse({"active": active, "workers": job_queue.workers_alive(Deliverable.queue)})


@allow(Who.MEMBERS, background=True)
@require_safe
def states(request: HttpRequest, run_id: int) -> JsonResponse:
    return JsonResponse(delivery.deliverable_states(run_for(request, run_id)))


@allow(Who.MEMBERS)
@require_GET
@never_cache
def document(request: HttpRequest, run_id: int, plan_id: int, name: str) -> HttpResponse:
    plan = plan_for(request, run_id, plan_id)
    user, deliverable = user_of(request), deliverable_asked(request, plan)
    return _download(request, plan, lambda: export.document(user, plan, deliverable, name))


@allow(Who.PLANNERS)
@require_GET
@never_cache
def dicom(request: HttpRequest, run_id: int, plan_id: int) -> HttpResponse:
    plan = plan_for(request, run_id, plan_id)
    user, deliverable = user_of(request), deliverable_asked(request, plan)
    return _download(request, plan, lambda: export.dicom_archive(user, plan, deliverable))


def _download(request: HttpRequest, plan: Plan, make: Callable[[], File]) -> HttpResponse:
    try:
        name, content = make()
    except InputError as error:
        messages.error(request, str(error))
        return _to_page(plan)
    # Not a FileResponse: under ASGI that is read back into memory all the same, with a warning.
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return HttpResponse(content, _CONTENT_TYPES[name.rpartition(".")[2]], headers=headers)
