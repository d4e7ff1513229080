from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.dicom_export import rt_dose, rt_struct


def assert_accessible(page):
    assert [found["id"] for found in Axe().run(page).response["violations"]] == []


def test_an_admin_uploads_a_folder_answers_checks_and_derives(admin, page, log_in, worker, export):
    export.others += [rt_dose(export.with_plan()), rt_struct(label="Older")]
    log_in(page, admin)
    page.goto("/cases/")
    page.get_by_role("link", name="Upload a case").click()
    page.get_by_role("button", name="Upload").click()
    expect(page.get_by_role("alert")).to_contain_text("Choose the files")
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a folder").click()
    chooser.value.set_files(export.write())
    expect(page.locator("#chosen")).to_contain_text("14 files chosen")
    assert_accessible(page)
    page.get_by_label("Name").fill("Box")
    page.get_by_label("Pseudonymise").check()
    page.get_by_role("button", name="Upload").click()

    page.get_by_label("Drawn, 2 structures").check()
    page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("heading", name="Box", exact=True)).to_be_visible()
    expect(page.get_by_text("Pseudonymised")).to_be_visible()

    axial = page.locator("[data-plane=axial]")
    expect(axial.locator("path")).to_have_count(2)
    assert_accessible(page)
    axial.get_by_role("slider").fill("9")
    expect(axial).to_contain_text("z = 36.0 mm")
    expect(axial.locator("path")).to_have_count(1)
    page.get_by_role("button", name="PTV", exact=True).click()
    expect(axial).to_contain_text("z = 12.0 mm")
    page.get_by_label("Show Outline").uncheck()
    expect(axial.locator("path")).to_have_text(["PTV"])
    plain = axial.locator("image").get_attribute("href")
    page.get_by_label("Clinic's dose").check()
    expect(axial.locator("image")).not_to_have_attribute("href", plain)
    page.get_by_label("Zoom").select_option("4")
    # The grid is 76 × 84 mm from (-38, -42), and the PTV's middle voxel is at (9, -10.5).
    expect(axial.locator("svg")).to_have_attribute("viewBox", "37.5 21 19 21")

    page.get_by_label("Kind").select_option("difference")
    page.locator("#derive").get_by_role("checkbox", name="PTV").check()
    page.get_by_label("New name").fill("Healthy")
    page.get_by_role("button", name="Add the structure").click()
    expect(page.locator("[data-name=Healthy]")).to_contain_text("180.0")  # 184.32 - 4.32 cc
