"""Reading a page, and checking that anyone can use it."""

from axe_playwright_python.sync_playwright import Axe

DESKTOP = {"viewport": {"width": 1280, "height": 800}}
PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}
_AXE = """async () => (await axe.run({ resultTypes: ["violations"], preload: false })).violations
  .flatMap((rule) => rule.nodes.map((node) => `${rule.id}: ${node.html} ${node.failureSummary}`))"""


def stat(page, label):
    return page.locator(".stats > div", has_text=label).locator(".value")


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def assert_accessible(page):
    """axe-core finds nothing, and nothing is wider than the screen."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    assert page.evaluate(_AXE) == []
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert not {"NaN", "undefined", "null", "false"} & set(page.inner_text("body").split())
