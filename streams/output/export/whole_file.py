"""Output that appears whole or not at all."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryFile
from typing import IO

from models.errors import DuosError


@contextmanager
def whole_file(path: Path | None) -> Iterator[IO[bytes]]:
    """None is standard output. If the block raises, nothing is written or replaced."""
    try:
        is_stream = path is None or (path.exists() and not path.is_file())
        with _gathered(path) if is_stream or not path else _renamed(path.resolve()) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DuosError(
            f"{path or 'standard output'} cannot be written ({error.strerror or error}); check "
            "the path, and that there is room there and in the directory TMPDIR names"
        ) from None


@contextmanager
def _gathered(path: Path | None) -> Iterator[IO[bytes]]:
    """A pipe cannot take back what it has been given."""
    with (
        path.open("wb") if path else nullcontext(sys.stdout.buffer) as stream,
        TemporaryFile() as file,
    ):
        yield file
        file.seek(0)
        shutil.copyfileobj(file, stream)
        stream.flush()


@contextmanager
def _renamed(path: Path) -> Iterator[IO[bytes]]:
    # Loaders pass over names that begin with a dot, should a killed export leave this behind.
    partial = path.with_name(f".duos-{token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            if path.exists():
                shutil.copymode(path, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
