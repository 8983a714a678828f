"""Builds a site's history, which lists the fields that each of its registrations changed."""

import json
from collections.abc import Iterator

from pydantic import JsonValue, TypeAdapter

from models.api.replies import FieldChange, SiteChange
from models.messages import site_message
from streams.ledger.changes import changes_of
from streams.web.queries.meters import MeterQuestion, named_to
from streams.worker import Worker


class HistoryOf(MeterQuestion[list[SiteChange]]):
    """Asks for a site's changes, newest first."""

    answers = TypeAdapter(list[SiteChange])

    async def answer(self, worker: Worker, partitions: list[int]) -> list[SiteChange]:
        with self.opened(worker) as (reader, meter):
            versions = changes_of(reader.state, self.mpan, meter).versions
        history: list[SiteChange] = []
        before: dict[str, JsonValue] = {}
        for version in versions:
            # A customer sees the site's history from when it last became theirs.
            if self.customer not in (None, version.site.customer):
                history = []
                before = {}
                continue
            after = dict(_fields(json.loads(site_message(version.site.as_site(self.mpan)).value)))
            changes = [
                FieldChange(field=name, before=before.get(name), after=after.get(name))
                for name in after | before
                if name != "mpan" and before.get(name) != after.get(name)
            ]
            by = named_to(self.customer, version.by)
            history.append(SiteChange(at=version.at, by=by, changes=changes))
            before = after
        return history[::-1]


def _fields(value: JsonValue, path: str = "") -> Iterator[tuple[str, JsonValue]]:
    """Flatten a site's JSON into dotted names and their values, such as `terms.0.llfc`."""
    if isinstance(value, list) and path == "terms":
        value = {str(n): term for n, term in enumerate(value)}
    if not isinstance(value, dict):
        yield path, value
        return
    for name, inner in value.items():
        yield from _fields(inner, f"{path}.{name}" if path else name)
