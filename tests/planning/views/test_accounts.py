import pytest
from django.test import Client

from planning.access import Who
from planning.models import AuditEntry, Team, User
from planning.services import accounts


@pytest.fixture(autouse=True)
def as_admin(client, admin):
    client.force_login(admin)


def edit(client, user, **changes):
    teams = [team.pk for team in user.teams.all()]
    data = {"role": user.role, "teams": teams, "is_active": True} | changes
    return client.post(f"/people/{user.pk}/", data)


def test_the_first_admin_may_upload_run_and_choose_in_a_team(admin):
    User.objects.update(username="earlier")

    first = accounts.create_first_admin("gantry at ninety")

    assert all(who.admits(first) for who in Who)
    assert first.teams.count() == 1
    assert not first.must_change_password


def test_a_new_account_gets_a_temporary_password_that_is_not_recorded(client, team):
    data = {"username": "physicist", "role": "reviewer", "teams": [team.pk]}

    password = client.post("/people/new/", data).context["password"]

    user = User.objects.get(username="physicist")
    assert user.check_password(password) and user.must_change_password and user.is_active
    assert AuditEntry.objects.get(action="created").detail == "physicist (reviewer; Pelvis)"


def test_names_that_differ_only_in_case_are_refused(client):
    account = client.post("/people/new/", {"username": "ADMIN", "role": "reviewer"})
    team = client.post("/people/teams/new/", {"name": "pelvis"})

    assert "already has this name" in account.text
    assert "already has this name" in team.text


@pytest.mark.parametrize("change", [{"role": "clinician"}, {"is_active": False}])
def test_the_last_admin_stays_an_admin(client, admin, clinician, change):
    assert "the only admin" in edit(client, admin, **change).text

    edit(client, clinician, role="admin")
    assert edit(client, admin, **change).status_code == 302


def test_a_change_of_role_holds_from_the_next_request_and_is_recorded(client, clinician):
    theirs = Client()
    theirs.force_login(clinician)
    assert theirs.get("/people/").status_code == 403

    edit(client, clinician, role="admin")

    assert theirs.get("/people/").status_code == 200
    detail = AuditEntry.objects.get(action="edited").detail
    assert detail == "From clinician (clinician; Pelvis) to clinician (admin; Pelvis)"


def test_switching_an_account_on_again_does_not_revive_its_sessions(client, clinician):
    theirs = Client()
    theirs.force_login(clinician)

    edit(client, clinician, is_active=False)
    edit(client, clinician, is_active=True)

    assert theirs.get("/").status_code == 302


def test_changes_to_a_team_are_recorded_by_name(client, team, admin, clinician, outsider):
    data = {"name": "Urology", "members": [admin.pk, outsider.pk]}

    client.post(f"/people/teams/{team.pk}/", data)

    assert set(Team.objects.get(name="Urology").members.all()) == {admin, outsider}
    detail = AuditEntry.objects.get(action="edited").detail
    assert detail == "renamed from Pelvis; added outsider; removed clinician"
