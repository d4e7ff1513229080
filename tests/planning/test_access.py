"""Every route and websocket, as each role, as a member of another team and as nobody."""

import uuid
from collections import Counter

import pytest
from django.db import transaction
from django.http import HttpResponse
from django.test import Client
from django.urls import path
from websockets.exceptions import InvalidStatus

from planning.access import rule_of
from planning.realtime.routing import websocket_urlpatterns
from tests.support.browser import session_cookie
from tests.support.data import SMALL_PROTOCOL, small_phantom
from tests.support.review import open_socket
from tests.support.routes import address, page_routes

# Who may use each route. Written apart from the views, so that a wrong @allow fails here too.
RULES = {
    "nobody reviewer clinician admin": "login health",
    "reviewer clinician admin": """
        logout password-change session session-renew worklist worklist-rows compare-runs
        review-state approve ask-for-changes comment review-socket run-socket
        patient-detail
        case-list case-detail case-slice protocol-list protocol-detail protocol-download
        machine-list machine-detail beam-fit beam-fit-status recalculation recalculation-status
        collimator-list deliverable-states plan-delivery plan-sequence-progress
        export-report export-dvh export-scorecard export-fluence
        run-detail workspace-scorecard workspace-layout workspace-figures workspace-dose
        workspace-fluence workspace-anatomy workspace-navigate workspace-outcomes workspace-opened
    """,
    "clinician admin": """
        run-archive plan-send plan-transfers
        choose run-start run-setup run-check run-picture run-again run-cancel run-retry
        workspace-save-blend workspace-save-outcomes workspace-search-more
        case-density case-calibration case-recalculate recalculation-dose
        case-structure-add case-structure-remove plan-sequence plan-sequence-cancel export-dicom
    """,
    "admin": """
        accounts account-new account-edit account-reset team-new team-edit audit audit-download
        patient-erase disk-use
        destination-list destination-new destination-edit destination-delete destination-test
        case-upload case-rename case-delete
        case-import case-import-status case-import-answer case-import-discard
        protocol-new protocol-upload protocol-reading protocol-edit protocol-copy protocol-retire
        machine-new machine-edit machine-delete machine-beam-upload machine-beam-remove
        machine-scans beam-fit-adopt
        collimator-new collimator-edit collimator-delete
    """,
}
ADMITTED = {name: who.split() for who, names in RULES.items() for name in names.split()}
SHARED_BY_ALL_TEAMS = {"user_id", "team_id"}  # any other argument names something of one team
SECRETS = ("Small phantom", "Small protocol")


def test_every_route_and_socket_has_a_rule():
    names = [name for name, _, _ in page_routes()] + [ws.name for ws in websocket_urlpatterns]

    assert Counter(names) == Counter(list(ADMITTED)), "Give each route one name, and list it above."
    assert [name for name, view, _ in page_routes() if rule_of(view) is None] == []


def test_a_view_without_a_rule_is_refused_even_to_an_admin(client, admin, settings):
    from hmoea_site.urls import urlpatterns as real

    class Routes:
        urlpatterns = [path("forgotten/", lambda request: HttpResponse("secret")), *real]

    settings.ROOT_URLCONF = Routes
    client.force_login(admin)

    assert client.get("/forgotten/").status_code == 403


def answers(client, user, url, query):
    """Return what GET and POST come to, and all that they say. Whatever they change is undone."""
    outcomes, said = set(), ""
    for method in ("GET", "POST"):
        with transaction.atomic():
            client.cookies.clear()
            if user:
                client.force_login(user)
            response = client.generic(method, url, query_params=query)
            transaction.set_rollback(True)
        said += response.getvalue().decode(errors="replace")
        if response.headers.get("Location", "").startswith("/login/?next="):
            outcomes.add("log in")
        elif response.status_code != 405:
            refusals = {401: "log in", 403: "forbidden", 404: "not found", 500: "crashed"}
            outcomes.add(refusals.get(response.status_code, "admitted"))
    return outcomes, said


@pytest.fixture
def their_run(finished_run, other_team, make_case, make_protocol):
    """A copy of the finished run, in the other team."""
    run, plan = type(finished_run).objects.get(), finished_run.plans.shown()[0]
    run.pk, run.key = None, uuid.uuid4()
    run.case = make_case(small_phantom(), name="Theirs", team=other_team)
    run.protocol_version = make_protocol(SMALL_PROTOCOL, name="Theirs", team=other_team)
    run.save()
    plan.pk, plan.run = None, run
    plan.save()
    return run


def test_each_route_admits_exactly_those_whom_its_rule_names(
    finished_run, their_run, route_values, admin, clinician, reviewer, outsider
):
    ours, theirs = route_values(finished_run), route_values(their_run)
    people = {"nobody": None, "reviewer": reviewer, "clinician": clinician, "admin": admin}
    plan, patient = finished_run.plans.shown()[0], finished_run.case.patient
    # Some routes take what they act on from the query string.
    query = {"case": ours["case_id"], "protocol": ours["protocol_id"], "plan": plan.number}
    client, faults = Client(raise_request_exception=False), []

    def check(role, user, url, expected, may_see):
        outcomes, said = answers(client, user, url, query)
        if outcomes != {expected}:
            faults.append(f"{url} as {role}: {sorted(outcomes)}, not {expected}")
        if not may_see and any(secret in said for secret in (*SECRETS, patient.identifier)):
            faults.append(f"{url} as {role}: names the patient, case or protocol")

    for name, _, arguments in page_routes():
        url = address(name, arguments, ours)
        for role, user in people.items():
            refusal = "forbidden" if user else "log in"
            check(role, user, url, "admitted" if role in ADMITTED[name] else refusal, bool(user))

        # The outsider is an admin, so only the team stands in the way.
        owned = set(arguments) - SHARED_BY_ALL_TEAMS
        check("outsider", outsider, url, "not found" if owned else "admitted", False)
        for argument in owned if len(owned) > 1 else ():
            mixed = address(name, arguments, theirs | {argument: ours[argument]})
            check(f"outsider, with our {argument}", outsider, mixed, "not found", False)

    assert not faults, "\n".join(faults)


def test_each_socket_admits_exactly_those_whom_its_rule_names(
    site, queued_run, admin, clinician, reviewer, outsider
):
    def is_admitted(user, url):
        try:
            with open_socket(site, url, user and session_cookie(user)) as socket:
                return bool(socket.recv(timeout=60))
        except InvalidStatus as refusal:
            assert refusal.response.status_code == 403
            return False

    for route in websocket_urlpatterns:
        url = "/" + str(route.pattern).replace("<int:run_id>", str(queued_run.pk))
        everyone = (None, reviewer, clinician, admin, outsider)
        admitted = [str(user or "nobody") for user in everyone if is_admitted(user, url)]
        assert admitted == ADMITTED[route.name], url
