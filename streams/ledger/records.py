"""What the ledger stores, and under which keys.

Structs are stored as arrays, so a field may only ever be added at the end, with a default.
"""

from datetime import date
from decimal import Decimal
from functools import lru_cache

import msgspec
from pydantic import TypeAdapter

from models.accrual import Restatement, pence
from models.alert import Alert
from models.settlement import Month
from models.site import AlertKind, Site, Term, Thresholds
from streams.alerts.memory import Fired, Gap, Told
from streams.runtime.state import body
from tariffs.pricing.history import History
from tariffs.pricing.links import Linked
from tariffs.pricing.plan import DIGEST_BYTES
from tariffs.pricing.share import Share
from tariffs.pricing.usage import ByMeter, Column, Usage

METERS, CUSTOMERS, WAITING, ALERTS = b"s/", b"c/", b"w/", b"a/"
SWEEP, MARKS, FAILED, WAITING_MPANS = b"#sweep", b"#marks", b"#failed", b"#waiting"
ERASED = b"#erased"
"""The highest revision of any deleted month. New months start above it, so revisions only rise."""

_TERMS = TypeAdapter(tuple[Term, ...])
_terms = lru_cache(maxsize=16384)(_TERMS.validate_json)
_thresholds = lru_cache(maxsize=1024)(Thresholds.model_validate_json)
month_text = lru_cache(maxsize=2048)(str)


def meter_key(mpan: str) -> bytes:
    return METERS + mpan.encode()


def month_key(mpan: str, month: Month) -> bytes:
    return f"m/{mpan}/{month_text(month)}".encode()


def month_keys(mpans: list[int], month: Month) -> list[bytes]:
    return list(map(f"m/%04d/{month}".encode().__mod__, mpans))


def day_key(mpan: str, day: date, source: str = "") -> bytes:
    """With `source`, the copy of that linked MPAN's day."""
    return f"d/{mpan}/{day.toordinal()}{source and '/'}{source}".encode()


def day_keys(mpans: list[int], ordinals: list[int]) -> list[bytes]:
    return list(map(b"d/%04d/%d".__mod__, zip(mpans, ordinals, strict=True)))


def alerts_key(mpan: str, month: Month) -> bytes:
    return ALERTS + f"{mpan}/{month}".encode()


def waiting_key(mpan: str, month: Month) -> bytes:
    return WAITING + f"{mpan}/{month}".encode()


def customer_key(customer: str, mpan: str = "") -> bytes:
    return CUSTOMERS + f"{customer}\0{mpan}".encode()


def parse_terms(text: bytes) -> tuple[Term, ...]:
    return _terms(text) if len(text) < 1000 else _TERMS.validate_json(text)


class Profile(msgspec.Struct, array_like=True, gc=False):
    """A site, kept so that the parts which many sites share are parsed once."""

    name: str | None
    customer: str | None
    budget_gbp: Decimal | None
    energised_json: bytes
    """The terms that format 1 can read. It charges nothing for days that have none."""
    thresholds_json: bytes
    all_terms_json: bytes = b""
    """Only if some are de-energised."""

    @classmethod
    def of(cls, site: Site) -> "Profile":
        energised, terms = (
            _TERMS.dump_json(some, exclude_defaults=True)
            for some in (tuple(term for term in site.terms if term.energised), site.terms)
        )
        thresholds = msgspec.json.encode(site.thresholds.given())
        rest = terms if terms != energised else b""
        return cls(site.name, site.customer, site.budget_gbp, energised, thresholds, rest)

    @property
    def budget_pence(self) -> int:
        return pence(self.budget_gbp) if self.budget_gbp else 0

    @property
    def terms_json(self) -> bytes:
        return self.all_terms_json or self.energised_json

    @property
    def terms(self) -> tuple[Term, ...]:
        return parse_terms(self.terms_json)

    @property
    def thresholds(self) -> Thresholds:
        return _thresholds(self.thresholds_json)

    def site(self, mpan: str) -> Site:
        return Site(
            mpan=mpan,
            name=self.name,
            customer=self.customer,
            budget_gbp=self.budget_gbp,
            terms=self.terms,
            thresholds=self.thresholds,
        )


