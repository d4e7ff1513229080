"""The list of cases and the page of one."""

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from optimizer.decision.colours import structure_colours
from optimizer.errors import InputError
from optimizer.formats.cases.summary import facts
from planning.access import Who, allow, case_for, cases_of, user_of
from planning.forms.cases import CalibrationForm, DensityForm, DeriveForm, RenameForm
from planning.forms.physics import RecalculationForm
from planning.models import Action, Case, Transfer
from planning.presenters import case_slices
from planning.presenters.worklist import rows_for
from planning.security.searches import filters_of, private_search
from planning.services import audit, cases, erasure, patients, recalculation
from planning.services.case_import import imports_of
from planning.services.problems import read_stored_case
from planning.services.review import current_approvals

_PAGE_SIZE = 50


@allow(Who.MEMBERS)
@require_http_methods(["GET", "HEAD", "POST"])
@private_search
def case_list(request: HttpRequest) -> HttpResponse:
    user, query = user_of(request), filters_of(request).get("q", "").replace("\0", "").strip()
    rows = patients.matching(cases_of(user), query).select_related("team", "patient", "created_by")
    counted = rows.annotate(run_count=Count("runs")).order_by("-pk")
    context = {
        "page": Paginator(counted, _PAGE_SIZE).get_page(request.GET.get("page")),
        "query": query,
        "imports": imports_of(user).filter(case=None).order_by("-pk") if user.is_admin else (),
    }
    return render(request, "planning/cases/list.html", context)


@allow(Who.MEMBERS)
@require_safe
def case_detail(request: HttpRequest, case_id: int) -> HttpResponse:
    case = case_for(request, case_id)
    audit.record(user_of(request), Action.OPENED, case)
    return _case_page(request, case)


def _case_page(request: HttpRequest, case: Case, form: DeriveForm | None = None) -> HttpResponse:
    summary = cases.summary_of(case)
    structures = summary["structures"]
    colours = structure_colours(read_stored_case(case.file).anatomy)
    context = {
        "case": case,
        "summary": summary,
        "facts": facts(summary),
        "structures": [{**each, "colour": colours[each["name"]]} for each in structures],
        "runs": rows_for(case.runs.select_related("protocol_version__protocol").order_by("-pk")),
        "approvals": current_approvals(case.pk),
        "failed_transfers": Transfer.objects.filter(
            deliverable__plan__run__case=case, status=Transfer.Status.FAILED
        ),
        "namesakes": patients.namesakes_of(case.patient),
        "form": form or DeriveForm(_names(case)),
        "density_form": DensityForm(_names(case)),
        "calibration_form": CalibrationForm(),
    }
    if summary["source"] == "dicom" and summary["plan"]:
        context["recalculation"] = {
            "refusal": recalculation.why_not(case),
            "form": RecalculationForm(case),
            "jobs": case.recalculations.defer("machine").order_by("-pk"),
        }
    return render(request, "planning/cases/detail.html", context, status=400 if form else 200)


def _whole(text: str) -> int | None:
    return int(text[:9]) if text.isdecimal() else None


def _names(case: Case) -> list[str]:
    return [structure["name"] for structure in cases.summary_of(case)["structures"]]


@allow(Who.MEMBERS)
@require_safe
def case_slice(request: HttpRequest, case_id: int) -> HttpResponse:
    case, query = case_for(request, case_id), request.GET
    try:
        drawn = case_slices.slice_of(
            read_stored_case(case.file),
            query.get("plane", "axial"),
            _whole(query.get("index", "")),
            window=query.get("window", "soft"),
            dose=query.get("dose") == "1",
            centre_on=_whole(query.get("structure", "")),
        )
    except InputError as error:
        return JsonResponse({"error": str(error)}, status=400)
    return JsonResponse(drawn)


@allow(Who.PLANNERS)
@require_POST
def add_structure(request: HttpRequest, case_id: int) -> HttpResponse:
    case = case_for(request, case_id)
    form = DeriveForm(_names(case), request.POST)
    if form.is_valid():
        try:
            cases.add_structure(user_of(request), case, form.cleaned_data["name"], form.recipe())
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, f"Added {form.cleaned_data['name']}.")
            return redirect(case)
    return _case_page(request, case, form)


@allow(Who.PLANNERS)
@require_POST
def remove_structure(request: HttpRequest, case_id: int) -> HttpResponse:
    case = case_for(request, case_id)
    try:
        cases.remove_structure(user_of(request), case, request.POST.get("name", ""))
    except InputError as error:
        messages.error(request, str(error))
    return redirect(case)


@allow(Who.PLANNERS)
@require_POST
def set_density(request: HttpRequest, case_id: int) -> HttpResponse:
    case = case_for(request, case_id)
    form = DensityForm(_names(case), request.POST)
    try:
        if not form.is_valid():
            raise InputError("Choose a structure, and give its density as a number such as 1.05.")
        name, density = form.cleaned_data["structure"], form.cleaned_data["density"]
        cases.set_density(user_of(request), case, name, density)
    except InputError as error:
        messages.error(request, str(error))
    else:
        state = "no override" if density is None else f"a density of {density:g}"
        messages.success(request, f"{name} has {state} in later runs.")
    return redirect(case)


@allow(Who.PLANNERS)
@require_POST
def calibrate(request: HttpRequest, case_id: int) -> HttpResponse:
    case, form = case_for(request, case_id), CalibrationForm(request.POST)
    try:
        if not form.is_valid():
            raise InputError("Give the calibration as a number, such as 100.")
        cases.calibrate(user_of(request), case, form.cleaned_data["mu_per_fluence"])
    except InputError as error:
        messages.error(request, str(error))
    else:
        messages.success(request, "The matrix is calibrated for later runs.")
    return redirect(case)


@allow(Who.ADMINS)
@require_POST
def rename(request: HttpRequest, case_id: int) -> HttpResponse:
    case, form = case_for(request, case_id), RenameForm(request.POST)
    if form.is_valid():
        cases.rename_case(user_of(request), case, form.cleaned_data["name"])
    else:
        messages.error(request, "Give the case a name of 1 to 200 characters.")
    return redirect(case)


@allow(Who.ADMINS)
@require_POST
def delete(request: HttpRequest, case_id: int) -> HttpResponse:
    case = case_for(request, case_id)
    # A request without the box may do no more than delete a case that has no runs.
    if request.POST.get("sure") != "yes" and case.runs.exists():
        messages.error(
            request, "This case has runs, and nothing was erased. Tick the box to confirm."
        )
        return redirect(case)
    erasure.erase_case(user_of(request), case)
    messages.success(request, "The case is erased.")
    return redirect("planning:case-list")
