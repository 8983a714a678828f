"""Changes that would once have gone wrong in silence, and must now fail a test."""

from dataclasses import fields

from models.site import Site
from streams.alerts.context import AlertContext, AlertInputs
from streams.alerts.log import AlertLog
from streams.ledger.records import StoredSite
from streams.ledger.stored.row import layout_of
from tests.support.data.pricing import mpan

EVERY_FIELD = {
    "mpan": mpan(1),
    "name": "Mill",
    "customer": "acme",
    "customer_from": "2040-05-01",
    "budget_gbp": "100.50",
    "budgets_gbp": ["100.50", *range(11)],
    "terms": [{"llfc": "2", "mic_kva": 100, "energised": False}],
    "thresholds": {"capacity_near_percent": 80},
}


def test_the_row_has_the_size_of_format_3():
    """A new charge line, usage column or alert input resizes the row, which needs a new format."""
    sizes = [layout_of(segments).row_bytes(wide=False) for segments in (1, 2)]
    # The header, and then the numbers of 8, 4 and 1 bytes. Each segment adds some of 8 and of 4.
    fixed = 3 + 50 * 8 + 57 * 4 + 70
    segment = 19 * 8 + 39 * 4
    assert sizes == [fixed + segment, fixed + 2 * segment]


def test_every_field_of_a_site_is_stored():
    assert EVERY_FIELD.keys() == Site.model_fields.keys(), "give the new field a value above"
    for one_kind_of_budget in ({"budget_gbp": None}, {"budgets_gbp": None}):
        site = Site.model_validate(EVERY_FIELD | one_kind_of_budget)
        assert StoredSite.of(site).as_site(site.mpan) == site


def test_a_rule_is_given_no_figure_that_it_could_compare_without_recording_the_threshold():
    offered = [*dir(AlertLog), *dir(AlertInputs), *(field.name for field in fields(AlertContext))]
    public = [name for name in offered if not name.startswith("_")]
    assert [name for name in public if "accrual" in name or "value" in name] == []
