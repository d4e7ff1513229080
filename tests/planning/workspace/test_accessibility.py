"""The run page by keyboard, under axe-core, without WebGL and on a tablet."""

import re

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

from tests.support.workspace import blend_shares, in_focus, settle, slider_values

NO_WEBGL = """
const getContext = HTMLCanvasElement.prototype.getContext;
HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
  return kind.includes("webgl") ? null : getContext.call(this, kind, ...rest);
};"""


def serious(page, within=None):
    settle(page)
    violations = Axe().run(page, context=within).response["violations"]
    return [
        (found["id"], [node["failureSummary"] + node["html"][:150] for node in found["nodes"][:3]])
        for found in violations
        if found["impact"] in ("serious", "critical")
    ]


def tab_to(page, selector, key="Tab"):
    for _ in range(150):
        page.keyboard.press(key)
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"The keyboard never reached {selector}.")


def test_axe_finds_nothing_serious_in_any_view(run, truth, open_run):
    page = open_run(run, f"view=3d&a={truth.names[0]}&b=Clinic")
    expect(page.locator("#plot-3d canvas")).to_be_visible()
    found = serious(page)

    page.get_by_role("tab", name="In words").click()
    found += serious(page, "#tradeoffs")
    for view in ("2-D", "Parallel"):
        page.get_by_role("tab", name=view).click()
        page.get_by_text("Axes", exact=True).click()
        found += serious(page, "#tradeoffs")
    ready = {
        "Organs": "table",
        "Dose": "output",
        "Fluence": "canvas",
        "Outcomes": "table",
        "Influence diagram": "dl",
    }
    for tab, content in ready.items():
        page.get_by_role("tab", name=tab, exact=True).click()
        page.locator(f"#detail {content}:visible").first.wait_for()
        found += serious(page, "#detail")
    page.get_by_role("button", name="Search more here").click()

    assert found + serious(page, "#search-more") == []


def test_axe_finds_nothing_serious_in_an_infeasible_run(infeasible_run, open_run):
    assert serious(open_run(infeasible_run)) == []


def test_a_plan_can_be_picked_compared_blended_and_chosen_by_keyboard_alone(run, truth, open_run):
    page = open_run(run, f"view=paper&a={truth.names[0]}")
    first, second = truth.names[:2]
    press = page.keyboard.press

    tab_to(page, "#plan-chips button")
    press("ArrowRight")
    expect(in_focus(page)).to_have_text(truth.label(second))
    press("Shift+Tab")
    press("Shift+Enter")
    expect(page.locator("#compare")).to_have_value(first)

    tab_to(page, "#view-tabs [role=tab]")
    press("ArrowRight")
    expect(page.locator(".axis")).to_have_count(3)
    tab_to(page, "[data-enlarge=dvh]")
    press("Enter")
    expect(page.locator("#tradeoffs")).to_be_hidden()
    press("Enter")
    expect(page.locator("#tradeoffs")).to_be_visible()
    press("Enter")
    expect(page).to_have_url(re.compile("large=dvh"))
    page.go_back()
    expect(page.locator("#tradeoffs")).to_be_visible()
    expect(in_focus(page)).to_have_text("Plan 2")

    tab_to(page, "[data-column=o0] button")
    press("Enter")
    expect(page.locator("[aria-sort=ascending] button")).to_be_focused()
    tab_to(page, "#detail-tabs [role=tab]", "Shift+Tab")
    press("ArrowRight")
    press("ArrowRight")
    expect(page.locator("#dose")).to_be_visible()
    tab_to(page, ".picture")
    press("PageDown")
    expect(page.locator(".slice .place").first).to_have_text("axial z = −7.0 mm")

    tab_to(page, "#slider-1")
    before = slider_values(page)[1]
    sign = -1 if int(page.locator("#slider-1").input_value()) > 100 else 1
    press("ArrowLeft" if sign < 0 else "ArrowRight")
    expect(in_focus(page)).to_have_text("Blend")
    assert sign * (truth.objectives(blend_shares(page))[1] - before) > 0.01

    tab_to(page, "#blend-save")
    press("Enter")
    expect(page.locator("#choose-open")).to_contain_text("Blend 1")
    tab_to(page, "#choose-open")
    press("Enter")
    page.keyboard.type("By keyboard")
    tab_to(page, "#choose-submit")
    press("Enter")
    expect(page.locator("#focus-title")).to_contain_text("Chosen")


def test_without_webgl_the_page_falls_back_to_the_flat_views(run, truth, open_run, page):
    page.add_init_script(NO_WEBGL)

    open_run(run, "view=3d")

    expect(page.locator("#plot-flat .point")).to_have_count(len(truth.names) + 1)
    expect(page.get_by_role("tab", name="3-D")).to_be_disabled()
    expect(page.get_by_text("No WebGL")).to_be_visible()


def test_the_page_fits_a_laptop_and_a_projector_whole_and_a_tablet_in_width(run, open_run):
    page = open_run(run, "")
    size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"

    for width, height in ((1440, 900), (1920, 1080), (1024, 768), (820, 1180)):
        page.set_viewport_size({"width": width, "height": height})
        settle(page)
        wide, tall = page.evaluate(size)
        assert wide == width
        assert tall == height or width < 1100
        assert page.locator("#dvh-stage").bounding_box()["height"] > 200
        first_screen = ("#run-beam", "#focus-facts", "#summary li:last-child", "#choose-open")
        for part in (*first_screen, "#scorecard tbody th >> nth=2") * (width > 1000):
            expect(page.locator(part)).to_be_in_viewport(ratio=1)
