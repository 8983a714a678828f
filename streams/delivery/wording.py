"""Writes the text of alerts, digests and monthly summaries, for e-mail and chat.

Anything but a link may include text from a user, so the caller must escape it.
"""

from dataclasses import dataclass
from urllib.parse import quote, urlencode

from models.accrual import pounds
from models.alert import Alert
from models.api.delivery import Digest
from models.names import ALERT_NAMES, month_name
from models.reports.summary import MonthlySummary

Message = Alert | Digest | MonthlySummary
_MOVERS_NAMED = 3


@dataclass(frozen=True)
class MessageSection:
    """One section of a message: a heading, a paragraph and perhaps a link to the dashboard."""

    heading: str
    text: str
    link: str | None


def subject(content: Message) -> str:
    if isinstance(content, MonthlySummary):
        return f"Distribution charges for {month_name(content.month)}: {pounds(content.total_gbp)}"
    if isinstance(content, Alert):
        return heading(content)
    return f"DUoS digest for {content.day.day} {content.day:%B %Y}: {_alerts(content.count)}"


def sections(
    content: Message, public_url: str | None, most: int | None = None
) -> list[MessageSection]:
    """Return the sections of a message. The first one's heading is the message's subject.

    An alert has one section. A digest has its counts, and then up to `most` alerts, site by site. A
    monthly summary has its total, and then each comparison with another month.
    """
    home = public_url and f"{public_url}/"
    if isinstance(content, MonthlySummary):
        return _monthly_sections(content, home)
    if isinstance(content, Alert):
        page = "" if content.kind == "test" else f"#/sites/{content.mpan}?month={content.month}"
        return [
            MessageSection(heading(content), content.message, home and home + quote(page, "#/?="))
        ]
    listed = sorted(content.alerts[:most], key=lambda a: (a.site_name or "", a.mpan, a.at))
    text = summary(content)
    if left_out := content.count - len(listed):
        text += f" The dashboard has the {_alerts(left_out)} not listed here."
    return [
        MessageSection(subject(content), text, home),
        *(sections(each, public_url)[0] for each in listed),
    ]


def footer(customer: str | None, public_url: str | None) -> MessageSection:
    """Return the end of an e-mail, which says what it is about and how to stop it."""
    text = (
        "This is about electricity distribution (DUoS) charges, which are one part of your "
        "electricity bill. To change or stop these e-mails, use the dashboard's Destinations page, "
        "or ask your supplier."
    )
    query = urlencode({"customer": customer or ""})
    return MessageSection(
        "About this e-mail", text, public_url and f"{public_url}/#/destinations?{query}"
    )


def _monthly_sections(content: MonthlySummary, home: str | None) -> list[MessageSection]:
    sites = f"{content.sites:,} site{'' if content.sites == 1 else 's'}"
    text = f"This is the total for {sites} of {content.customer}, excluding VAT."
    if budget := content.budget:
        over = budget.total_gbp - budget.budget_gbp
        text += (
            f" Sites with a budget cost {pounds(budget.total_gbp)}, which is {pounds(abs(over))} "
            f"{'over' if over > 0 else 'under'} their budget of {pounds(budget.budget_gbp)}. "
            f"Sites over budget: {budget.sites_over:,} of {budget.sites:,}."
        )
    query = urlencode({"month": content.month, "customer": content.customer})
    found = [MessageSection(subject(content), text, home and f"{home}#/?{query}")]
    for each in content.comparisons:
        movers = "; ".join(
            f"{site.name or site.mpan}, {'up' if site.difference_gbp > 0 else 'down'} "
            f"{pounds(abs(site.difference_gbp))}"
            for site in each.sites[:_MOVERS_NAMED]
        )
        moved = [f"The sites that moved most: {movers}."] if movers and content.sites > 1 else []
        text = " ".join([each.summary, *moved, *each.notes])
        found.append(MessageSection(f"Against {month_name(each.against)}", text, None))
    return found


def summary(digest: Digest) -> str:
    """Return a digest's counts as text, with one for each kind of alert and one for withdrawals."""
    counts = {title: digest.counts.get(kind) for kind, title in ALERT_NAMES.items()}
    counts["Withdrawn"] = digest.count - sum(digest.counts.values())
    return " ".join(f"{title}: {count:,}." for title, count in counts.items() if count)


def _alerts(count: int) -> str:
    return f"{count:,} alert{'' if count == 1 else 's'}"


def heading(alert: Alert) -> str:
    """Return an alert's heading, on one line. It has the site's name, which is a user's text."""
    title = ALERT_NAMES[alert.kind] + (" (withdrawn)" if alert.status == "resolved" else "")
    if alert.kind == "test":
        return title
    site = f"{alert.site_name}, MPAN {alert.mpan}" if alert.site_name else f"MPAN {alert.mpan}"
    return "".join(each if each.isprintable() else " " for each in f"{title}: {site}")
