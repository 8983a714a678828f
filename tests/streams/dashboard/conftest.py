"""Chromium, and pages that fail their test on a script error or a breach of the content policy."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)


# Playwright keeps an event loop running, so it must not outlast the module.
@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if not path:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Opens an address in a browser that is far from the UK."""
    contexts, faults = [], []

    def open_page(url, token=None, **options):
        context = browser.new_context(timezone_id="America/Los_Angeles", locale="de-DE", **options)
        contexts.append(context)
        if token:
            context.add_init_script(f"sessionStorage.setItem('duos-token', {token!r})")
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
        page.goto(url)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not faults
