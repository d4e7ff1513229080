"""Every form, sent twice at the same moment."""

import re
import socket
import time
from dataclasses import replace
from functools import partial
from urllib.parse import urlencode, urlsplit

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction
from django.test import Client

from optimizer.formats.dicom.read_treatment import read_treatment
from optimizer.formats.store.records import put_record
from planning.models import (
    AuditEntry,
    BeamFit,
    CaseImport,
    Deliverable,
    Run,
    Submission,
    Transfer,
    User,
)
from planning.security.once import REPEATABLE
from tests.support.browser import session_cookie
from tests.support.by_hand import STRIPES_PROTOCOL
from tests.support.clinic_plan import field, plan_of
from tests.support.data import PASSWORD, small_phantom
from tests.support.department import at_once
from tests.support.machines import TEN_MV, beam_file
from tests.support.other_beams import TEN_FFF, scan_table
from tests.support.review import approve, choose, sequenced
from tests.support.routes import address, page_routes

# These change nothing, so that twice is as harmless as once. A login must count every try.
ONLY_ASK = """login session-renew worklist case-list audit run-check protocol-reading
    run-picture workspace-navigate workspace-opened workspace-outcomes"""
COLLIMATOR = {"leaf_pairs": 40, "leaf_width_mm": 5, "travel_mm": 200, "overtravel_mm": 100}
COLLIMATOR |= {"min_gap_mm": 1, "transmission_pct": 1, "min_mu": 2}


def forms(run, values, people, port):
    """Yield each form's route, what is sent, and what must have risen by exactly one.

    That is the audit trail unless another is named. The code between sets the stage.
    """
    from planning.services import outcome_settings, selection

    _, clinician, reviewer = people
    team, plan = values["team_id"], run.plans.shown()[0]
    profile = {"role": "clinician", "teams": team, "is_active": "on"}
    yield "account-new", {"username": "newcomer", **profile}
    yield "account-edit", {"first_name": "Ada", **profile}
    yield "account-reset", {}
    yield "team-new", {"name": "Thorax"}
    yield "team-edit", {"name": "Breast", "members": [person.pk for person in people]}
    yield "collimator-new", {"team": team, "name": "Linac 3", **COLLIMATOR}
    yield "collimator-edit", {"name": "Linac 4", **COLLIMATOR}
    yield "collimator-delete", {}
    yield "machine-new", {"team": team, "name": "Linac 5", "leaves": "80 x 5", **COLLIMATOR}
    yield "machine-edit", {"name": "Linac 6", "leaves": "40 x 10", **COLLIMATOR}
    yield "machine-beam-upload", {"file": ("a.beam", beam_file(TEN_MV))}
    yield "machine-beam-remove", {"name": "Generic 6 MV"}
    scans = ("a.csv", scan_table(TEN_FFF, (100,), (100,)).encode())
    yield "machine-scans", {"scans": scans, "energy_mv": 10}
    BeamFit.objects.update(
        status="done", result={"beam": put_record(replace(TEN_MV, name="B"), {})}
    )
    yield "beam-fit-adopt", {}
    yield "machine-delete", {}

    yield "case-upload", {"files": ("a.dcm", b"DICM")}, CaseImport.objects.count
    upload = CaseImport.objects.filter(pk=values["import_id"])
    upload.update(question={"key": "k", "choices": [["1", "One"]]})
    yield "case-import-answer", {"key": "k", "choice": "1"}, upload.filter(status="queued").count
    yield "case-import-discard", {}, lambda: -upload.count()
    yield "case-rename", {"name": "Renamed"}
    yield (
        "case-structure-add",
        {"operation": "margin", "source": "PTV", "distance_mm": 10, "name": "M"},
    )
    yield "case-structure-remove", {"name": "M"}
    yield "case-calibration", {"mu_per_fluence": 50}

    yield "protocol-new", {"name": "Typed", "source": STRIPES_PROTOCOL}
    yield "protocol-upload", {"file": ("Sent.csv", STRIPES_PROTOCOL.encode())}
    edited = STRIPES_PROTOCOL.replace("20 Gy", "21 Gy")
    yield "protocol-edit", {"name": "Stripes", "source": edited, "based_on": 1}

    yield "run-setup", {"plans": 2, "solves": 4, "seed": 1}, Run.objects.count
    values["run_id"] = Run.objects.latest("pk").pk
    yield "run-cancel", {}
    yield "run-archive", {"archived": "yes"}
    yield "run-retry", {}
    assert Run.objects.latest("pk").archived_at is None
    values["run_id"] = run.pk
    yield "workspace-search-more", {"json": {"solves": 4}}, Run.objects.count
    yield "workspace-save-blend", {"json": {"shares": {"P1": 0.5, "P2": 0.5}}}, run.plans.count
    settings = outcome_settings.to_json(outcome_settings.examples_for(run))
    yield "workspace-save-outcomes", {"json": {"settings": settings}}
    Run.objects.filter(pk=run.pk).update(outcome="infeasible")
    yield "run-again", {"way": "eased"}, Run.objects.count

    yield "comment", {"text": "Look at the cord"}, run.comments.count
    yield "choose", {"plan": plan.pk, "reason": "Spares the cord", "revision": 0}
    assert plan.deliverables.count() == 1
    yield "plan-sequence-cancel", {}
    choose(clinician, plan)
    yield "ask-for-changes", {"note": "No", "revision": selection.revision_of(run)}
    yield "approve", {"deliverable": "ideal", "revision": selection.revision_of(run)}
    yield "plan-sequence", {}, Deliverable.objects.count
    approve(reviewer, run, sequenced(plan, clinician))
    yield "plan-send", {"destination": values["destination_id"]}, Transfer.objects.count
    receiver = {"ae_title": "TPS", "host": "127.0.0.1", "port": port}
    yield "destination-new", {"team": team, "name": "Other", **receiver}
    yield "destination-edit", {"name": "Renamed", **receiver}
    yield "destination-test", {}
    yield "destination-delete", {}
    yield "protocol-retire", {"retired": "yes"}

    erased = AuditEntry.objects.filter(action="erased", subject_kind="case").count
    yield "case-delete", {"sure": "yes"}, erased
    values |= {"case_id": values["spare"].pk, "patient_id": values["spare"].patient_id}
    yield "case-recalculate", {}
    yield "case-density", {"structure": "Rectum", "density": 1}
    yield "patient-erase", {"sure": "yes"}, erased
    new = "a new password of some length"
    yield "password-change", {"old_password": PASSWORD, "new_password1": new, "new_password2": new}
    yield "logout", {}


