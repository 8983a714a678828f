"""Finds third-party files, which may be in `../shared` but cannot be in the repository."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def shared(relative):
    """Return the path of a file or folder in `../shared`, or skip the test if it is missing."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs third-party material that is not in the repository: {relative}")
    return path
