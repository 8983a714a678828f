"""Extracts an earlier release's code from git, to run beside this one in the same environment."""

import io
import subprocess
import tarfile

from tests.support.shared import ROOT

FIRST_RELEASE = "a00cfa1"
LAST_RELEASE = "2d1bd4b"
_PACKAGES = ("models", "tariffs", "streams")


def checkout(directory, commit=FIRST_RELEASE):
    """Extract a release's packages into `directory`, and return that folder.

    Return None if this copy of the project has no such commit.
    """
    return _extract(directory, commit, _PACKAGES)


def checkout_with_tests(directory, commit):
    """Extract a release as `checkout` does, together with its own `tests` folder.

    That folder has the test worker with a movable clock, which fits only that release's code.
    """
    return _extract(directory, commit, (*_PACKAGES, "tests"))


def _extract(directory, commit, folders):
    command = ["git", "archive", commit, *folders]
    archived = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archived.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
        archive.extractall(directory, filter="data")
    return directory
