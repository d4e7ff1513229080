"""Sequencing and exporting a plan from its page."""

import io
import zipfile

import pydicom
import pytest
from django.urls import reverse
from playwright.sync_api import expect

from optimizer.errors import InputError
from planning import storage
from planning.jobs import job_queue
from planning.models import Action, AuditEntry, Deliverable
from planning.services import delivery, export, review, selection
from tests.support.by_hand import (
    CRUDE,
    STRIPES_FLUENCE,
    STRIPES_PROTOCOL,
    finished_with,
    stripes_case,
)
from tests.support.data import SMALL_PROTOCOL, small_run_options
from tests.support.exports import pdf_pages
from tests.support.workspace import dvh_traces, in_focus


def url(name, plan):
    return reverse(f"planning:{name}", args=[plan.run_id, plan.pk])


def test_a_clinician_sequences_on_the_worker_and_downloads_dicom(
    plan, clinician, worker, page, log_in
):
    log_in(page, clinician)
    page.goto(url("plan-delivery", plan))
    expect(page.get_by_role("link", name="DICOM RT")).to_have_count(0)

    page.get_by_role("button", name="Sequence").click()
    expect(in_focus(page)).to_have_text("Deliverable 1", timeout=180_000)
    with page.expect_download() as download:
        page.get_by_role("link", name="DICOM RT").click()

    with zipfile.ZipFile(download.value.path()) as archive:
        exported = pydicom.dcmread(archive.open("RTPLAN.dcm"))
    segments = sum(beam.NumberOfControlPoints for beam in exported.BeamSequence) // 2
    mu = sum(beam.BeamMeterset for beam in exported.FractionGroupSequence[0].ReferencedBeamSequence)
    expect(page.locator("#sequencing")).to_contain_text(f"{segments} segments, {mu:.0f} MU")
    expect(page.locator(".beam svg")).to_have_count(segments)
    expect(page.get_by_text("Computed by collapsed cone")).to_be_visible()
    # The views of the run page show the very dose that was exported.
    with zipfile.ZipFile(download.value.path()) as archive:
        dose = pydicom.dcmread(archive.open("RTDOSE.dcm"))
    hottest_gy = float(dose.pixel_array.max() * dose.DoseGridScaling)
    page.locator("[data-fact=hottest] button").click()
    expect(page.locator(".slice output").first).to_have_text(f"{hottest_gy:.1f} Gy")
    assert {trace["meta"].get("dose") for trace in dvh_traces(page, structure="Rectum")} == {
        "Deliverable 1",
        "Ideal dose",
    }
    page.get_by_role("tab", name="Scorecard").click()
    expect(page.locator("#scorecard tbody tr")).to_contain_text(["Deliverable 1", "Ideal dose"])
    entry = AuditEntry.objects.get(action=Action.EXPORTED)
    assert (entry.actor, entry.detail) == (clinician, f"{plan.name}, deliverable 1: dicom.zip")


def test_a_failing_deliverable_is_marked_wherever_it_appears(
    make_run, make_case, make_protocol, sequence, clinician, client
):
    run = make_run(make_case(stripes_case()), make_protocol(STRIPES_PROTOCOL), finish=False)
    plan = finished_with(run, STRIPES_FLUENCE).plans.get()
    deliverable = sequence(plan, CRUDE)
    delivery.queue_sequencing(clinician, plan)  # a newer one in the queue must not hide it
    client.force_login(clinician)

    page = client.get(url("plan-delivery", plan))
    states = client.get(reverse("planning:deliverable-states", args=[plan.run_id])).json()
    dicom, report = client.get(url("export-dicom", plan)), client.get(url("export-report", plan))

    assert plan.feasible and deliverable.fails_protocol
    assert "Deliverable 1 fails the protocol" in page.text
    assert (states[str(plan.pk)]["version"], states[str(plan.pk)]["fails"]) == (1, True)
    assert "deliverable-1-FAILS-dicom.zip" in dicom["Content-Disposition"]
    with zipfile.ZipFile(io.BytesIO(dicom.content)) as archive:
        exported = pydicom.dcmread(archive.open("RTPLAN.dcm"))
    assert exported.RTPlanDescription.startswith("FAILS THE PROTOCOL")
    assert exported.BeamSequence[0].TreatmentMachineName == "Crude"
    assert "FAILS THE PROTOCOL: deliverable 1" in pdf_pages(report.content)[0]


