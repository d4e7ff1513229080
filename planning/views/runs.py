"""Stopping a run, and starting it again."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_POST

from planning.access import Who, allow, run_for, user_of
from planning.services import runs


@allow(Who.PLANNERS)
@require_POST
def cancel(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    if not runs.cancel_run(user_of(request), run):
        messages.info(request, "The run had already ended, so it was not cancelled.")
    return redirect(run)


@allow(Who.PLANNERS)
@require_POST
def retry(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    if not runs.retry_run(user_of(request), run):
        messages.info(request, "Only a run that failed or was cancelled can be started again.")
    return redirect(run)
