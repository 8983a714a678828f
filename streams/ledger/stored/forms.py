"""Stores the templates of accruals, which this package calls forms.

A partition stores each template once, and its months refer to it by id.
"""

import msgspec

from streams.runtime.state import Lookup, StateTransaction, StoreDamaged, body, pack
from tariffs.pricing.billing.form import AccrualTemplate

_FORM_FORMAT = 2
_FORMS_CACHED = 8192
_cache: dict[int, AccrualTemplate] = {}
"""An id is a digest of its form, so one partition's copy will do for any other."""


def form_key(form_id: int) -> bytes:
    return b"f/%016x" % (form_id % 2**64)


def load_form(lookup: Lookup, form_id: int) -> AccrualTemplate:
    """Return the template with that id. Raise StoreDamaged if the partition lacks it."""
    if form_id not in _cache:
        stored = lookup.get(form_key(form_id))
        if not stored:
            raise StoreDamaged(f"{form_key(form_id).decode()} is missing")
        if len(_cache) >= _FORMS_CACHED:
            _cache.clear()
        _cache[form_id] = msgspec.msgpack.decode(body(stored), type=AccrualTemplate)
    return _cache[form_id]


def save_form(transaction: StateTransaction, form: AccrualTemplate) -> None:
    """Store the form, unless the partition already has it."""
    key = form_key(form.id)
    if not transaction.get(key):
        transaction.writes[key] = pack(form, _FORM_FORMAT)
