"""The review panel's requests. Each answers with the panel's whole state, and any error."""

from collections.abc import Callable
from functools import partial

from django.core.exceptions import PermissionDenied
from django.forms import Form
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.http import require_POST, require_safe

from optimizer.errors import InputError
from planning.access import Who, allow, run_for, user_of
from planning.forms.review import ApprovalForm, ChangesForm, ChoiceForm, CommentForm
from planning.models import Run
from planning.presenters.review_panel import panel_state
from planning.services import comments, delivery, review, selection


@allow(Who.MEMBERS, background=True)
@require_safe
def state(request: HttpRequest, run_id: int) -> HttpResponse:
    return _answer(request, run_for(request, run_id))


@allow(Who.PLANNERS)
@require_POST
def choose(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    deed = partial(delivery.choose_and_sequence, user_of(request))
    return _submit(request, run, ChoiceForm(run, request.POST), deed)


@allow(Who.MEMBERS)
@require_POST
def approve(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    deed = partial(review.approve, user_of(request), run)
    return _submit(request, run, ApprovalForm(run, request.POST), deed)


@allow(Who.MEMBERS)
@require_POST
def ask_for_changes(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    deed = partial(review.ask_for_changes, user_of(request), run)
    return _submit(request, run, ChangesForm(request.POST), deed)


@allow(Who.MEMBERS)
@require_POST
def comment(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    deed = partial(comments.add_comment, user_of(request), run)
    return _submit(request, run, CommentForm(run, request.POST), deed)


def _submit(
    request: HttpRequest, run: Run, form: Form, deed: Callable[..., object]
) -> HttpResponse:
    if not form.is_valid():
        faults = (f"{field.label}: {error}" for field in form for error in field.errors)
        return _answer(request, run, " ".join(faults), 400)
    try:
        deed(**form.cleaned_data)
    except selection.ConflictError as error:
        return _answer(request, run, str(error), 409)
    except InputError as error:
        return _answer(request, run, str(error), 400)
    except PermissionDenied as error:
        return _answer(request, run, str(error), 403)
    return _answer(request, run)


def _answer(
    request: HttpRequest, run: Run, error: str | None = None, status: int = 200
) -> HttpResponse:
    body = {"state": panel_state(user_of(request), run), "error": error}
    return JsonResponse(body, status=status)
