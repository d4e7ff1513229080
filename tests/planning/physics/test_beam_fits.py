import pytest
from axe_playwright_python.sync_playwright import Axe
from django.core.files.uploadedfile import SimpleUploadedFile
from playwright.sync_api import expect

from optimizer.machine.machine import Machine
from planning.jobs import job_queue
from planning.models import BeamFit
from planning.services import machines
from tests.support.other_beams import TEN_FFF, output_table, scan_table


@pytest.fixture
def linac(admin, team):
    return machines.create(admin, team, Machine(name="Linac 2"))


def with_a_dent(table):
    """The 60 mm field reads a tenth low, from 150 to 170 mm deep."""
    for line in table.splitlines():
        start, _, reading = line.rpartition(",")
        is_dented = start in (f"60,pdd,{mm},0" for mm in (150, 160, 170))
        yield f"{start},{0.9 * float(reading)}" if is_dented else line


def test_an_admin_uploads_scans_sees_which_fails_and_adds_the_beam(
    admin, linac, page, log_in, tmp_path
):
    (tmp_path / "scans.csv").write_text("\n".join(with_a_dent(scan_table(TEN_FFF))))
    (tmp_path / "outputs.csv").write_text(output_table(TEN_FFF))
    log_in(page, admin)
    page.goto(linac.get_absolute_url())
    page.get_by_role("link", name="Commission a beam").click()
    page.get_by_label("Scans").set_input_files(tmp_path / "scans.csv")
    page.get_by_label("Nominal energy").fill("10")
    page.get_by_label("Output factors").set_input_files(tmp_path / "outputs.csv")
    page.get_by_label("Gy for 100 MU").fill("0.91")
    page.get_by_role("button", name="Fit the beam").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    job_queue.work_off()

    expect(page.get_by_role("heading", name="19 of 20 scans pass")).to_be_visible()
    expect(page.get_by_text("Poor fit: 1 of 20 scans fail")).to_be_visible()
    failing = page.locator("figure:has(.badge.bad)")
    expect(failing.get_by_role("img")).to_have_accessible_name(
        "60 x 60 mm, depth dose: measured and computed"
    )
    assert failing.locator(".failed").get_attribute("d").count("M") == 3
    expect(page.locator("figure .measured")).to_have_count(20)
    assert Axe().run(page).response["violations"] == []
    assert linac.latest.number == 1

    page.get_by_role("button", name="Add the beam to the machine, though it fits poorly").click()
    expect(page.get_by_role("heading", name="10 MV FFF")).to_be_visible()
    expect(page.get_by_text("Poor fit")).to_be_visible()
    assert linac.latest.description.beam("10 MV FFF").reference_gy == 0.91
    page.get_by_role("link", name="10 MV FFF,").click()
    expect(page.get_by_text("The machine has this beam")).to_be_visible()


def send(client, linac, text):
    sent = {"scans": SimpleUploadedFile("<b>.csv", text.encode()), "energy_mv": 10}
    return client.post(f"/machines/{linac.pk}/scans/", sent, follow=True)


def test_a_damaged_file_is_named_on_the_form(client, admin, linac):
    client.force_login(admin)

    answer = send(client, linac, scan_table(TEN_FFF).replace("30,pdd,4,0,", "30,pdd,4,0,x"))

    assert "&lt;b&gt;.csv: Row 5, under" in answer.text
    assert not BeamFit.objects.exists()


def test_scans_too_few_to_fit_say_so_and_give_the_machine_nothing(client, admin, linac):
    client.force_login(admin)
    send(client, linac, scan_table(TEN_FFF, depths_mm=()))
    job_queue.work_off()

    answer = client.post(f"{BeamFit.objects.get().get_absolute_url()}adopt/", follow=True)

    assert "too few to fit a beam: there is no profile" in answer.text
    assert linac.latest.number == 1
