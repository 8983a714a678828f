"""Finds a Java that can run Apache Kafka."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from streams.broker.base import KafkaUnavailable

OLDEST_JAVA = 17
_FIX = f"install Java {OLDEST_JAVA} or later, and put it on PATH or set JAVA_HOME"


def find_java() -> Path:
    """Return the `java` in JAVA_HOME if it is new enough, or else the one on PATH.

    Raise KafkaUnavailable if neither will do.
    """
    home = os.environ.get("JAVA_HOME")
    found = [home and shutil.which(Path(home, "bin", "java")), shutil.which("java")]
    problem = "Java is not installed"
    for java in filter(None, found):
        release = _major_version(java)
        if release is not None and release >= OLDEST_JAVA:
            return Path(java).absolute()
        problem = f"{java} does not run" if release is None else f"{java} is Java {release}"
    raise KafkaUnavailable(f"{problem}; {_FIX}")


def _major_version(java: str) -> int | None:
    """Return a Java's major version, such as 17, or None if it does not run or does not say."""
    try:
        answer = subprocess.run(
            [java, "-version"], capture_output=True, text=True, errors="replace", timeout=60
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    # Java 8 calls itself 1.8.
    match = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    return int(match[1]) if match else None
