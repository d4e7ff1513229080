from dataclasses import replace

import pytest
from django.urls import reverse

from optimizer.dose.beams import BeamSetup
from optimizer.dose.engine import compute_influence
from planning.forms.beams import BeamsForm
from planning.jobs import job_queue
from planning.models import ConfirmedName, Run
from planning.presenters.workspace.layout import _limit_point
from planning.services.plans import fluence_of
from planning.services.problems import problem_of
from tests.support.data import SMALL_PROTOCOL, small_phantom, small_run_options


@pytest.fixture
def planner(client, clinician):
    client.force_login(clinician)
    return client


def open_setup(client, case, version):
    return client.get(reverse("planning:run-setup", args=[case.pk, version.protocol_id]))


def submit(client, page, pairs=(), **changes):
    """Send the page as it stands, but for some fields and some pairs of names."""
    forms = [page.context[name] for name in ("choices", "beams", "search")]
    fields = {f.name: f.value() for form in forms if form for f in form if f.value() is not None}
    keys = {name: key for key, name in forms[0].names.items()}
    fields |= {keys[name]: value for name, value in dict(pairs).items()} | changes
    url = f"{page.request['PATH_INFO']}?version={page.context['start'].version.number}"
    return client.post(url, fields)


def proposed(page):
    return {f.label: (f.value(), f.help_text) for f in page.context["choices"].structure_fields()}


def test_the_page_as_it_opens_queues_a_run_with_the_defaults(planner, small_case, small_protocol):
    response = submit(planner, open_setup(planner, small_case, small_protocol))

    run = Run.objects.get()
    assert response.url == run.get_absolute_url()
    assert (run.mapping, run.setup, run.protocol_edited) == ({}, BeamSetup(), False)
    settings = run.search_settings
    assert (settings.plans, settings.solves, settings.seed, settings.refine) == (10, 200, 1, True)


def test_a_missing_structure_is_named_and_nothing_is_queued(planner, clinic_case, small_protocol):
    page = open_setup(planner, clinic_case, small_protocol)
    assert proposed(page) == {
        "PTV": ("is:PTV_6000", "Suggested: check it"),
        "Rectum": ("", "Not found"),
        "Bladder": ("is:bladder_O", "Suggested: check it"),
    }

    response = submit(planner, page, seed=77)

    assert "no structure named <strong>Rectum</strong>." in response.text
    assert response.context["search"]["seed"].value() == "77"
    assert not Run.objects.exists() and not ConfirmedName.objects.exists()


def test_a_confirmed_pair_is_suggested_next_time_to_that_team_only(
    planner, clinic_case, small_protocol, other_team
):
    submit(planner, open_setup(planner, clinic_case, small_protocol), {"Rectum": "is:Enddarm"})

    assert Run.objects.get().mapping["Rectum"] == "Enddarm"
    page = open_setup(planner, clinic_case, small_protocol)
    assert proposed(page)["Rectum"] == ("is:Enddarm", "Paired before")
    ConfirmedName.objects.update(team=other_team)
    assert proposed(open_setup(planner, clinic_case, small_protocol))["Rectum"][0] == ""


def test_a_hyphenated_name_can_be_paired_whole(planner, small_case, make_protocol):
    version = make_protocol(SMALL_PROTOCOL + "PTV-boost,Dmax <= 80 Gy")

    submit(planner, open_setup(planner, small_case, version), {"PTV-boost": "is:PTV"})

    assert Run.objects.get().mapping == {"PTV-boost": "PTV"}


def test_waived_and_absent_optional_structures_do_not_stop_a_run(
    planner, small_case, make_protocol
):
    version = make_protocol(SMALL_PROTOCOL + "Heart,Mean < 5\nHeart,optional\nLiver,Mean < 9")

    submit(planner, open_setup(planner, small_case, version), {"Liver": "waive"})

    assert Run.objects.get().mapping == {"Heart": None, "Liver": None}


def test_a_limit_out_of_reach_is_warned_of_without_blocking(planner, small_case, make_protocol):
    page = open_setup(planner, small_case, make_protocol(SMALL_PROTOCOL + "Rectum,Max < 30"))

    assert "Rectum Dmax &lt;= 30 Gy looks out of reach" in page.text
    assert submit(planner, page).status_code == 302


def test_the_version_on_the_page_is_run_though_a_newer_was_saved(
    planner, small_case, small_protocol
):
    page = open_setup(planner, small_case, small_protocol)
    small_protocol.protocol.versions.create(number=2, text="PTV,prescribe 20 Gy")

    submit(planner, page)

    assert Run.objects.get().protocol_version == small_protocol


