"""Apache Kafka's jars, which Maven fetches once into the user's cache."""

import fcntl
import hashlib
import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path

from streams.broker import child
from streams.broker.base import KafkaUnavailable

POM = Path(__file__).with_name("pom.xml").read_text(encoding="utf-8")
KAFKA_VERSION: str = re.findall(r"<kafka\.version>(.+?)<", POM)[0]
FETCH_TIMEOUT_S = 900


def jar_dir() -> Path:
    """Named after the POM's content, so that a change to any pin fetches afresh."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    digest = hashlib.sha256(POM.encode()).hexdigest()[:8]
    return cache / "duos" / f"kafka-{KAFKA_VERSION}-{digest}"


def ensure_jars(progress: Callable[[str], None]) -> Path:
    """The directory appears whole or not at all, so an interrupted fetch just starts again."""
    jars = jar_dir()
    if _is_filled(jars):
        return jars
    maven = shutil.which("mvn")
    if maven is None:
        raise KafkaUnavailable(
            "Maven is not installed, and is needed once to fetch Apache Kafka; "
            "install it so that `mvn` is on PATH"
        )
    progress(f"Fetching Apache Kafka {KAFKA_VERSION} (45 MB) into {jars}. This happens once.")
    try:
        jars.parent.mkdir(parents=True, exist_ok=True)
        with (jars.parent / "fetch.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _is_filled(jars):
                _fetch(Path(maven).absolute(), jars)
    except OSError as error:
        raise KafkaUnavailable(
            f"Apache Kafka cannot be saved in {jars.parent} ({error.strerror}); "
            "set XDG_CACHE_HOME to a directory that you can write to"
        ) from None
    return jars


def _is_filled(jars: Path) -> bool:
    # Cache cleaners remove files and leave their directory.
    return any(jars.glob("kafka_*.jar"))


def _fetch(maven: Path, jars: Path) -> None:
    work = jars.with_name("fetch")
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    (work / "pom.xml").write_text(POM, encoding="utf-8")
    log = work / "maven.log"
    # Without --update-snapshots, Maven remembers a failed download for a day.
    options = ["--batch-mode", "--strict-checksums", "--update-snapshots"]
    goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    if not child.run([maven, *options, *goal], log, FETCH_TIMEOUT_S):
        output = log.read_text(errors="replace").strip()
        errors = re.findall(r"\[ERROR\] (.+)", output) or output.splitlines()[-1:]
        cause = errors[0][:300] if errors else "it said nothing"
        raise KafkaUnavailable(
            f"Maven could not fetch Apache Kafka {KAFKA_VERSION} ({cause}); check that Maven "
            f"Central or your mirror is reachable. Its output is in {log}"
        )
    shutil.rmtree(jars, ignore_errors=True)
    (work / "jars").rename(jars)
    shutil.rmtree(work)
