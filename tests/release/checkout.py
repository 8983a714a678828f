"""An earlier release's code, to run beside this one in the same environment."""

import io
import subprocess
import tarfile

from tests.support.shared import ROOT

FIRST_RELEASE = "a00cfa1"


def checkout(directory, commit=FIRST_RELEASE):
    """Returns None if this copy of the project has no such history."""
    command = ["git", "archive", commit, "models", "tariffs", "streams"]
    archived = subprocess.run(command, cwd=ROOT, capture_output=True)
    if archived.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(archived.stdout)) as archive:
        archive.extractall(directory, filter="data")
    return directory
