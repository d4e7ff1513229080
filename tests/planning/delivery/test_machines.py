"""An admin describes the clinic's own machine, and a run is planned for it."""

from dataclasses import replace

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from optimizer.case import CT_IN_DENSITY, SourcePlan
from optimizer.errors import InputError
from optimizer.machine import machine as library
from optimizer.machine.collimator import Collimator, shipped_collimator
from planning.jobs.matrices import ensure_influence, influence_name
from planning.models import AuditEntry, Deliverable, Machine, Run
from planning.services import machines, runs
from planning.services.problems import influence_of
from tests.support.by_hand import STRIPES_FLUENCE, STRIPES_PROTOCOL, finished_with, stripes_case
from tests.support.data import small_phantom
from tests.support.machines import TEN_MV, beam_file

# All that a program written for the first release sends.
RELEASED_FIELDS = {
    "name": "Linac 2",
    "leaf_pairs": 40,
    "leaf_width_mm": 10,
    "travel_mm": 200,
    "overtravel_mm": 125,
    "min_gap_mm": 5,
    "transmission_pct": 1.5,
    "min_mu": 4,
}
VERSA = SourcePlan(machine="Versa_E", energies_mv=(10.0,), flattened=False)


def url(name, *arguments):
    return reverse(f"planning:{name}", args=arguments)


def describe(client, user, **changes):
    client.force_login(user)
    fields = {"team": user.teams.get().pk, **RELEASED_FIELDS, **changes}
    return client.post(url("collimator-new"), fields, follow=True)


def as_shown(form):
    return {field.name: "" if field.value() is None else field.value() for field in form}


@pytest.fixture
def versa(admin, team):
    agility = shipped_collimator("agility")
    described = library.Machine(name="Versa_E", collimator=agility).with_beam(TEN_MV)
    return machines.create(admin, team, described)


def test_an_example_is_described_and_each_change_is_a_version(admin, client):
    client.force_login(admin)
    new = f"{url('machine-new')}?like=hd120"
    shown = client.get(new)
    fields = as_shown(shown.context["form"]) | {"team": admin.teams.get().pk, "name": "Edge"}

    client.post(new, fields | {"densities": "HU\tRED\r\n-1000\t0\r\n0\t1,0\r\n1200\t1,7"})
    row = Machine.objects.get()
    upload = {"file": SimpleUploadedFile("ten.beam", beam_file(TEN_MV))}
    page = client.post(url("machine-beam-upload", row.pk), upload, follow=True)
    fields = as_shown(client.get(url("machine-edit", row.pk)).context["form"])
    client.post(url("machine-edit", row.pk), fields)  # which changes nothing
    client.post(url("machine-edit", row.pk), fields | {"gantry_speed_deg_s": 4.8})

    assert "A physicist must check" in shown.text and "Its scans were too few." in page.text
    first, _, last = (version.description for version in row.versions.order_by("number"))
    assert first.collimator == replace(shipped_collimator("hd120"), name="Edge")
    assert (len(first.beams), first.gantry_speed_deg_s, last.gantry_speed_deg_s) == (1, 6, 4.8)
    table = ((-1000, 0), (0, 1), (1200, 1.7))
    assert last.beam("10 MV FFF") == replace(TEN_MV, density_by_hu=table)
    assert [entry.detail for entry in AuditEntry.objects.filter(subject_kind="machine")[:2]] == [
        "Version 3. Gantry speed: 6°/s → 4.8°/s",
        "Version 2. Added the beam 10 MV FFF",
    ]


def test_the_released_routes_work_and_a_deliverable_keeps_its_figures(admin, quick_run, client):
    plan = quick_run().plans.shown()[0]
    assert "1.5 %" in describe(client, admin, jaws="y", max_mu_per_min=400).text
    row = Machine.objects.get()

    client.post(url("plan-sequence", plan.run_id, plan.pk), {"collimator": row.pk})
    client.post(url("collimator-edit", row.pk), {**RELEASED_FIELDS, "min_mu": 9})
    edited = row.latest.description.collimator
    client.post(url("collimator-delete", row.pk))

    assert (edited.min_mu, edited.x_jaws) == (9, False)
    assert not Machine.objects.exists()
    frozen = Deliverable.objects.get().machine
    mlc = frozen.collimator
    assert (mlc.min_mu, mlc.transmission, mlc.interdigitation) == (4, 0.015, False)
    assert (frozen.name, frozen.max_mu_per_min) == ("Linac 2", 400)


def test_an_impossible_machine_is_refused_with_its_cause(admin, client):
    describe(client, admin)
    row = Machine.objects.get()

    for changes, cause in [
        ({"name": "B", "leaf_width_mm": 0.5}, "leaf width in mm is 0.5"),
        ({"name": "B", "leaf_pairs": 10**8}, "number of leaf pairs"),
        ({"name": "B", "min_mu": "nan"}, "Enter a number"),
        ({"name": "B", "densities": "0 0\n1000 1\n2000 1.6"}, "0.00 at 0 HU"),
        ({"name": "generic"}, "built-in"),
        ({"min_mu": 5}, "already has a machine named Linac 2"),
    ]:
        assert cause in describe(client, admin, **changes).text
    for route, sent, cause in [
        ("machine-beam-upload", {"file": SimpleUploadedFile("a.mcc", b"BEGIN")}, "not a whole"),
        ("machine-beam-remove", {"name": "Generic 6 MV"}, "would have no beam"),
    ]:
        assert cause in client.post(url(route, row.pk), sent, follow=True).text
    assert (Machine.objects.count(), row.versions.count()) == (1, 1)