def post(cookie, url, data):
    client = Client(raise_request_exception=False)
    client.cookies.load(dict([cookie]))
    if "json" in data:
        return client.post(url, data["json"], content_type="application/json")
    files = {key: SimpleUploadedFile(*sent) for key, sent in data.items() if type(sent) is tuple}
    return client.post(url, data | files)


def test_every_form_sent_twice_at_once_is_done_once_and_answered_twice(
    transactional_db, quick_run, make_case, route_values, closed_port, admin, clinician, reviewer
):
    run = quick_run()
    spare = replace(small_phantom(), treatment=read_treatment(plan_of(field())))
    values = route_values(run) | {"spare": make_case(spare)}
    urls = {name: partial(address, name, arguments, values) for name, _, arguments in page_routes()}
    taking_posts, faults, tried = set(), [], set()
    for name, url in urls.items():
        with transaction.atomic():
            if post(session_cookie(admin), url(), {}).status_code != 405:
                taking_posts.add(name)
            transaction.set_rollback(True)

    for name, data, *counted in forms(run, values, (admin, clinician, reviewer), closed_port):
        admin.refresh_from_db()
        count, cookie = (*counted, AuditEntry.objects.count)[0], session_cookie(admin)
        before = count()
        answers = at_once(*[partial(post, cookie, urls[name](), data)] * 2)
        first, second = (
            (
                a.status_code,
                a.get("Location"),
                a.content,
                {c.key: c.value for c in a.cookies.values()},
            )
            for a in answers
        )
        if first != second or first[0] >= 400 or count() != before + 1:
            faults.append(f"{name}: done {count() - before} times, {first[:2]} and {second[:2]}")
        tried.add(name)

    assert not faults, "\n".join(faults)
    assert set(ONLY_ASK.split()) == REPEATABLE
    assert taking_posts == tried | REPEATABLE, "Give each form its line in `forms`."


def test_the_same_form_after_another_is_done_again(client, clinician, quick_run):
    run = quick_run()
    client.force_login(clinician)

    for archived in ("yes", "no", "yes"):
        client.post(f"{run.get_absolute_url()}archive/", {"archived": archived})

    assert Run.objects.get().archived_at is not None


def test_a_second_click_that_drops_the_first_is_shown_the_password(site, admin):
    token, place = "t" * 32, urlsplit(site.url)
    body = urlencode({"csrfmiddlewaretoken": token, "username": "newcomer", "role": "reviewer"})
    request = (
        f"POST /people/new/ HTTP/1.1\r\nHost: {place.netloc}\r\nConnection: close\r\n"
        f"Cookie: {'='.join(session_cookie(admin))}; csrftoken={token}\r\n"
        "Content-Type: application/x-www-form-urlencoded\r\n"
        f"Content-Length: {len(body)}\r\n\r\n{body}"
    ).encode()

    # A browser hangs up on the first request when the button is pressed again.
    with socket.create_connection((place.hostname, place.port)) as first:
        first.sendall(request)
        time.sleep(0.1)  # less than it takes to hash a password
    with socket.create_connection((place.hostname, place.port), 60) as second:
        second.sendall(request)
        page = second.makefile("rb").read().decode()

    password = re.search(r"(\w{4}-){3}\w{4}", page.partition("<main")[2])[0]
    assert User.objects.get(username="newcomer").check_password(password)
    assert password not in repr(list(Submission.objects.values()))


def test_a_second_click_on_logging_in_leads_to_the_worklist(clinician):
    client = Client(enforce_csrf_checks=True)
    token = client.get("/login/").context["csrf_token"]
    fields = {"csrfmiddlewaretoken": str(token), "username": "clinician", "password": PASSWORD}

    assert [client.post("/login/", fields).url for _ in range(2)] == ["/", "/"]
