"""What one start of Apache Kafka leaves beside the jars, so that later ones take half the CPU.

All of it is optional: with a cache that cannot be written, every start is like the first.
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
"""What formatting writes, besides meta.properties. It names no node and no cluster."""
_DUMP_TIMEOUT_S = 120


class HeadStart:
    def __init__(self, java: Path, jars: Path, data_dir: Path) -> None:
        self._java = java
        self._class_path = ":".join(map(str, sorted(jars.glob("*.jar"))))
        self._directory = jars / "head-start"
        self._snapshot = self._directory / FIRST_SNAPSHOT.name
        # An archive suits only the Java that made it.
        build = hashlib.sha256(f"{java.resolve()} {java.stat().st_mtime}".encode()).hexdigest()[:8]
        self._archive = self._directory / f"{build}.jsa"
        self._classes = self._directory / f"{build}.classes"
        self._loaded = data_dir / "kafka.classes"

    @property
    def class_path(self) -> list[str]:
        return ["-cp", self._class_path]

    def java_options(self, progress: Callable[[str], None]) -> list[str]:
        """The first start lists the classes that it loads, and the second archives them."""
        with suppress(OSError):
            if self._classes.exists():
                progress("Archiving Kafka's classes, for quicker starts. This happens once.")
                self._dump()
        if self._archive.exists():
            return [f"-XX:SharedArchiveFile={self._archive}"]
        return [f"-XX:DumpLoadedClassList={self._loaded.name}"]

    def started(self) -> None:
        with suppress(OSError):
            whole_lines, _, _ = self._loaded.read_bytes().rpartition(b"\n")
            self._loaded.unlink()
            if not self._archive.exists():
                _save(self._classes, whole_lines + b"\n")

    def formatted(self, log_dir: Path) -> None:
        with suppress(OSError):
            _save(self._snapshot, (log_dir / FIRST_SNAPSHOT).read_bytes())

    def format(self, log_dir: Path, node_id: str, cluster_id: str) -> bool:
        """Does what Kafka's storage tool did before, if it has. Kafka adds the directory's id."""
        if not self._snapshot.exists():
            return False
        _save(log_dir / FIRST_SNAPSHOT, self._snapshot.read_bytes())
        properties = f"version=1\nnode.id={node_id}\ncluster.id={cluster_id}\n"
        _save(log_dir / "meta.properties", properties.encode())
        return True

    def _dump(self) -> None:
        with (self._directory / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            with TemporaryDirectory(dir=self._directory) as name:
                shutil.move(self._classes, Path(name, "classes"))
                dump = ["-Xshare:dump", "-XX:SharedClassListFile=classes"]
                command = [self._java, *dump, "-XX:SharedArchiveFile=new.jsa", *self.class_path]
                if run(list(map(str, command)), Path(name, "dump.log"), _DUMP_TIMEOUT_S):
                    Path(name, "new.jsa").replace(self._archive)


def _save(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    new = path.with_name(uuid.uuid4().hex)
    new.write_bytes(content)
    new.replace(path)
