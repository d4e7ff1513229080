"""The deliverable of a chosen plan is begun before anyone asks."""

import re

from django.urls import reverse

from planning.models import Action, AuditEntry, Deliverable
from planning.services import delivery, selection
from tests.support.by_hand import STRIPES_FLUENCE, STRIPES_PROTOCOL, finished_with, stripes_case


def choose(client, user, plan, **changes):
    client.force_login(user)
    sent = {"plan": plan.pk, "reason": "Good", "revision": selection.revision_of(plan.run)}
    return client.post(reverse("planning:choose", args=[plan.run_id]), sent | changes).status_code


def states():
    return [(each.plan, each.status) for each in Deliverable.objects.order_by("pk")]


def test_a_new_choice_stops_only_work_that_nobody_asked_for(finished_run, clinician, client):
    first, second, third = finished_run.plans.shown()[:3]

    assert choose(client, clinician, first, reason=" ") == 400 and states() == []
    choose(client, clinician, first)
    choose(client, clinician, first)
    choose(client, clinician, second)
    delivery.queue_sequencing(clinician, second)
    choose(client, clinician, third)

    assert states() == [(first, "cancelled"), (second, "queued"), (third, "queued")]
    assert AuditEntry.objects.filter(action=Action.SEQUENCED).count() == 1


def test_a_plan_that_has_a_deliverable_gets_no_other(quick_run, clinician):
    plan = quick_run().plans.shown()[0]
    made = delivery.queue_sequencing(clinician, plan)
    Deliverable.objects.update(status="done")

    delivery.choose_and_sequence(clinician, plan, reason="Good", revision=0)

    assert list(Deliverable.objects.all()) == [made]


def test_a_plan_that_cannot_be_sequenced_can_still_be_chosen(
    make_run, make_case, make_protocol, clinician, client
):
    protocol = make_protocol(re.sub(r" in \d+ fractions?", "", STRIPES_PROTOCOL))
    run = finished_with(
        make_run(make_case(stripes_case()), protocol, finish=False), STRIPES_FLUENCE
    )

    assert choose(client, clinician, run.plans.get()) == 200

    assert run.selections.count() == 1 and states() == []
