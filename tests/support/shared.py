"""Published material that may sit beside a checkout, but is not ours to ship."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"needs third-party material that is not in the repository: {relative}")
    return path
