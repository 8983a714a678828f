"""Sets up a worker's log, as text for a terminal or as JSON, with secrets taken out."""

import logging
import re
import sys
import threading
from collections.abc import MutableMapping
from typing import Any
from urllib.parse import quote

import structlog
from pydantic import SecretStr

from streams.settings import Settings

log = logging.getLogger(__name__)
Event = MutableMapping[str, Any]

# At lower levels than these, the libraries log every rebalance and retry.
_LIBRARY_LEVELS = {
    "faust": logging.ERROR,
    "mode": logging.ERROR,
    "aiokafka": logging.ERROR,
    # It retries a refused write without end, and gives the reason only as a warning.
    "aiokafka.producer.sender": logging.WARNING,
    "uvicorn": logging.WARNING,
}
# These log the paths and bodies of outgoing requests, so stay quiet even for debugging.
_ALWAYS_SILENCED = ("apprise", "urllib3", "requests_oauthlib", "oauthlib", "botocore")
_REPEAT_AFTER_S = 30
_TRANSIENT_ERRORS = re.compile(
    # A new topic or coordinator takes a moment to be ready, and to be known to every broker.
    "NotLeaderForPartition|LeaderNotAvailable|UnknownTopicOrPartition|not found in cluster metadata"
    "|CoordinatorNotAvailable|NotCoordinator|LoadInProgress|RebalanceInProgress"
)
_CallSite = tuple[str, int]

_HIDDEN = "[secret]"
_TEXT_FIELDS = ("event", "exception", "stack_info")
_URL = re.compile(r"\b([a-z][a-z0-9+.-]{0,30})://([^\s'\"<>]*[^\s'\"<>,.;:)])", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def configure_logging(settings: Settings) -> None:
    """Send all logging to standard error, at the level and in the format of the settings.

    Python's warnings and uncaught exceptions are logged too, so that every line has that format.
    """
    handler = _Handler()
    handler.setFormatter(_formatter(settings))
    if settings.log_level != "debug":
        handler.addFilter(_Repeats())
    logging.basicConfig(level=settings.log_level.upper(), handlers=[handler], force=True)
    for name, level in _LIBRARY_LEVELS.items():
        logging.getLogger(name).setLevel(logging.INFO if settings.log_level == "debug" else level)
    for name in _ALWAYS_SILENCED:
        logging.getLogger(name).setLevel(logging.CRITICAL)
    logging.captureWarnings(True)
    sys.excepthook = lambda _, error, __: log.critical("uncaught exception", exc_info=error)
    threading.excepthook = lambda hook: log.error("a thread has died", exc_info=hook.exc_value)
    sys.unraisablehook = lambda hook: log.warning("ignored exception", exc_info=hook.exc_value)


class _Repeats(logging.Filter):
    """A filter that thins out the Kafka clients' errors, all of which they go on to retry.

    While a broker is away, each of dozens of clients fails many times a second, so each line of
    code that logs is shown at most once in `_REPEAT_AFTER_S`. Transient errors are part of every
    first start or rebalance, and are shown only if they last that long.
    """

    def __init__(self) -> None:
        super().__init__()
        self._shown_at: dict[_CallSite, float] = {}
        self._transient_runs: dict[_CallSite, tuple[float, float]] = {}
        """For each call site, the first and latest times of its current run of transient errors."""

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.partition(".")[0] != "aiokafka":
            return True
        call_site = record.pathname, record.lineno
        now = record.created
        if _TRANSIENT_ERRORS.search(f"{record.msg} {record.args}"):
            began_at, seen_at = self._transient_runs.get(call_site, (now, now))
            began_at = now if now - seen_at > _REPEAT_AFTER_S else began_at
            self._transient_runs[call_site] = began_at, now
            if now - began_at < _REPEAT_AFTER_S:
                return False
        if now - self._shown_at.get(call_site, 0) < _REPEAT_AFTER_S:
            return False
        self._shown_at[call_site] = now
        return True


class _Handler(logging.StreamHandler[Any]):
    """A handler that cannot leak a secret when a message fails to format."""

    def handleError(self, record: logging.LogRecord) -> None:
        """Log the message without its arguments.

        Python's own report of the failure is plain text, and shows the arguments unredacted.
        """
        if record.args:
            self.emit(logging.makeLogRecord(vars(record) | {"args": ()}))


def _formatter(settings: Settings) -> logging.Formatter:
    """Build the formatter, which redacts secrets and URLs and then writes text or JSON."""
    secrets = _spellings_of_secrets(settings)

    def redact(_: Any, __: str, event: Event) -> Event:
        for field in event.keys() & _TEXT_FIELDS:
            text = str(event[field])
            for secret in secrets:
                text = text.replace(secret, _HIDDEN)
            event[field] = _URL.sub(_origin_only, text)
        return event

    console = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
    )
    as_json = settings.log_format == "json"
    rendering: list[Any] = [structlog.processors.JSONRenderer()] if as_json else [_escape, console]
    return structlog.stdlib.ProcessorFormatter(
        processors=[
            structlog.stdlib.add_log_level,
            structlog.stdlib.add_logger_name,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.stdlib.ProcessorFormatter.remove_processors_meta,
            structlog.processors.format_exc_info,
            redact,
            *rendering,
        ]
    )


def _spellings_of_secrets(settings: Settings) -> list[str]:
    """List each secret in the settings as it is, as `repr` escapes it, and as a URL quotes it.

    The longest come first, because one secret may be part of another.
    """
    secrets = {value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)}
    spellings = {each for s in secrets for each in (s, repr(s)[1:-1], quote(s, safe=""))}
    return sorted(spellings - {""}, key=len, reverse=True)


def _origin_only(url: re.Match[str]) -> str:
    """Hide everything in a URL but its scheme and, for HTTP, its host.

    A customer's webhook has its secret in the path. In a chat service's URL, the secret may stand
    where the host would.
    """
    scheme, rest = url.groups()
    if scheme.lower() not in ("http", "https"):
        return f"{scheme}://{_HIDDEN}"
    authority, *more = re.split(r"[/?#]", rest)
    host = authority.rpartition("@")[2]
    return f"{scheme}://{host}/{_HIDDEN}" if any(more) else f"{scheme}://{host}"


def _escape(_: Any, __: str, event: Event) -> Event:
    """Escape control characters in a log entry, and indent the later lines of a traceback.

    Text from a Kafka message can then neither control the terminal nor pass for a line of the log.
    """
    for field in event.keys() & _TEXT_FIELDS:
        lines = event[field].split("\n")
        shown = (_CONTROL.sub(lambda found: repr(found[0])[1:-1], line) for line in lines)
        event[field] = ("\\n" if field == "event" else "\n  ").join(shown)
    return event