def test_an_approval_covers_only_the_deliverable_that_it_names(plan, sequence, clinician, reviewer):
    run, first, second = plan.run, sequence(plan), sequence(plan)
    selection.choose(clinician, plan, reason="Lowest rectum", revision=selection.revision_of(run))
    review.approve(reviewer, run, revision=selection.revision_of(run), deliverable=first)

    text = pdf_pages(export.document(reviewer, plan, second, "report.pdf")[1])[0]

    assert (first.version, second.version) == (1, 2)
    assert export.exported_plan_of(plan, first).decision.deliverable_approved_by == "reviewer"
    for expected in (
        "Small protocol, version 1",
        f"{run.case.patient.label} · Small phantom",
        f"Chose Plan 1 (ref. {plan.name}): clinician",
        "Lowest rectum",
        f"Approved deliverable 1 of Plan 1 (ref. {plan.name}): reviewer",
        "Ideal not approved",
        "Deliverable 2 not approved",
    ):
        assert expected in text

    review.ask_for_changes(reviewer, run, revision=selection.revision_of(run), note="No")
    decision = export.exported_plan_of(plan, first).decision
    assert decision.deliverable_approved_by == ""
    assert "void" in decision.statements[1].what


def test_pressing_twice_queues_once_and_cancelling_leaves_nothing_to_export(
    plan, clinician, client
):
    client.force_login(clinician)

    client.post(url("plan-sequence", plan))
    client.post(url("plan-sequence", plan))
    (waiting,) = client.get(url("plan-sequence-progress", plan)).json()["active"]
    client.post(url("plan-sequence-cancel", plan))
    job_queue.work_off()

    assert waiting["place"] == 1
    assert Deliverable.objects.get().status == "cancelled"
    assert "Sequence the plan" in client.get(url("export-dicom", plan), follow=True).text
    asked = client.get(url("export-dvh", plan), {"version": 1}, follow=True)
    assert "not a finished deliverable" in asked.text
    assert client.get(url("export-dvh", plan), {"version": "x"}).status_code == 404
    assert not AuditEntry.objects.filter(action=Action.EXPORTED).exists()


def test_a_reviewer_gets_the_tables_but_may_not_sequence_or_take_dicom(plan, reviewer, client):
    client.force_login(reviewer)

    table = client.get(url("export-scorecard", plan))

    assert table.content.decode("utf-8-sig").startswith("structure,goal,")
    assert f"{plan.name}-ideal-scorecard.csv" in table["Content-Disposition"]
    assert client.post(url("plan-sequence", plan)).status_code == 403
    assert client.get(url("export-dicom", plan)).status_code == 403


def test_a_prescription_without_fractions_is_refused_before_it_is_queued(
    make_run, clinician, client
):
    text = SMALL_PROTOCOL.replace(" in 30 fractions", "")
    plan = make_run(protocol_text=text, **small_run_options(solves=4, refine=False)).plans.shown()[
        0
    ]
    client.force_login(clinician)

    page = client.post(url("plan-sequence", plan), follow=True)

    assert "no number of fractions" in page.text
    assert "PDF report" in page.text
    assert not Deliverable.objects.exists()


def test_a_plan_that_left_the_set_cannot_be_sequenced_or_exported(finished_run, clinician, client):
    gone = finished_run.plans.filter(member=False).first()
    client.force_login(clinician)

    with pytest.raises(InputError, match="not among the final plans"):
        delivery.queue_sequencing(clinician, gone)
    assert "not among the final plans" in client.get(url("export-report", gone), follow=True).text


def test_a_lost_file_is_reported_and_the_plan_can_be_sequenced_again(
    plan, sequence, clinician, client
):
    storage.remove(sequence(plan).file)
    client.force_login(clinician)

    page = client.get(url("plan-delivery", plan))

    assert "is missing" in page.text
    assert "Sequence again" in page.text
