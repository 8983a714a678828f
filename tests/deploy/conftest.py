"""What the checks of deploy/ share."""

import os
import shutil
import subprocess
import sysconfig

import pytest

from tests.support.shared import ROOT


@pytest.fixture(scope="session")
def lacking():
    """Ends a test that cannot run on this machine. CI must not pass by skipping it."""

    def end(what):
        if os.environ.get("CI") == "true":
            pytest.fail(f"needs {what}", pytrace=False)
        pytest.skip(f"needs {what}")

    return end


@pytest.fixture(scope="session")
def program(lacking):
    """Finds a program, in this environment or on the PATH."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    return lambda name: shutil.which(name, path=path) or lacking(f"the {name} program")


@pytest.fixture(scope="session")
def check(program):
    """Runs a checker from the repository root, and requires that it passes."""

    def run(name, *arguments, stdin=None):
        command = [program(name), *map(str, arguments)]
        done = subprocess.run(command, input=stdin, cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    return run
