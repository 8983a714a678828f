"""Alerts and digests in words, for people. Any of it may be a user's text, except the links."""

from dataclasses import dataclass
from urllib.parse import quote

from models.alert import Alert
from models.delivery import Digest
from models.site import AlertKind

_TITLES: dict[AlertKind, str] = {
    "capacity_near": "Near capacity",
    "capacity_exceeded": "Capacity exceeded",
    "budget": "Budget threshold reached",
    "budget_forecast": "Forecast over budget",
    "reactive": "Reactive power charge",
    "peak_band": "High peak-band use",
    "data_gap": "Reads missing",
    "restated": "Month restated",
    "test": "Test alert",
}


@dataclass(frozen=True)
class Part:
    heading: str
    text: str
    link: str | None


def subject(content: Alert | Digest) -> str:
    if isinstance(content, Alert):
        return heading(content)
    return f"DUoS digest for {content.day.day} {content.day:%B %Y}: {_alerts(content.count)}"


def parts(content: Alert | Digest, public_url: str | None, most: int | None = None) -> list[Part]:
    """One for an alert. A digest has its summary, then up to `most` alerts, site by site."""
    home = public_url and f"{public_url}/"
    if isinstance(content, Alert):
        page = "" if content.kind == "test" else f"#/sites/{content.mpan}?month={content.month}"
        return [Part(heading(content), content.message, home and home + quote(page, "#/?="))]
    listed = sorted(content.alerts[:most], key=lambda a: (a.site_name or "", a.mpan, a.at))
    text = summary(content)
    if left_out := content.count - len(listed):
        text += f" The dashboard has the {_alerts(left_out)} not listed here."
    return [Part(subject(content), text, home), *(parts(each, public_url)[0] for each in listed)]


def summary(digest: Digest) -> str:
    counts = {title: digest.counts.get(kind) for kind, title in _TITLES.items()}
    counts["Withdrawn"] = digest.count - sum(digest.counts.values())
    return " ".join(f"{title}: {count:,}." for title, count in counts.items() if count)


def _alerts(count: int) -> str:
    return f"{count:,} alert{'' if count == 1 else 's'}"


def heading(alert: Alert) -> str:
    """One line. It includes the site's name, which is a user's text."""
    title = _TITLES[alert.kind] + (" (withdrawn)" if alert.status == "resolved" else "")
    if alert.kind == "test":
        return title
    site = f"{alert.site_name}, MPAN {alert.mpan}" if alert.site_name else f"MPAN {alert.mpan}"
    return "".join(each if each.isprintable() else " " for each in f"{title}: {site}")