def test_the_plans_prescription_moves_the_targets_limits_too(planner, clinic_case, small_protocol):
    page = open_setup(planner, clinic_case, small_protocol)

    submit(planner, page, {"Rectum": "waive"}, plan_prescription="on")

    run = Run.objects.get()
    assert run.protocol_edited
    assert run.protocol_text.splitlines()[1:5] == [
        "PTV,prescribe 45 Gy in 15 fractions",
        "PTV,D95% >= 45 Gy",
        "PTV,Dmax <= 54 Gy",
        "Rectum,V55Gy <= 45%",
    ]


def test_a_protocol_without_a_prescription_runs_only_with_the_plans(
    planner, clinic_case, make_protocol
):
    page = open_setup(planner, clinic_case, make_protocol("Bladder,Dmean <= 30 Gy"))
    assert "scored but not optimised" in submit(planner, page).text

    submit(planner, page, plan_prescription="on", target="is:PTV_6000")

    assert "PTV_6000,prescribe 45 Gy in 15 fractions" in Run.objects.get().protocol_text


def test_a_case_with_its_own_matrix_is_not_asked_for_beams(planner, make_case, small_protocol):
    case = small_phantom()
    setup = BeamSetup(gantry_deg=(0,), beamlet_mm=(20, 20))
    influence = compute_influence(case.anatomy, case.anatomy["PTV"].voxels, setup)
    page = open_setup(planner, make_case(replace(case, influence=influence)), small_protocol)

    assert "brings its own influence matrix" in page.text
    assert submit(planner, page).status_code == 302


def beams(**fields):
    return BeamsForm({"beams": "7", "beamlet_width": 6, "beamlet_height": 10} | fields)


@pytest.mark.parametrize(
    ("typed", "angles"),
    [
        ("3", (0, 120, 240)),
        ("0,51,103", (0, 51, 103)),
        ("0°, 51.5°", (0, 51.5)),
        ("0; 51,5", (0, 51.5)),
        ("0 90 270", (0, 90, 270)),
        ("40,", (40,)),
        ("40°", (40,)),
    ],
)
def test_beams_are_a_count_or_angles(typed, angles):
    form = beams(beams=typed)

    assert form.is_valid()
    assert form.setup().gantry_deg == angles


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"beams": "180"}, "end it with a comma"),
        ({"beams": "seven"}, "not numbers"),
        ({"beams": "0, 51,5"}, "commas are unclear"),
        ({"beams": "0, 360"}, "each angle once"),
        ({"beams": "0, nan"}, "finite"),
        ({"isocentre": "1, 2"}, "three numbers"),
        ({"beamlet_width": 0}, "cannot be used"),
    ],
)
def test_impossible_beams_are_refused_with_their_cause(fields, cause):
    assert cause in beams(**fields).errors.as_text()


@pytest.mark.parametrize(("way", "priority"), [("wishes", "wish"), ("eased", "must")])
def test_an_infeasible_run_is_run_again_under_limits_that_its_nearest_plan_meets(
    planner, make_run, make_protocol, way, priority
):
    version = make_protocol(SMALL_PROTOCOL + "Bladder,Dmean <= 0.1 Gy")
    failed = make_run(protocol=version, **small_run_options(solves=16, refine=False))
    url = reverse("planning:run-again", args=[failed.pk])
    page = planner.get(url, {"way": way})
    assert ("Bladder", "Dmean <= 0.1 Gy", "must") in page.context["removed"]

    planner.post(url, {"way": way, "plan": page.context["plan"].number})
    job_queue.work_off()

    again = failed.children.get()
    rescored = problem_of(again).plan_from(fluence_of(page.context["plan"]))
    assert (failed.outcome, again.protocol_edited) == ("infeasible", True)
    assert all(criterion.default for criterion in rescored.score.broken)
    assert {kind for name, _, kind in page.context["added"] if name == "Bladder"} == {priority}
    assert again.outcome == "complete"
    assert version.protocol.versions.count() == 1


def test_a_run_that_has_not_failed_the_protocol_is_not_relaxed(planner, queued_run):
    response = planner.post(reverse("planning:run-again", args=[queued_run.pk]), {"way": "eased"})

    assert response.url == queued_run.get_absolute_url()
    assert not queued_run.children.exists()


def test_a_typed_prescription_converts_eqd2_and_is_checked_against_the_limits_fractions(
    planner, small_case, make_protocol
):
    version = make_protocol("Organ,Limit (3 fractions)\nRectum,Dmax < 54 Gy EQD2 ab=3")
    page = open_setup(planner, small_case, version)
    check = reverse("planning:run-check", args=[small_case.pk, version.protocol_id])
    typed = {"prescription": "30 Gy in 5 fractions", "target": "is:PTV"}

    checked = planner.post(check, typed)

    assert "Give a prescription" in page.text
    assert "limits are for 3 fractions, and this run is not" in checked.text
    bound = checked.context["bound"]
    # 30 Gy in 5 fractions is 30 (6 + 3) / (2 + 3) = 54 Gy in EQD2, so the DVH marks 30 Gy.
    assert _limit_point(bound, bound.limits[0])["dose_gy"] == pytest.approx(30)
