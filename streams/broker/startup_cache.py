"""Caches the results of Apache Kafka's first start, so that later starts take half the CPU.

The cache is optional. If it cannot be written, every start is as slow as the first.
"""

import fcntl
import hashlib
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from streams.broker.child import run

FIRST_SNAPSHOT = Path("__cluster_metadata-0", f"{0:020}-{0:010}.checkpoint")
"""The file that formatting a data directory writes, besides meta.properties.

It names no node and no cluster, so one copy serves for every data directory.
"""
_DUMP_TIMEOUT_S = 120


class StartupCache:
    """Two things that are kept beside Kafka's jars to speed up its start.

    One is an archive of Java classes that are already parsed (Java's class data sharing). The other
    is the snapshot from a newly formatted data directory, which saves running Kafka's storage tool.
    """

    def __init__(self, java: Path, jars: Path, data_dir: Path) -> None:
        self._java = java
        self._class_path = ":".join(map(str, sorted(jars.glob("*.jar"))))
        self._directory = jars / "head-start"
        self._snapshot = self._directory / FIRST_SNAPSHOT.name
        # An archive works only with the build of Java that made it.
        build = hashlib.sha256(f"{java.resolve()} {java.stat().st_mtime}".encode()).hexdigest()[:8]
        self._archive = self._directory / f"{build}.jsa"
        self._class_list = self._directory / f"{build}.classes"
        self._loaded_classes = data_dir / "kafka.classes"

    @property
    def class_path(self) -> list[str]:
        return ["-cp", self._class_path]

    def java_options(self, progress: Callable[[str], None]) -> list[str]:
        """Return the options that make Java use the class archive, or else list what it loads.

        The first start lists the classes that it loads. On the second, this builds the archive from
        that list.
        """
        with suppress(OSError):
            if self._class_list.exists():
                progress("Archiving Kafka's classes, for quicker starts. This happens once.")
                self._build_archive()
        if self._archive.exists():
            return [f"-XX:SharedArchiveFile={self._archive}"]
        return [f"-XX:DumpLoadedClassList={self._loaded_classes.name}"]

    def save_class_list(self) -> None:
        """Move the list of classes that Kafka loaded in starting into the cache.

        Java is still writing the list, so an unfinished last line is dropped.
        """
        with suppress(OSError):
            whole_lines, _, _ = self._loaded_classes.read_bytes().rpartition(b"\n")
            self._loaded_classes.unlink()
            if not self._archive.exists():
                _save(self._class_list, whole_lines + b"\n")

    def save_snapshot(self, log_dir: Path) -> None:
        """Keep the snapshot from a directory that Kafka's storage tool has just formatted."""
        with suppress(OSError):
            _save(self._snapshot, (log_dir / FIRST_SNAPSHOT).read_bytes())

    def format_from_snapshot(self, log_dir: Path, node_id: str, cluster_id: str) -> bool:
        """Format `log_dir` as Kafka's storage tool would, or return False if nothing is cached.

        The directory's own id is left out, because Kafka adds one when it starts.
        """
        if not self._snapshot.exists():
            return False
        _save(log_dir / FIRST_SNAPSHOT, self._snapshot.read_bytes())
        properties = f"version=1\nnode.id={node_id}\ncluster.id={cluster_id}\n"
        _save(log_dir / "meta.properties", properties.encode())
        return True

    def _build_archive(self) -> None:
        """Build the class archive from the class list. Raise OSError if the cache is locked.

        The list is used up even if Java fails to build the archive.
        """
        with (self._directory / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with TemporaryDirectory(dir=self._directory) as name:
                shutil.move(self._class_list, Path(name, "classes"))
                dump = ["-Xshare:dump", "-XX:SharedClassListFile=classes"]
                command = [self._java, *dump, "-XX:SharedArchiveFile=new.jsa", *self.class_path]
                if run(list(map(str, command)), Path(name, "dump.log"), _DUMP_TIMEOUT_S):
                    Path(name, "new.jsa").replace(self._archive)


def _save(path: Path, content: bytes) -> None:
    """Write a file atomically, so that no other process sees part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(uuid.uuid4().hex)
    new.write_bytes(content)
    new.replace(path)
