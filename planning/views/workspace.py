"""The run page, and its scorecard as a file."""

from io import BytesIO

from django.contrib import messages
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.middleware.csrf import get_token
from django.shortcuts import redirect, render
from django.templatetags.static import static
from django.views.decorators.http import require_GET

from optimizer.errors import InputError
from optimizer.formats.safe_text import csv_bytes, safe_file_name
from planning.access import Who, allow, run_for, user_of
from planning.forms.machines import OtherMachineForm
from planning.forms.workspace import numbers_by_name, parsed
from planning.models import Action
from planning.presenters.workspace.layout import views_config
from planning.presenters.workspace.preloading import ready_made
from planning.presenters.workspace.scorecard import scorecard_rows
from planning.realtime import run_messages
from planning.services import audit
from planning.services.delivery import deliverable_states
from planning.services.machines import offer_of
from planning.services.selection import current_selection

# Named in the page's head, so that a browser fetches them all at once and not import by import.
_MODULES = (
    "actions api chart diagram differences dom dvh dvh_chart fluence focus format link navigate "
    "outcome_data outcomes panels paper_view parallel picking plot3d plotly replay run_updates "
    "scorecard search_more slice_paint slices status store structures summary tabs tradeoffs"
)


@allow(Who.MEMBERS)
@require_GET
def page(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    audit.record(user_of(request), Action.OPENED, run)
    selection = current_selection(run)
    data = {
        **views_config(run),
        **ready_made(run),
        "snapshot": run_messages.snapshot(run),
        "deliverables": deliverable_states(run),
        "chosen": selection and selection.plan.name,
        "can_plan": user_of(request).can_plan,
        "csrf": get_token(request),
        "socket": f"/ws/runs/{run.pk}/",
    }
    context = {
        "run": run,
        "data": data,
        "planned_for": offer_of(run).label,
        "other_machine": OtherMachineForm(run),
        "children": run.children.order_by("pk"),
        "modules": [static(f"planning/js/workspace/{name}.js") for name in _MODULES.split()],
    }
    return render(request, "planning/workspace/page.html", context)


@allow(Who.MEMBERS)
@require_GET
def scorecard(request: HttpRequest, run_id: int) -> HttpResponseBase:
    run = run_for(request, run_id)
    try:
        shares = numbers_by_name(parsed(request.GET.get("blend", "{}")))
        rows = scorecard_rows(run, shares, normalised="normalised" in request.GET)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(run)
    audit.record(user_of(request), Action.EXPORTED, run, "Scorecard")
    name = safe_file_name(f"{run.case.name} run {run.pk} scorecard")
    return FileResponse(BytesIO(csv_bytes(rows)), as_attachment=True, filename=f"{name}.csv")
