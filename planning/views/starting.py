"""Starting a run, and running an infeasible one again."""

from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from optimizer.arrays import Indices
from optimizer.decision.machine_cautions import machine_cautions
from optimizer.errors import InputError
from optimizer.protocol.regions import MissingStructureError
from planning.access import Who, allow, case_for, run_for, user_of
from planning.forms.beams import BeamsForm
from planning.forms.machines import OtherMachineForm
from planning.forms.starting import ChoicesForm, PairForm, RunAgainForm, SearchForm
from planning.presenters.beam_offers import beam_offers
from planning.presenters.beam_picture import beam_picture
from planning.services import run_again
from planning.services.protocols import changes
from planning.services.starting import Start
from planning.views.protocols import version_for


@allow(Who.PLANNERS)
@require_safe
def pair(request: HttpRequest) -> HttpResponse:
    complete = request.GET.get("case") and request.GET.get("protocol")
    form = PairForm(
        request.GET if complete else None, initial=request.GET.dict(), user=user_of(request)
    )
    if form.is_valid():
        chosen = form.cleaned_data
        return redirect("planning:run-setup", chosen["case"].pk, chosen["protocol"].pk)
    return render(request, "planning/starting/pair.html", {"form": form})


@allow(Who.PLANNERS)
@require_http_methods(["GET", "HEAD", "POST"])
def setup(request: HttpRequest, case_id: int, protocol_id: int) -> HttpResponse:
    case, version = case_for(request, case_id), version_for(request, protocol_id)
    try:
        start = Start(case, version)
    except InputError as error:
        messages.error(request, str(error))
        return redirect("planning:run-start")
    sent = request.POST or None
    choices, search = ChoicesForm(sent, start=start), SearchForm(sent, label_suffix="")
    context = {"start": start, "choices": choices, "search": search} | _checked(start, choices)
    beams = None
    if not start.stored.influence:  # which would bring its beams and grid too
        targets = _targets(start, choices)
        first, offers = beam_offers(start.anatomy, targets, start.stored.source_plan)
        beams = BeamsForm(sent, initial=first, label_suffix="")
        context |= {"offers": offers} | _drawn(start, targets, beams)
    context["beams"] = beams
    if sent and "bound" in context and search.is_valid() and (beams is None or beams.is_valid()):
        try:
            setup = beams.setup() if beams else None
            user, settings = user_of(request), search.settings()
            return redirect(start.queue(user, choices.choices(), setup, settings, choices.offer()))
        except InputError as error:
            context["problem"] = str(error)
    return render(request, "planning/starting/setup.html", context)


@allow(Who.PLANNERS)
@require_POST
def check(request: HttpRequest, case_id: int, protocol_id: int) -> HttpResponse:
    """The part of the page that follows the mapping."""
    case, version = case_for(request, case_id), version_for(request, protocol_id)
    try:
        start = Start(case, version)
        context = _checked(start, ChoicesForm(request.POST, start=start))
    except InputError as error:
        context = {"problem": str(error)}
    return render(request, "planning/starting/_check.html", context)


@allow(Who.PLANNERS)
@require_POST
def picture(request: HttpRequest, case_id: int, protocol_id: int) -> HttpResponse:
    """The part of the page that follows the beams."""
    case, version = case_for(request, case_id), version_for(request, protocol_id)
    try:
        start = Start(case, version)
        targets = _targets(start, ChoicesForm(request.POST, start=start))
        context = _drawn(start, targets, BeamsForm(request.POST))
    except InputError as error:
        context = {"undrawn": str(error)}
    return render(request, "planning/starting/_picture.html", context)


def _targets(start: Start, form: ChoicesForm) -> Indices:
    usable = form.is_valid() or not form.is_bound
    return start.targets((form if usable else ChoicesForm(start=start)).choices())


def _drawn(start: Start, targets: Indices, form: BeamsForm) -> dict[str, Any]:
    if not len(targets):
        return {"undrawn": "Say first, under Structures, which is the target."}
    try:
        return {"picture": beam_picture(start.anatomy, targets, form.shown())}
    except InputError as error:
        return {"undrawn": str(error)}


def _checked(start: Start, form: ChoicesForm) -> dict[str, Any]:
    if form.is_bound and not form.is_valid():
        changed = "The case has changed since this page was opened. Pair its names again."
        return {"problem": form.errors.get("machine", [changed])[0]}
    try:
        bound, warnings = start.check(form.choices())
    except MissingStructureError as error:
        return {"missing": error.names}
    except InputError as error:
        return {"problem": str(error)}
    machine = form.offer().machine
    cautions = machine_cautions(start.stored, machine.name, machine.beam())
    return {"bound": bound, "warnings": (*cautions, *warnings)}


@allow(Who.PLANNERS)
@require_http_methods(["GET", "HEAD", "POST"])
def again(request: HttpRequest, run_id: int) -> HttpResponse:
    run = run_for(request, run_id)
    form = RunAgainForm(request.POST or {"way": "eased"} | request.GET.dict())
    other = OtherMachineForm(run, request.POST or None)
    try:
        plans = run_again.nearest_plans(run)
        if not form.is_valid():
            raise Http404
        way, number = form.cleaned_data["way"], form.cleaned_data["plan"]
        plan = next((each for each in plans if number in (None, each.number)), None)
        if plan is None:
            raise Http404
        if other.is_valid():
            offer = other.cleaned_data["machine"]
            return redirect(run_again.run_again(user_of(request), plan, way, offer))
        removed, added = changes(run.protocol_text, run_again.relaxed_text(plan, way))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(run)
    context = {
        "run": run,
        "way": way,
        "other": other,
        "plan": plan,
        "plans": [(each, run_again.broken_by(each)) for each in plans],
        "removed": removed,
        "added": added,
    }
    return render(request, "planning/starting/again.html", context)
