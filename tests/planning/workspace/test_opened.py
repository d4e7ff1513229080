"""The plan that someone has open is refined first."""

import pytest

from optimizer.evolution.events import REFINEMENT_STAGE, Admitted, Eliminated, Refined, StageChanged
from planning.jobs import job_queue
from planning.models import Run
from tests.support.data import small_search
from tests.support.processes import wait_for
from tests.support.workspace import chip, chips


def test_the_page_reports_the_plan_in_focus(start_run, open_run, reviewer):
    run, recorder, events = start_run()
    recorder.record([event for event in events if event.solve <= 15])
    page = open_run(run, user=reviewer)

    for name in [name for name in chips(page) if name != "Clinic"][-2:]:
        chip(page, name).click()
        wait_for(Run.objects.filter(opened=int(name[1:])).exists, f"{name} to be reported", 60)


def test_the_worker_refines_it_and_ends_with_the_same_plans(queued_run):
    unwatched, members = small_search(), set()
    for event in unwatched:
        if isinstance(event, StageChanged) and event.stage == REFINEMENT_STAGE:
            break
        if isinstance(event, Admitted):
            members.add(event.plan.id)
        elif isinstance(event, Eliminated):
            members.remove(event.plan_id)
    passed_over = min(members - {each.plan.id for each in unwatched if isinstance(each, Refined)})
    claim = job_queue.claim_next()
    Run.objects.update(opened=passed_over)  # which the worker has not read yet

    job_queue.perform(claim)

    assert queued_run.events.filter(data__type="refined", data__plan=passed_over).exists()
    ended = [plan.summary["objectives"] for plan in queued_run.plans.shown()]
    assert ended == [pytest.approx(plan.objectives) for plan in unwatched[-1].result.plans]
