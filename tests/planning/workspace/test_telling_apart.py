"""What the run page says of the plans, against NumPy, in Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from optimizer.protocol.scoring import BoundProtocol
from planning.models import Run
from planning.presenters.workspace import preloading
from tests.support.by_hand import finished_with, line_case
from tests.support.workspace import chip, dvh_traces, in_focus, numbers, settle

_TOLD = re.compile(
    r"(.*?) ?(mean|max|min|D98%|V55Gy|conformity|hottest .*?) ([-+−\d.]+)(?: → ([\d.]+))?\D*"
)


def figure(truth, plan, structure, title, scale=1.0):
    cube = scale * truth.dose(plan)
    if title == "conformity":
        covered, target = cube >= 57, truth.masks["PTV"]
        return (covered & target).sum() ** 2 / (target.sum() * covered.sum())
    doses = cube[truth.masks[structure]]
    by_title = {
        "mean": doses.mean(),
        "max": doses.max(),
        "min": doses.min(),
        "D98%": truth.dose_at(doses, 98),
        "V55Gy": 100 * np.mean(doses >= 55),
    }
    return by_title[title]


def told(within, structure=None):
    """Each (structure, title, first number, second number) that a text gives of one structure."""
    found = []
    for text in within.locator("[data-measure]").all_inner_texts():
        if not re.search("beyond|outside", text):
            name, title, first, second = _TOLD.fullmatch(text).groups()
            found.append((name or structure, title, numbers(first)[0], second and float(second)))
    return found


def is_better(title, change):
    return change > 0 if title in ("min", "D98%", "conformity") else change < 0


def test_the_words_agree_with_the_figures(run, truth, open_run):
    values = np.array([truth.objectives(name) for name in truth.names])
    regret = (values - values.min(axis=0)) / np.ptp(values, axis=0)
    balanced = truth.names[regret.max(axis=1).argmin()]
    even, rectum, bladder = (truth.names[place] for place in values.argmin(axis=0))
    femur = min(truth.names, key=lambda name: figure(truth, name, "Femur_L", "mean"))

    page = open_run(run, "")

    expect(in_focus(page)).to_have_text(truth.label(balanced))
    expect(chip(page, balanced)).to_contain_text("Balanced")
    for name, structure, words in (
        (even, "PTV", "Most even target"),
        (rectum, "Rectum", "Spares the rectum most"),
        (bladder, "Bladder", "Spares the bladder most"),
        (femur, "Femur_L", "Spares the left femoral head most"),
    ):
        row = page.locator(f"#summary li[data-pick={name}]")
        expect(row).to_contain_text(words)
        gains, costs = (
            told(row.locator(".gains", has_text=words), structure),
            told(row.locator(".costs")),
        )
        assert gains and costs
        for own, title, *shown in gains:
            wanted = [figure(truth, plan, own, title) for plan in (balanced, name)]
            assert shown == pytest.approx(wanted, abs=0.051) and is_better(title, np.diff(wanted))
        for own, title, shown, _ in costs:
            change = figure(truth, name, own, title) - figure(truth, balanced, own, title)
            assert shown == pytest.approx(change, abs=0.051) and not is_better(title, change)
        for organ in ("Rectum", "Bladder", "Femur_L", "Femur_R"):
            rise = figure(truth, name, organ, "mean") - figure(truth, balanced, organ, "mean")
            assert rise < 0.3 or organ in [own for own, *_ in costs]  # 0.5 % of 60 Gy

    def assert_sentence(plan, other, scale=1.0):
        settle(page)
        for side, better in ((".gains", True), (".costs", False)):
            said = told(page.locator(f"#focus-difference {side}"))
            assert said or (better and other == "Clinic")
            for own, title, *shown in said:
                wanted = [figure(truth, other, own, title, scale), figure(truth, plan, own, title)]
                as_told = wanted if shown[1] is not None else [wanted[1] - wanted[0], None]
                assert shown == pytest.approx(as_told, abs=0.051)
                assert is_better(title, wanted[1] - wanted[0]) == better

    chip(page, rectum).click()
    expect(page.locator("#focus-title")).to_contain_text("Spares the rectum most")
    assert_sentence(rectum, balanced)
    conformity, _, coldest_gy, _ = truth.indices(rectum)
    facts = [numbers(text)[0] for text in page.locator("#focus-facts dd").all_inner_texts()]
    assert facts[:3] == pytest.approx([conformity, coldest_gy, truth.dose(rectum).max()], abs=0.051)
    expect(page.locator("#run-beam")).to_contain_text("6 MV")
    expect(page.locator("#slider-terms")).to_contain_text("the part of Rectum outside PTV. gEUD is")

    chip(page, "Clinic").click(modifiers=["Shift"])
    assert_sentence(rectum, "Clinic")
    page.get_by_label("Normalise alike").check()
    scale = 60 / truth.dose_at(truth.dose("Clinic")[truth.masks["PTV"]], 95)
    page.get_by_role("tab", name="Organs").click()
    assert_sentence(rectum, "Clinic", scale)
    shown = numbers(page.locator("#structure-table [data-structure=PTV]").inner_text())[1:3]
    wanted = [figure(truth, rectum, "PTV", "mean"), figure(truth, "Clinic", "PTV", "mean", scale)]
    assert shown == pytest.approx(wanted, abs=0.051) and abs(scale - 1) > 0.005


def test_femoral_heads_that_the_protocol_lacks_are_shown_and_can_be_limited(run, truth, open_run):
    name = truth.names[0]
    # As in a run of the first release, which kept the protocol's DVHs alone.
    for row in run.plans.all():
        del row.dvh["volume_pct"]["Femur_L"]
        row.save()
    page = open_run(run, f"a={name}&b=Clinic&tab=structures")

    for femur in ("Femur_L", "Femur_R"):
        doses = truth.dose(name)[truth.masks[femur]]
        row = page.locator(f"#structure-table [data-structure={femur}]")
        expect(row.locator(".worse")).to_have_count(2)
        mean, _, _, most = numbers(" ".join(row.locator("td").all_inner_texts()))[1:5]
        assert [mean, most] == pytest.approx([doses.mean(), doses.max()], abs=0.051)
        (curve,) = dvh_traces(page, structure=femur, dose="Plan 1")
        assert curve["y"][50] == pytest.approx(100 * np.mean(doses >= 50 * curve["dx"]), abs=0.01)
        expect(page.locator("#focus-faults")).to_contain_text(f"{femur} is not in the protocol")
    outlines = page.request.get(f"/runs/{run.pk}/workspace/anatomy/?plane=axial&step=7").json()
    assert {"Femur_L", "Femur_R"} <= {loop["name"] for loop in outlines["outlines"]}

    page.get_by_role("button", name="Search more here").click()
    page.get_by_label("Tighten or add a limit").select_option(label="Femur_L Dmean (new limit)")
    page.get_by_label("New limit").fill("12")
    page.get_by_role("button", name="Start the search").click()
    expect(page.locator("#run-status")).to_have_text("Queued")
    assert "Femur_L,Dmean <= 12 Gy" in Run.objects.get(parent=run).protocol_text

    page.goto(run.case.get_absolute_url())
    expect(page.locator("[data-name=Femur_R]")).to_have_attribute(
        "data-colour", curve["line"]["color"]
    )


def test_a_hot_spot_and_an_eased_default_are_shown_before_a_choice_and_before_an_approval(
    make_run, make_case, make_protocol, open_run, reviewer, monkeypatch
):
    case = line_case({"PTV": [0, 1], "Rectum": [2]})
    text = "PTV,prescribe 60 Gy\nRectum,Dmean <= 55 Gy\nBody,Dmax <= 70 Gy\ndefaults,off"
    run = make_run(make_case(case), make_protocol(text), finish=False)
    clean_gy = np.array([60.0, 62, 40, 9, 9, 9, 9, 9, 9, 9])
    finished_with(run, clean_gy, clean_gy + np.array([0, 0, -10, *[0] * 6, 56]))
    monkeypatch.setattr(BoundProtocol, "easings", ("The default limit was eased by 4.0 Gy.",))
    preloading.warm(run)
    spot = "Hot spot outside the target: 65.0 Gy (108%), 80 mm left of PTV, 5 mm under the skin"

    page = open_run(run, "a=P1")
    page.get_by_role("button", name="Choose Plan 1").click()
    expect(page.locator("#choose-cautions li")).to_have_text([re.compile("eased by 4.0 Gy")])
    page.keyboard.press("Escape")

    chip(page, "P2").click()
    expect(page.locator("#focus-title")).to_contain_text("Meets the protocol2 cautions")
    expect(page.locator("[data-fact=hottest]")).to_contain_text("5 mm under the skin")
    page.get_by_role("button", name="Choose Plan 2").click()
    for text in (spot, "eased by 4.0 Gy"):
        expect(page.locator("#choose-dialog").get_by_text(text)).to_be_in_viewport()
    page.get_by_label("Why this plan?").fill("The lowest rectum")
    page.locator("#choose-submit").click()
    expect(chip(page, "P2")).to_contain_text("Chosen")

    open_run(run, "a=P1", user=reviewer).get_by_role("button", name="Review Plan 2").click()
    for text in (spot, "eased by 4.0 Gy"):
        expect(page.locator("#verdict-dialog").get_by_text(text)).to_be_in_viewport()


def test_a_plan_does_not_simply_meet_a_protocol_with_a_goal_missed_eased_or_not_applied(
    make_run, make_case, make_protocol, open_run, reviewer
):
    case = line_case({"PTV": [0, 1], "Rectum": [2]})
    text = (
        "structure,goal,priority\nPTV,prescribe 60 Gy\nRectum,Dmean <= 35 Gy,wish\n"
        "Bladder,Dmax <= 70 Gy\ndefaults,off"
    )
    run = make_run(make_case(case), make_protocol(text), finish=False, mapping={"Bladder": None})
    finished_with(run, *(np.array([60.0, 62, rectum_gy, *[9] * 7]) for rectum_gy in (40, 30)))
    both = "Meets the protocol, with 1 wish missed, 1 goal not applied"
    listed = [
        re.compile(r"Wishes missed: Rectum Dmean <= 35 Gy \(is 40\.0"),
        "Not applied, so not checked: Bladder Dmax <= 70 Gy.",
    ]

    page = open_run(run, "a=P2")
    verdict = page.locator("#focus-title .badge.warn")
    expect(verdict).to_have_text("Meets the protocol, with 1 goal not applied")
    chip(page, "P1").click()
    expect(verdict).to_have_text(both)
    expect(page.locator("#scorecard .verdict")).to_have_text(["✓ Meets as applied"] * 2)
    expect(page.locator("#scorecard .groups th").first).to_have_text("Wishes missed")
    page.get_by_role("button", name="Choose Plan 1").click()
    expect(page.locator("#choose-cautions li")).to_have_text(listed)
    page.get_by_label("Why this plan?").fill("To see what a reviewer is told")
    page.locator("#choose-submit").click()
    expect(chip(page, "P1")).to_contain_text("Chosen")

    row = run.plans.get(number=1)
    row.summary["criteria"][0]["eased_from"] = 61.0
    row.save()
    page = open_run(run, "a=P1", user=reviewer)
    all_three = both.replace("missed,", "missed, 1 default eased,")
    expect(page.locator("#focus-title")).to_contain_text(all_three)
    page.get_by_role("button", name="Review Plan 1").click()
    expect(page.locator("#verdict-doses .badge.warn")).to_have_text(all_three)
    expect(page.locator("#verdict-doses li")).to_have_text(listed)
