import csv
import io

import pytest
from django.db import DatabaseError, connection, transaction
from django.urls import reverse

from planning.models import Action, AuditEntry
from planning.models.audit import AppendOnlyError
from planning.services import audit
from planning.services.cases import add_case
from tests.support.data import small_phantom
from tests.support.review import approve, choose


@pytest.fixture
def entry(admin, small_case):
    return audit.record(admin, Action.UPLOADED, small_case, "As it came")


def test_the_program_cannot_change_or_remove_an_entry(entry):
    everything = AuditEntry.objects.all()
    for deed in (entry.save, entry.delete, everything.delete, lambda: everything.update(detail="")):
        with pytest.raises(AppendOnlyError):
            deed()


def test_the_database_refuses_too(entry):
    statements = ["UPDATE planning_auditentry SET detail = ''"]
    if connection.vendor == "postgresql":
        statements.append("DELETE FROM planning_auditentry")

    for statement in statements:
        with pytest.raises(DatabaseError, match="append-only"), transaction.atomic():
            connection.cursor().execute(statement)


def test_an_entry_outlives_its_subject(client, admin, small_case, entry):
    small_case.delete()
    client.force_login(admin)

    assert "Small phantom" in client.get("/audit/").text


def test_an_admin_of_another_team_does_not_learn_of_the_case(client, outsider, entry):
    client.force_login(outsider)

    for address in ("/audit/", "/audit/download/"):
        assert "Small phantom" not in client.get(address).text


def test_the_page_and_the_download_follow_the_filters(client, admin, clinician, small_case, entry):
    opened = audit.record(clinician, Action.OPENED, small_case)
    client.force_login(admin)

    def shown(**query):
        return list(client.get("/audit/", query).context["page"])

    assert shown() == [opened, entry]
    assert shown(actor=clinician.pk) == shown(action="opened") == [opened]
    assert shown(q="phantom came") == [entry]
    assert shown(until="2000-01-01") == []
    table = client.get("/audit/download/", {"action": "uploaded"}).content.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(table))
    assert (row["account"], row["team"], row["name"]) == ("admin", "Pelvis", "Small phantom")


def test_the_trail_follows_a_case_from_upload_to_export(
    client, finished_run, team, admin, clinician, reviewer
):
    plan = finished_run.plans.shown()[0]
    add_case(admin, team, "Another", small_phantom())
    client.force_login(reviewer)
    client.get(finished_run.get_absolute_url())
    choose(clinician, plan)
    approve(reviewer, finished_run)
    client.get(reverse("planning:export-dvh", args=[finished_run.pk, plan.pk]))

    trail = AuditEntry.objects.filter(team=team).order_by("pk")
    assert list(trail.values_list("actor__username", "action", "subject_name")) == [
        ("clinician", "ran", "Small phantom"),
        ("admin", "uploaded", "Another"),
        ("reviewer", "opened", "Small phantom"),
        ("clinician", "chose", "Small phantom"),
        ("reviewer", "approved", "Small phantom"),
        ("reviewer", "exported", "Small phantom"),
    ]
