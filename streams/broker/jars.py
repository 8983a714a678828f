"""Fetches Apache Kafka's jars with Maven, once, into the user's cache directory."""

import fcntl
import hashlib
import os
import re
import shutil
from collections.abc import Callable
from pathlib import Path

from models.errors import InputError, shown
from streams.broker import child
from streams.broker.base import KafkaUnavailable

POM = Path(__file__).with_name("pom.xml").read_text(encoding="utf-8")
KAFKA_VERSION: str = re.findall(r"<kafka\.version>(.+?)<", POM)[0]
"""The version that runs unless another is asked for."""
FETCH_TIMEOUT_S = 900
_OLDEST = (3, 9)
_PATCH_RELEASES = {"3.9": "3.9.1"}
"""The release to run for a version that has only two parts. Any other, such as 4.1, gets `.0`."""


def full_version(text: str) -> str:
    """Return the three-part release that a version such as 3.9 or 4.1.1 stands for."""
    parts = re.fullmatch(r"([0-9]{1,2})\.([0-9]{1,2})(\.[0-9]{1,2})?", text)
    if not parts or (int(parts[1]), int(parts[2])) < _OLDEST:
        raise InputError(
            f"{shown(text)} is not a version of Apache Kafka that can be run here; give 3.9 or "
            f"later, as in 3.9 or {KAFKA_VERSION}"
        )
    return text if parts[3] else _PATCH_RELEASES.get(text, f"{text}.0")


def _pom(version: str) -> str:
    return POM.replace(f"<kafka.version>{KAFKA_VERSION}<", f"<kafka.version>{version}<")


def jar_dir(version: str = KAFKA_VERSION) -> Path:
    """Return the cache directory for a version's jars.

    Its name has a hash of Maven's project file (the POM), so that changing any pinned dependency
    causes a new fetch.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    digest = hashlib.sha256(_pom(version).encode()).hexdigest()[:8]
    return cache / "duos" / f"kafka-{version}-{digest}"


def ensure_jars(progress: Callable[[str], None], version: str = KAFKA_VERSION) -> Path:
    """Return the directory of Kafka's jars, and fetch them first if they are not there.

    The directory appears whole or not at all, so an interrupted fetch just starts again. Raise
    KafkaUnavailable if Maven is missing or fails.
    """
    jars = jar_dir(version)
    if _has_jars(jars):
        return jars
    maven = shutil.which("mvn")
    if maven is None:
        raise KafkaUnavailable(
            "Maven is not installed, and is needed once to fetch Apache Kafka; "
            "install it so that `mvn` is on PATH"
        )
    progress(f"Fetching Apache Kafka {version} (about 50 MB) into {jars}. This happens once.")
    try:
        jars.parent.mkdir(parents=True, exist_ok=True)
        with (jars.parent / "fetch.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not _has_jars(jars):
                _fetch(Path(maven).absolute(), jars, version)
    except OSError as error:
        raise KafkaUnavailable(
            f"Apache Kafka cannot be saved in {jars.parent} ({error.strerror}); "
            "set XDG_CACHE_HOME to a directory that you can write to"
        ) from None
    return jars


def _has_jars(jars: Path) -> bool:
    # Cache cleaners remove files and leave their directory.
    return any(jars.glob("kafka_*.jar"))


def _fetch(maven: Path, jars: Path, version: str) -> None:
    """Have Maven download the jars into a scratch directory, and then move them into place."""
    work = jars.with_name("fetch")
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    (work / "pom.xml").write_text(_pom(version), encoding="utf-8")
    log = work / "maven.log"
    # Without --update-snapshots, Maven remembers a failed download for a day.
    options = ["--batch-mode", "--strict-checksums", "--update-snapshots"]
    goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"]
    if not child.run([maven, *options, *goal], log, FETCH_TIMEOUT_S):
        output = log.read_text(errors="replace").strip()
        errors = re.findall(r"\[ERROR\] (.+)", output) or output.splitlines()[-1:]
        cause = errors[0][:300] if errors else "it said nothing"
        raise KafkaUnavailable(
            f"Maven could not fetch Apache Kafka {version} ({cause}); check that there is such a "
            f"version, and that Maven Central or your mirror is reachable. Its output is in {log}"
        )
    shutil.rmtree(jars, ignore_errors=True)
    (work / "jars").rename(jars)
    shutil.rmtree(work)
