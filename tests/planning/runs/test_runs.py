import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from django.conf import settings
from django.core.exceptions import PermissionDenied
from django.urls import reverse

from optimizer.dose import engine
from optimizer.dose.beams import BeamSetup
from optimizer.errors import InputError
from optimizer.machine.beam_model import load_beam_model
from optimizer.problem import Plan
from planning import storage
from planning.jobs import job_queue, matrices
from planning.models import AuditEntry, Run
from planning.services import plans, runs
from planning.services.problems import problem_of
from tests.support.data import SMALL_PROTOCOL, small_run_options, small_search


def test_a_run_ends_with_the_plans_that_the_library_finds(make_run):
    run = make_run()

    expected = small_search()[-1].result.plans
    saved = map(plans.plan_of, run.plans.shown())
    assert (run.status, run.outcome, run.solve, run.progress) == ("done", "complete", 40, 1.0)
    assert [(plan.id, plan.score) for plan in saved] == [(plan.id, plan.score) for plan in expected]


def test_a_saved_plans_dvh_and_figures_are_those_of_its_stored_fluence(finished_run):
    influence = problem_of(finished_run).influence

    for row in finished_run.plans.shown():
        dose_gy = influence.matrix.astype(float) @ np.load(storage.path(row.fluence_file))
        ptv_gy = dose_gy[influence.structure_rows["PTV"]]
        curve = row.dvh["volume_pct"]["PTV"]
        counted = [100 * np.mean(ptv_gy >= i * row.dvh["step_gy"]) for i in range(len(curve))]
        assert row.summary["objectives"][0] == pytest.approx(ptv_gy.max())
        assert curve == pytest.approx(counted, abs=0.01)


def test_the_dose_is_computed_once_for_a_case_its_beams_its_machine_and_its_engine(
    monkeypatch, make_run
):
    computed = []
    compute = engine.compute_influence
    monkeypatch.setattr(
        engine,
        "compute_influence",
        lambda *args, **more: computed.append(args[2]) or compute(*args, **more),
    )
    brief = small_run_options(solves=3, refine=False)
    other_beams = BeamSetup(gantry_deg=(0.0, 120.0, 240.0), beamlet_mm=(10.0, 10.0))

    make_run(**brief)
    make_run(**brief, protocol_text=SMALL_PROTOCOL.replace("48 Gy", "50 Gy"))
    make_run(**brief | {"setup": other_beams})
    assert computed == [brief["setup"], other_beams]

    hotter = replace(load_beam_model(), reference_gy=0.9)
    monkeypatch.setattr(matrices, "_beam", lambda run: hotter)
    assert problem_of(make_run(**brief)).influence.machine == hotter
    monkeypatch.setattr(engine, "ENGINE_VERSION", engine.ENGINE_VERSION + 1)
    make_run(**brief)
    assert len(computed) == 4


def test_a_run_is_not_changed_by_later_changes_to_its_case_or_protocol(queued_run):
    type(queued_run.protocol_version).objects.update(text="structure,goal\nPTV,prescribe 2 Gy")
    type(queued_run.case).objects.update(file="cases/another.hmoea")

    job_queue.work_off()

    assert problem_of(Run.objects.get()).protocol.prescription_gy == 60


def test_an_impossible_protocol_ends_infeasible_with_its_nearest_plans(make_run):
    run = make_run(protocol_text=SMALL_PROTOCOL + "PTV,Dmean <= 30 Gy\n")

    assert (run.status, run.outcome, run.protocol_edited) == ("done", "infeasible", True)
    assert {row.feasible for row in run.plans.shown()} == {False}


def test_a_missing_structure_is_refused_before_anything_is_queued(make_run):
    with pytest.raises(InputError, match="Larynx"):
        make_run(protocol_text=SMALL_PROTOCOL + "Larynx,Dmean <= 30 Gy\n")

    assert not Run.objects.exists()


def test_only_a_planner_of_the_team_starts_or_stops_a_run(queued_run, reviewer, outsider):
    for user in (reviewer, outsider):
        with pytest.raises(PermissionDenied):
            runs.queue_run(user, queued_run.case, queued_run.protocol_version)
        with pytest.raises(PermissionDenied):
            runs.cancel_run(user, queued_run)


def test_a_cancelled_run_is_never_started_until_it_is_tried_again(client, queued_run, clinician):
    client.force_login(clinician)

    client.post(reverse("planning:run-cancel", args=[queued_run.pk]))
    assert job_queue.claim_next() is None
    client.post(reverse("planning:run-retry", args=[queued_run.pk]))

    assert job_queue.claim_next().job == queued_run
    actions = AuditEntry.objects.filter(actor=clinician).order_by("pk").values_list("action")
    assert list(actions) == [("ran",), ("cancelled",), ("ran",)]


def test_a_finished_run_can_be_neither_cancelled_nor_run_over(finished_run, clinician):
    assert not runs.cancel_run(clinician, finished_run)
    assert not runs.retry_run(clinician, finished_run)

    assert Run.objects.get().status == "done"


def halfway(run):
    first, *_, last = run.plans.shown()
    fluence = (plans.fluence_of(first) + plans.fluence_of(last)) / 2
    # Twice too hot and with another plan's score, neither of which may be believed.
    plan = Plan(id=0, fluence=2 * fluence, score=plans.plan_of(first).score)
    return plan, {first.number: 0.5, last.number: 0.5}


def test_a_saved_blend_is_scaled_and_scored_afresh_and_saved_once(finished_run, clinician):
    blend = halfway(finished_run)

    row = plans.save_blend(clinician, finished_run, *blend)

    influence = problem_of(finished_run).influence
    ptv_gy = (influence.matrix @ plans.fluence_of(row))[influence.structure_rows["PTV"]]
    assert np.quantile(ptv_gy, 0.05, method="inverted_cdf") == pytest.approx(60, abs=0.05)
    assert row.summary["objectives"][0] == pytest.approx(ptv_gy.max())
    assert (row.name, finished_run.plans.shown().last()) == ("B1", row)
    assert plans.save_blend(clinician, finished_run, *blend) == row


@pytest.mark.parametrize("around", ["nothing", "a plan", "a blend"])
def test_a_run_can_be_continued_as_a_new_run_on_the_same_dose(finished_run, clinician, around):
    blend = plans.save_blend(clinician, finished_run, *halfway(finished_run))
    row = {"nothing": None, "a plan": finished_run.plans.shown().first(), "a blend": blend}[around]

    child = runs.continue_run(clinician, finished_run, around=row, solves=15)
    job_queue.work_off()

    child.refresh_from_db()
    assert (child.outcome, child.parent, child.around) == ("complete", finished_run, row)
    assert child.influence_file == finished_run.influence_file
    assert child.settings["seed"] != finished_run.settings["seed"]


def test_an_unfinished_run_cannot_be_continued(queued_run, clinician):
    with pytest.raises(InputError, match="Only a finished run"):
        runs.continue_run(clinician, queued_run)


def test_only_old_partial_files_are_swept():
    old, fresh = (storage.path_to_write(f"sweep/.{name}.partial") for name in ("old", "fresh"))
    old.touch(), fresh.touch()
    os.utime(old, (0, 0))

    storage.sweep_partial_files()

    assert list((Path(settings.MEDIA_ROOT) / "sweep").iterdir()) == [fresh]
    storage.remove("sweep")
