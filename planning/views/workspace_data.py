"""What the run page asks for as it is used."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_GET, require_POST

from optimizer.errors import InputError
from planning.access import Who, allow, run_for, user_of
from planning.forms import workspace as sent
from planning.models import Run
from planning.presenters.workspace import slices
from planning.presenters.workspace.fluence import fluence_maps
from planning.presenters.workspace.layout import layout_of
from planning.presenters.workspace.outcomes import outcomes_of
from planning.presenters.workspace.plan_figures import draft_json, figures_of
from planning.presenters.workspace.volumes import volume_of
from planning.services import blends, outcome_settings, runs
from planning.services.doses import plan_named
from planning.services.plans import plan_json
from planning.services.search_more import queue_search

_MOST_PLANS_AT_ONCE = 20


def _answers(view: Callable[[HttpRequest, Run], Any]) -> Callable[..., HttpResponse]:
    """Look up the run, and send what the view returns: bytes as they are, the rest as JSON."""

    @wraps(view)
    def respond(request: HttpRequest, run_id: int) -> HttpResponse:
        run = run_for(request, run_id)
        try:
            answer = view(request, run)
        except InputError as error:
            return JsonResponse({"error": str(error)}, status=400)
        if isinstance(answer, bytes):
            return HttpResponse(answer, content_type="application/octet-stream")
        return JsonResponse(answer, json_dumps_params={"separators": (",", ":")})

    return respond


def _or_problem(work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    """A bound that no blend meets, or a half-typed row, is an answer and not a failed request."""
    try:
        return work()
    except InputError as error:
        return {"problem": str(error)}


# A page that follows a run asks for these by itself, as plans come and go.


@allow(Who.MEMBERS, background=True)
@require_GET
@_answers
def layout(request: HttpRequest, run: Run) -> dict[str, Any]:
    return layout_of(run)


@allow(Who.MEMBERS, background=True)
@require_GET
@_answers
def plan_figures(request: HttpRequest, run: Run) -> dict[str, Any]:
    names = request.GET.getlist("plan")[:_MOST_PLANS_AT_ONCE]
    return {name: figures_of(run, plan_named(run, name)) for name in names}


@allow(Who.MEMBERS, background=True)
@require_GET
@_answers
def dose(request: HttpRequest, run: Run) -> bytes:
    return volume_of(run, request.GET.get("plan", ""))


@allow(Who.MEMBERS, background=True)
@require_GET
@_answers
def fluence(request: HttpRequest, run: Run) -> dict[str, Any]:
    plan = request.GET.get("plan") or sent.numbers_by_name(
        sent.parsed(request.GET.get("blend", ""))
    )
    return {"beams": fluence_maps(run, plan)}


@allow(Who.MEMBERS, background=True)
@require_POST
@_answers
def opened(request: HttpRequest, run: Run) -> dict[str, Any]:
    runs.note_opened(run, sent.whole_number(sent.body_of(request).get("plan")))
    return {}


@allow(Who.MEMBERS)
@require_GET
@_answers
def anatomy(request: HttpRequest, run: Run) -> dict[str, Any]:
    query = request.GET
    step = sent.whole_number(query.get("step"))
    return slices.slice_of(run, query.get("plane", ""), step, query.get("window", "soft"))


@allow(Who.MEMBERS)
@require_POST
@_answers
def navigate(request: HttpRequest, run: Run) -> dict[str, Any]:
    body = sent.body_of(request)
    start, bounds = sent.plan_or_shares(body.get("start")), sent.by_objective(body.get("bounds"))
    move = next(iter(sent.by_objective(body.get("move")).items()), None)
    return _or_problem(lambda: draft_json(run, blends.draft(run, start, move=move, bounds=bounds)))


@allow(Who.PLANNERS)
@require_POST
@_answers
def save_blend(request: HttpRequest, run: Run) -> dict[str, Any]:
    shares = sent.numbers_by_name(sent.body_of(request).get("shares"))
    return plan_json(blends.save(user_of(request), run, shares))


@allow(Who.MEMBERS)
@require_POST
@_answers
def outcomes(request: HttpRequest, run: Run) -> dict[str, Any]:
    body = sent.body_of(request)
    draft = sent.numbers_by_name(body.get("blend") or {})
    return _or_problem(
        lambda: outcomes_of(
            run, body.get("settings"), draft, normalised=bool(body.get("normalised"))
        )
    )


@allow(Who.PLANNERS)
@require_POST
@_answers
def save_outcomes(request: HttpRequest, run: Run) -> dict[str, Any]:
    outcome_settings.save(user_of(request), run, sent.body_of(request).get("settings"))
    return {}


@allow(Who.PLANNERS)
@require_POST
@_answers
def search_more(request: HttpRequest, run: Run) -> dict[str, Any]:
    body = sent.body_of(request)

    def queue() -> dict[str, Any]:
        child = queue_search(user_of(request), run, **sent.search_more_from(body))
        return {"url": child.get_absolute_url()}

    return _or_problem(queue)
