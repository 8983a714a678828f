"""Writes output atomically, so that a failure never leaves half a file."""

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
    """Give a file to write to, whose contents reach `path` only when the block ends without error.

    If `path` is None, they go to standard output. An OSError becomes a DuosError that says what to
    check, unless it is a broken pipe.
    """
    try:
        is_stream = path is None or (path.exists() and not path.is_file())
        with (
            _copied_at_end(path)
            if is_stream or not path
            else _renamed_at_end(path.resolve()) as file
        ):
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DuosError(
            f"{path or 'standard output'} cannot be written ({error.strerror or error}); check "
            "the path, and that there is room there and in the directory TMPDIR names"
        ) from None


@contextmanager
def _copied_at_end(path: Path | None) -> Iterator[IO[bytes]]:
    """Give a temporary file, and copy it to a pipe, a device or standard output at the end.

    Those cannot be replaced by renaming, nor take back what they have been given.
    """
    with (
        path.open("wb") if path else nullcontext(sys.stdout.buffer) as stream,
        TemporaryFile() as file,
    ):
        yield file
        file.seek(0)
        shutil.copyfileobj(file, stream)
        stream.flush()


@contextmanager
def _renamed_at_end(path: Path) -> Iterator[IO[bytes]]:
    """Give a hidden file beside `path`, and rename it to `path` once it is safely on disk."""
    # A killed export may leave this file behind. Data loaders ignore names that begin with a dot.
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
