"""Does the work of `duos alerts preview`.

It is a separate module because it imports the ledger, which would slow the start of the other `duos
alerts` commands.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from models.alert import Alert
from models.reads import Reads
from streams.cli.feed_files import Files
from streams.cli.progress import Progress
from streams.cli.views.alerts import print_alerts
from streams.feeds import FeedOptions
from streams.ledger.context import LedgerSettings
from streams.offline.accruals import listed, open_catalogue
from streams.offline.preview import Preview
from streams.output.console import warn
from streams.settings import load_settings
from tariffs.pricing.planner import Planner


def preview(
    options: FeedOptions,
    sites: str,
    reads: list[str],
    *,
    delay_days: int,
    channel_gap_minutes: int | None,
    json: bool,
) -> None:
    """Replay the files, and print the alerts that would have been sent."""
    gap = None if channel_gap_minutes is None else timedelta(minutes=channel_gap_minutes)
    ledger_settings = LedgerSettings.of(load_settings())
    replay = Preview(Planner(open_catalogue()), ledger_settings, delay_days, gap)
    with Files(options) as files, Progress("Replayed") as progress:

        def counted() -> Iterator[Reads]:
            """Yield the reads, and give the progress bar its total once they have all been read."""
            values = 0
            for chunk in files.reads(reads):
                values += len(chunk)
                yield chunk
            progress.total = values

        raised = list(replay.alerts(files.sites(sites), counted(), progress.add))
        progress.clear()
        alerts = sorted((each for each in raised if not each.late), key=_by_time_and_mpan)
        print_alerts(alerts, replay.site_months, json=json)
        if late := len(raised) - len(alerts):
            warn(
                f"{late:,} more would be shown as history and sent to no one, as their reads "
                "would come so late; lower --delay-days to see them"
            )
        if replay.unread:
            warn(f"no reads for {listed(replay.unread)}")
        if replay.unregistered:
            files.fail(
                f"no site for MPAN {listed(replay.unregistered)}; add each to the sites file"
            )
        for (mpan, why), months in Counter((w.mpan, w.message) for w in replay.waiting).items():
            files.fail(f"{mpan} has {months} month(s) that cannot be priced or judged: {why}")


def _by_time_and_mpan(alert: Alert) -> tuple[object, ...]:
    return alert.at, alert.mpan
