"""Chromium, and pages that fail their test on a script error or a breach of the content policy."""

import os
import shutil
from functools import cache

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


# Playwright keeps an event loop running, so it must not outlast the module.
@pytest.fixture(scope="module")
def browser():
    # The headless shell comes first, because it takes a quarter less processor time.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def window(browser):
    """One that is far from the UK. A window costs several times as much to open as a tab."""

    @cache
    def with_touch(has_touch):
        place = {"timezone_id": "America/Los_Angeles", "locale": "de-DE"}
        context = browser.new_context(has_touch=has_touch, **place)
        context.new_page()  # or it would close with each test's tab
        return context

    return with_touch


@pytest.fixture
def visit(window):
    """Opens an address in a new tab, which has its own token."""
    pages = []
    faults = []

    def open_page(url, token=None, viewport=None, has_touch=False, color_scheme="light"):
        pages.append(page := window(has_touch).new_page())
        page.emulate_media(color_scheme=color_scheme)
        if viewport:
            page.set_viewport_size(viewport)
        if token:
            page.add_init_script(f"sessionStorage.setItem('duos-token', {token!r})")
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.goto(url)
        return page

    yield open_page
    for page in pages:
        page.close()
        page.context.set_offline(False)
    assert not faults
