"""Tunes the C memory allocator for work that allocates and frees large arrays again and again."""

import ctypes
from contextlib import suppress

_MIB = 1024 * 1024
# The numbers of two `mallopt` parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3


def keep_freed_memory() -> None:
    """Make malloc keep freed memory for reuse, instead of returning it to the system.

    The next commit, or the next block of a file, then has no page faults to pay for. Only glibc has
    these settings, so elsewhere this does nothing.
    """
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL("libc.so.6").mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 * _MIB)
        mallopt(_M_TRIM_THRESHOLD, 128 * _MIB)
