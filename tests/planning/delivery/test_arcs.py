"""An arc, from setting its run up to downloading it."""

import re
import zipfile

import numpy as np
import pydicom
import pytest
from django.urls import reverse
from playwright.sync_api import expect

from planning.jobs import job_queue
from planning.models import Run
from planning.services import runs
from tests.support.exports import pdf_pages
from tests.support.workspace import in_focus, numbers

# The ends of the lower edge of each leaf, in mm on the page: to the right, and upwards.
LEAF_CORNERS = """path => [...path.getAttribute("d").matchAll(/M([^ ]+) ([^H]+)H([^V]+)/g)].map(
  ([, from, y, to]) => [from, to].map((x) => {
    const point = new DOMPoint(x, y).matrixTransform(path.parentNode.transform.baseVal.consolidate().matrix);
    return [point.x, -point.y];
  }))"""  # noqa: E501


def shown(page, name):
    return numbers(page.locator(f"[data-shows={name}]").inner_text())[0]


def test_an_arc_is_set_up_chosen_played_approved_and_downloaded(
    small_case, small_protocol, clinician, reviewer, page, log_in
):
    log_in(page, clinician)
    page.goto(reverse("planning:run-setup", args=[small_case.pk, small_protocol.protocol_id]))
    expect(page.locator("#picture .ray")).to_have_count(7)
    page.get_by_label("One arc").check()
    first = page.get_by_role("group", name="Arc 1")
    first.get_by_label("Turning").select_option("ccw")
    for label, value in {"From": 130, "To, ": 230, "Collimator": 30}.items():
        first.get_by_label(label).fill(str(value))
    for label, value in {"Beamlet width": 10, "Plans": 3, "Solves": 24}.items():
        page.get_by_label(re.compile(f"^{label}")).fill(str(value))
    expect(page.locator("#picture")).to_contain_text("130° to 230° anticlockwise, collimator 30°")
    page.get_by_role("button", name="Start the run").click()
    page.wait_for_url("**/runs/*/")

    job_queue.work_off()
    expect(page.locator("#run-status")).to_have_text("Finished")
    expect(page.locator("#about-dose")).to_contain_text("An arc from 130° to 230°")
    page.get_by_role("button", name=re.compile("^Choose Plan")).first.click()
    page.get_by_label("Why this plan?").fill("Balanced")
    page.click("#choose-submit")
    expect(
        page.locator("#review-choice").get_by_text("Deliverable 1 is being sequenced")
    ).to_be_visible()
    job_queue.work_off()
    page.locator("#review-choice").get_by_text("Deliverable 1 meets the protocol").click()
    expect(in_focus(page)).to_have_text("Deliverable 1")
    with page.expect_download() as download:
        page.get_by_role("link", name="DICOM RT").click()

    with zipfile.ZipFile(download.value.path()) as archive:
        exported = pydicom.dcmread(archive.open("RTPLAN.dcm"))
    (beam,), points = exported.BeamSequence, exported.BeamSequence[0].ControlPointSequence
    mu = float(exported.FractionGroupSequence[0].ReferencedBeamSequence[0].BeamMeterset)
    assert (beam.BeamType, points[0].GantryRotationDirection) == ("DYNAMIC", "CC")
    assert (points[0].GantryAngle, points[-1].GantryAngle) == (130, 230)
    expect(page.locator("#sequencing")).to_contain_text(f"1 arc, {mu:.0f} MU a fraction")
    expect(page.locator("#arcs")).to_contain_text(f"{len(points)} control points, {mu:.1f} MU")

    # The leaves on the page are those of the RT Plan, turned anticlockwise with the collimator.
    point = points[20]
    page.get_by_role("slider", name="Control point").fill("20")
    assert shown(page, "gantry") == pytest.approx(float(point.GantryAngle), abs=0.06)
    assert shown(page, "mu") == pytest.approx(mu * float(point.CumulativeMetersetWeight), abs=0.06)
    corners = np.array(page.locator(".leaves").evaluate(LEAF_CORNERS)) @ [1, 1j]
    tips = np.array([corners[::2, 1], corners[1::2, 0]]) * np.exp(-1j * np.radians(30))
    pairs = np.rint(tips[0].imag / 5).astype(int) + 40
    leaves = point.BeamLimitingDevicePositionSequence[-1].LeafJawPositions
    assert tips.real == pytest.approx(np.array(leaves, float).reshape(2, -1)[:, pairs], abs=0.06)
    page.get_by_role("slider", name="Control point").fill(str(len(points) - 3))
    page.get_by_role("button", name="Play").click()
    expect(page.locator("[data-shows=gantry]")).to_have_text("230.0°")
    assert shown(page, "mu") == pytest.approx(mu, abs=0.06)
    assert shown(page, "time") >= 260 / 6  # degrees, over the gantry's top speed

    delivery_url, run = page.url, Run.objects.get()
    log_in(page, reviewer)
    page.goto(run.get_absolute_url())
    page.click("#verdict-open")
    page.get_by_role("radio", name="Deliverable 1").check()
    page.get_by_role("button", name="Approve").click()
    expect(page.locator("#review-choice")).to_contain_text("deliverable 1")
    page.goto(delivery_url)
    with page.expect_download() as download:
        page.get_by_role("link", name="PDF report").click()
    report = pdf_pages(download.value.path().read_bytes())[0]
    assert "Approved deliverable 1" in report and f"1 arc, {mu:.1f} MU" in report
    assert runs.continue_run(clinician, run).setup.arcs == run.setup.arcs
