"""Reading the run page as a person does."""

import json
import re
from urllib.parse import parse_qs, urlsplit

from playwright.sync_api import expect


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


def scorecard_row(page, name):
    """The numbers in each cell after the verdict."""
    cells = page.locator(f"#scorecard tr[data-pick='{name}'] td")
    texts = cells.evaluate_all(
        "cs => cs.map(c => [...c.childNodes].map(n => n.textContent).join(' '))"
    )
    return [numbers(text) for text in texts[1:]]


def slider_values(page):
    return [numbers(text)[0] for text in page.locator(".objective b").all_inner_texts()]


def blend_shares(page):
    """The unsaved blend, as the page names it in its link to the scorecard."""
    address = page.locator("#scorecard-download").get_attribute("href")
    return json.loads(parse_qs(urlsplit(address).query)["blend"][0])
