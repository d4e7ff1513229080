"""Chromium. A test fails if a page logs an error or asks another host for anything."""

import os
import shutil
from urllib.parse import urlsplit

import pytest

# Without a graphics card, emulating one for the whole page is far slower than plain drawing. And
# each new window would start a process for a toolbar that nobody sees.
CHROMIUM_FLAGS = [
    "--disable-gpu-rasterization",
    "--disable-gpu-compositing",
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,"
    "PreloadTopChromeWebUI,InitialWebUI,WebUIReloadButton",
]


class Console:
    def __init__(self):
        self.problems = []
        self._allowed = []

    def allow(self, *texts):
        """Expect errors that contain any of these texts."""
        self._allowed += texts

    def watch(self, context, base_url):
        def message(entry):
            if entry.type == "error":
                self.problems.append(f"{entry.text} ({entry.location.get('url')})")

        def request(entry):
            url = urlsplit(entry.url)
            if url.scheme not in ("data", "blob") and url.netloc != urlsplit(base_url).netloc:
                self.problems.append(f"A request left the host: {entry.url}")

        context.on("console", message)
        context.on("weberror", lambda error: self.problems.append(str(error.error.stack)))
        context.on("request", request)
        context.on("page", lambda page: page.on("websocket", request))

    @property
    def unexpected(self):
        return [text for text in self.problems if not any(ok in text for ok in self._allowed)]


def chromium_path():
    names = (os.environ.get("HMOEA_CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next((path for name in names if name and (path := shutil.which(name))), None)


# Not for the whole session: while Playwright runs, no other test could start an event loop.
@pytest.fixture(scope="module")
def browser():
    from django.db import connections
    from playwright.sync_api import sync_playwright

    from tests.conftest import skip_or_fail

    if not (path := chromium_path()):
        skip_or_fail("Chromium is not installed. Install it, or set HMOEA_CHROMIUM to its path.")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield chromium
        chromium.close()
        connections.close_all()


@pytest.fixture
def console():
    console = Console()
    yield console
    assert console.unexpected == []


@pytest.fixture
def open_page(browser, console):
    """Opens a page, with cookies of its own, on any server."""
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    contexts = []

    def make(base_url, **options):
        viewport = {"width": 1440, "height": 900}
        context = browser.new_context(**{"base_url": base_url, "viewport": viewport} | options)
        context.set_default_timeout(60_000)
        contexts.append(context)
        console.watch(context, base_url)
        return context.new_page()

    yield make
    for context in contexts:
        context.close()


@pytest.fixture
def new_page(site, open_page):
    return lambda **options: open_page(site.url, **options)


@pytest.fixture
def page(new_page):
    return new_page()


def session_cookie(user):
    """The name and value of a cookie that is logged in as `user`."""
    from django.conf import settings
    from django.test import Client

    client = Client()
    client.force_login(user)
    return settings.SESSION_COOKIE_NAME, client.cookies[settings.SESSION_COOKIE_NAME].value


@pytest.fixture
def log_in():
    def log_in(page, user):
        name, value = session_cookie(user)
        cookie = {"name": name, "value": value, "domain": "127.0.0.1", "path": "/"}
        page.context.add_cookies([cookie])

    return log_in