def test_another_teams_machine_is_neither_seen_nor_used(admin, outsider, quick_run, client):
    plan = quick_run().plans.shown()[0]
    describe(client, outsider)
    theirs = Machine.objects.get()

    describe(client, admin, team=theirs.team_id, name="Planted")
    client.post(url("plan-sequence", plan.run_id, plan.pk), {"collimator": theirs.pk})

    assert "Linac 2" not in client.get(url("machine-list")).text
    assert (Machine.objects.count(), Deliverable.objects.count()) == (1, 0)
    with pytest.raises(InputError, match="changed or removed"):
        machines.offer_named(admin.teams.get(), machines.offers_for(theirs.team)[0].key)


def test_a_plan_is_not_sequenced_for_a_machine_that_lacks_its_beam(admin, versa, quick_run, client):
    plan = quick_run().plans.shown()[0]
    machines.remove_beam(admin, versa, "Generic 6 MV")
    client.force_login(admin)

    page = client.post(
        url("plan-sequence", plan.run_id, plan.pk), {"collimator": versa.pk}, follow=True
    )

    assert "lacks the beam" in page.text and not Deliverable.objects.exists()


def test_a_run_is_offered_the_cases_own_beam_and_freezes_its_choice(
    admin, versa, make_case, small_protocol, client
):
    case = make_case(replace(small_phantom(), source_plan=VERSA))
    places = (case.pk, small_protocol.protocol_id)
    client.force_login(admin)
    shown = client.get(url("run-setup", *places))
    fields = as_shown(shown.context["choices"]) | as_shown(shown.context["beams"])
    fields |= {"plans": 2, "solves": 4, "seed": 1}

    generic = client.post(url("run-check", *places), fields | {"machine": "generic"})
    client.post(url("run-setup", *places), fields)
    machines.remove_beam(admin, versa, TEN_MV.name)
    stale = client.post(url("run-setup", *places), fields | {"seed": 2})

    assert "Its scans were too few." in shown.text and "came with the case" not in shown.text
    assert "is for Versa_E at 10 MV FFF. This one is for Generic at 6 MV" in generic.text
    assert "has been changed or removed" in stale.text
    assert machines.offer_of(Run.objects.get()).label == "Versa_E v1: 10 MV FFF"
    assert machines.machine_of(Run.objects.get()).beam() == TEN_MV


def test_the_pages_of_a_run_say_that_the_cases_plan_is_for_another_beam(
    make_run, make_case, make_protocol, reviewer, client
):
    case = make_case(replace(stripes_case(), source_plan=VERSA))
    run = make_run(case, make_protocol(STRIPES_PROTOCOL), finish=False)
    plan = finished_with(run, STRIPES_FLUENCE).plans.get()
    client.force_login(reviewer)

    said = "is for Versa_E at 10 MV FFF. This one is for Generic at 6 MV"
    assert said in client.get(url("workspace-layout", run.pk)).json()["warnings"][0]
    assert f'warning">The plan that came with the case {said}' in (
        client.get(url("plan-delivery", run.pk, plan.pk)).text
    )


def test_a_matrix_is_that_of_the_runs_beam_and_density_table(admin, versa, make_run, make_case):
    def matrix_of(run):
        run.influence_file = influence_name(run)
        ensure_influence(run, lambda *_: None)
        return influence_of(run).matrix

    six, ten, _ = machines.offers_for(versa.team)
    generic, same, other = (make_run(finish=False, offer=offer) for offer in (None, six, ten))
    table = ((-1000, 0), (0, 1.05))
    machines.revise(admin, versa, lambda machine: replace(machine, density_by_hu=table))
    denser = machines.offers_for(versa.team)[0]
    in_density = make_case(replace(small_phantom(), warnings=(f"{CT_IN_DENSITY}.",)))

    assert influence_name(generic) == influence_name(same)
    assert influence_name(generic) != influence_name(make_run(finish=False, offer=denser))
    # The scanner's table has no say over a CT that came as densities.
    pair = (make_run(in_density, finish=False, offer=offer) for offer in (six, denser))
    assert len({influence_name(run) for run in pair}) == 1
    assert matrix_of(other).sum(dtype=np.float64) == pytest.approx(
        1.25 * matrix_of(generic).sum(dtype=np.float64), rel=1e-3
    )


def test_a_continued_run_keeps_its_machine_unless_another_is_picked(
    clinician, admin, versa, quick_run, client
):
    run, ten = quick_run(), machines.offers_for(versa.team)[1]
    client.force_login(clinician)
    sent = {"solves": 4, "machine": ten.key}

    client.post(url("workspace-search-more", run.pk), sent, content_type="application/json")
    child = run.children.get()
    Run.objects.filter(pk=child.pk).update(status="done")
    child.refresh_from_db()
    versa.delete()

    assert machines.offer_of(runs.continue_run(clinician, child)).label == "Versa_E v1: 10 MV FFF"


def test_beams_that_the_leaves_cannot_cover_are_refused_before_the_search(admin, team, make_run):
    machines.create(admin, team, library.machine_with(Collimator(name="Cones", leaf_pairs=2)))

    with pytest.raises(InputError, match="does not fit the collimator 'Cones'"):
        make_run(finish=False, offer=machines.offers_for(team)[0])
