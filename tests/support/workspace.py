"""Reading the run page as a person does."""

import json
import re
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect

GOALS = [f"g{k}" for k in range(6)]


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", text.replace("−", "-"))]


def settle(page):
    """Wait until the page has its answers and has drawn them."""
    frames = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
    page.evaluate(frames)
    expect(page.locator("[aria-busy=true]:visible")).to_have_count(0)
    page.evaluate(frames)


def chip(page, name):
    return page.locator(f"#plan-chips [data-pick='{name}']")


def chips(page):
    return picks(page, "#plan-chips")


def picks(page, within):
    found = page.locator(f"{within} [data-pick]:not(tr button)")
    return found.evaluate_all("nodes => nodes.map(node => node.dataset.pick)")


def in_focus(page):
    return page.locator("#focus-title h2")


def scorecard_row(page, name, *columns):
    """The numbers in a plan's cells, by the keys of their columns."""
    cells = page.locator(f"#scorecard tr[data-pick='{name}'] [data-cell]")
    texts = dict(
        cells.evaluate_all(
            "cs => cs.map(c => [c.dataset.cell,"
            " [...c.childNodes].map(n => n.textContent).join(' ')])"
        )
    )
    return [numbers(texts[key]) for key in columns]


def dvh_traces(page, **meta):
    """What Plotly was given to draw, of the traces that have this `meta`."""
    page.locator("#dvh-plot .main-svg").first.wait_for()
    settle(page)
    traces = page.evaluate(
        "[...document.querySelectorAll('#dvh-plot, .dvh-layer')].flatMap(node => node.data ?? [])"
    )
    return [trace for trace in traces if trace["meta"].items() >= meta.items()]


def slider_values(page):
    return [numbers(text)[0] for text in page.locator(".objective b").all_inner_texts()]


def blend_shares(page):
    """The unsaved blend, as the page names it in its link to the scorecard."""
    address = page.locator("#scorecard-download").get_attribute("href")
    return json.loads(parse_qs(urlsplit(address).query)["blend"][0])
