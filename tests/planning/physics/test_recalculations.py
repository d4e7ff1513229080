import io
from dataclasses import replace

import pydicom
import pytest
from axe_playwright_python.sync_playwright import Axe
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from playwright.sync_api import expect

from optimizer.case import ReferenceDose, SourcePlan
from optimizer.machine.machine import Machine
from optimizer.recalculation.plan import recalculate
from planning import storage
from planning.jobs import job_queue, recalculating
from planning.models import AuditEntry, BeamFit, MachineVersion, Recalculation
from planning.services import erasure, machines
from planning.services.backup import restore_backup, write_backup
from planning.services.commissioning import queue_fit
from planning.services.recalculation import queue_recalculation
from tests.support.clinic_plan import case_with, field, plan_of
from tests.support.machines import TEN_MV
from tests.support.other_beams import TEN_FFF, scan_table


def planned(beam):
    return replace(case_with(plan_of(beam)), source_plan=SourcePlan(machine="Linac 2"))


def test_the_button_recalculates_for_the_plans_machine_and_compares(
    admin, clinician, team, make_case, page, log_in
):
    machines.create(admin, team, Machine(name="Linac 1"))
    machines.create(admin, team, Machine(name="Linac 2", beams=(TEN_MV,)))
    case = planned(field())
    generic = recalculate(case, grid_mm=8)
    # Marked as ours, so that its coarse grid is kept.
    dose = ReferenceDose(grid=generic.anatomy.grid, dose_gy=generic.dose_gy, judged_on="voxels")
    row = make_case(replace(case, reference=dose))
    log_in(page, clinician)
    page.goto(row.get_absolute_url())
    page.get_by_role("button", name="Recalculate").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    job_queue.work_off()

    expect(page.get_by_text("6 MV is computed with another beam, 10 MV FFF")).to_be_visible()
    expect(page.get_by_text("the recalculated one is 12")).to_be_visible()  # its output is 125 %
    expect(page.get_by_role("img", name="volume against dose").locator("title")).to_have_count(2)
    assert Axe().run(page).response["violations"] == []
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the RT Dose").click()
    saved = pydicom.dcmread(io.BytesIO(download.value.path().read_bytes()))
    assert saved.pixel_array[12, 12, 12] * saved.DoseGridScaling == pytest.approx(1.0, rel=0.015)
    assert AuditEntry.objects.filter(action="exported").count() == 1


def test_a_plan_with_a_wedge_has_its_reason_in_place_of_the_button(client, clinician, make_case):
    wedged = field()
    wedged.NumberOfWedges = 1
    row = make_case(planned(wedged))
    client.force_login(clinician)

    shown = client.post(f"{row.get_absolute_url()}recalculate/", follow=True).text

    assert shown.count("Beam 1 has a wedge.") == 2 and "<button>Recalculate" not in shown
    assert not Recalculation.objects.exists()


@pytest.mark.parametrize("meanwhile", [False, True])
def test_erasing_the_case_takes_the_dose_too(
    transactional_db, admin, make_case, monkeypatch, meanwhile
):
    row = make_case(planned(field()))
    job, write = queue_recalculation(admin, row, None), recalculating.recalculated_dose

    def erased_first(*arguments):
        erasure.erase_case(admin, row)
        return write(*arguments)

    if meanwhile:
        monkeypatch.setattr(recalculating, "recalculated_dose", erased_first)
    job_queue.perform(job_queue.claim_next())
    if not meanwhile:
        assert storage.path(job.file).exists()
        erasure.erase_case(admin, row)

    assert not storage.path(job.file).exists() and not Recalculation.objects.exists()


def test_a_backup_holds_machines_fits_and_recalculations(
    transactional_db, admin, team, make_case, settings, tmp_path
):
    linac = machines.create(admin, team, Machine(name="Linac 2", beams=(TEN_MV,)))
    job = queue_recalculation(admin, make_case(planned(field())), linac)
    job_queue.work_off()
    scans = SimpleUploadedFile("scans.csv", scan_table(TEN_FFF, (100,), (100,)).encode())
    queue_fit(admin, linac, scans=[scans], energy_mv=10)

    def stored():
        rows = [each.objects.values().get() for each in (MachineVersion, BeamFit, Recalculation)]
        return rows, storage.path(job.file).read_bytes()

    before = stored()
    write_backup(tmp_path / "backup.zip")
    call_command("flush", interactive=False, verbosity=0)
    settings.MEDIA_ROOT = tmp_path / "files"

    restore_backup(tmp_path / "backup.zip")

    assert stored() == before