class Meter(msgspec.Struct, array_like=True, gc=False):
    """All that is known of an MPAN apart from its months. It has no profile until registered."""

    profile: Profile | None = None
    months: list[Month] = []
    since: Month | None = None
    """When it was first registered. From then on it accrues even with no reads."""
    registered_ms: int = 0
    registered_from: str = ""
    months_waiting: int = 0
    since_s: int = 0
    """When it was first registered, if that is known to the second."""
    linked: dict[str, bytes] = {}
    """The terms of each MPAN that this one names, or that names it."""
    told: dict[AlertKind, Told] = {}
    gaps: list[Gap] = []
    waits: list[tuple[int, int]] = []
    """When each of the feed's last long silences ended, and its length in seconds."""

    @property
    def began_s(self) -> int:
        """For a meter that the first release registered, its last registration stands in."""
        return self.since_s or self.registered_ms // 1000

    @property
    def links(self) -> Linked:
        if not self.linked:
            return ()
        return tuple((mpan, parse_terms(text)) for mpan, text in sorted(self.linked.items()))

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.profile.terms if self.profile else ()


class MonthRecord(msgspec.Struct, array_like=True, gc=False):
    """`usage` is by segment of the plan that has `fingerprint`. Times are seconds since 1970."""

    opened_at: int
    last_read_at: int
    fingerprint: bytes = b""
    usage: list[Usage] = []
    days: int = 0
    """Bit n is set if day n has a record."""
    copies: dict[str, int] = {}
    """The same, for each linked MPAN."""
    first_read: int | None = None
    revision: int = 0
    accrual: bytes = b""
    """As last published."""
    total_gbp: Decimal | None = None
    """The last total that there was, even if the month is now unpriced."""
    waiting: str = ""
    closed: bool = False
    """Its half-hour detail has been dropped."""
    fired: dict[str, Fired] = {}
    restatements: list[Restatement] = []
    held: dict[int, int] = {}
    """By day of the month, a checksum of the held values that have been reported."""
    stranded: list[str] = []
    """MPANs billed with this one on days when it is itself billed with another."""
    announced_gbp: Decimal | None = None
    """The total that the next `restated` alert is measured from."""
    history: History | None = None
    by_meter: ByMeter = {}
    shown: dict[str, int] = {}
    """For each paired export MPAN, the days whose import it has been sent."""
    received: bytearray = bytearray()
    """The number of half hours read on each day."""
    newest: int = -1
    advanced_at: int = 0
    """When `newest`, the last half hour read, last rose."""
    holes: int = -1
    """Unread half hours before it, when the gaps were last looked at."""
    loading_at: int = 0
    """When a load of history last began."""
    judged_by: tuple[Decimal | None, bytes] | None = None
    """The budget and thresholds that the month ended with, once the site has others."""
    share: Share | None = None
    attention: int = 0
    """Bit n is set if the month is listed under `ATTENTION[n]`."""
    epoch: int = 0
    """Of the totals that hold `share` and `attention`."""
    last_row: int = -1
    """The last half hour that has a value on any channel."""
    last_day: list[int] = msgspec.field(default_factory=lambda: [0] * Column.AI)
    """The bands' part of the usage of that half hour's day."""
    settled_key: int = 0
    """The key of its plan, if it has been settled since it ended."""
    form: int = 0
    """With `figures`, what `accrual` and `share` were made from, if the form is a common one."""
    figures: list[int] = []
    recent: bytes = b""
    """Its last few rows, which are counted in `usage` but have yet to join their days' records."""

    @property
    def is_format_1(self) -> bool:
        """It has yet to be measured again, so the fields after `announced_gbp` are empty."""
        return len(self.fingerprint) == DIGEST_BYTES


class Waiting(msgspec.Struct, array_like=True):
    mpan: str
    month: str
    reason: str
    """no_site, no_schedule, no_tariff, incomplete_site, bad_schedule or error."""
    message: str


_meter = msgspec.msgpack.Decoder(Meter).decode


def parse_meter(record: bytes | None) -> Meter:
    return _meter(body(record)) if record else Meter()


def parse_waiting(record: bytes) -> Waiting:
    return msgspec.msgpack.decode(body(record), type=Waiting)


def parse_alerts(record: bytes | None) -> list[Alert]:
    texts = msgspec.msgpack.decode(body(record), type=list[bytes]) if record else []
    return [Alert.model_validate_json(text) for text in texts]


def days_in(month: Month, bits: int) -> list[date]:
    return [day for day in month.days if bits >> day.day & 1]
