"""The Dockerfile's own commands, run without a container engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx
import pytest

from tests.support.data import cases
from tests.support.servers.workers import eventually
from tests.support.shared import ROOT
from tests.support.topics import produce

DOCKERFILE = ROOT / "deploy/Dockerfile"
IS_ROOT = os.geteuid() == 0


class Image:
    """Follows the Dockerfile, with its absolute paths moved under `root`."""

    def __init__(self, root, python):
        self.root = root
        self.env = {"PATH": os.defpath, "HOME": "/"}
        self.last = {}
        self._workdir = root
        subprocess.run([python, "-m", "venv", root / "base"], check=True)
        text = re.sub(r"(?<=[ =])/(?=src|opt/|var/)", f"{root}/", DOCKERFILE.read_text())
        for line in re.findall(r"^[A-Z]+ .*", text.replace("\\\n", " "), re.MULTILINE):
            self._follow(*line.split(maxsplit=1))

    def _follow(self, instruction, rest):
        self.last[instruction] = rest
        if instruction == "WORKDIR":
            self._workdir = Path(rest)
            self._workdir.mkdir()
        elif instruction == "COPY" and not rest.startswith("--from"):
            self._copy(*rest.split())
        elif instruction == "RUN":
            rest = rest if IS_ROOT else re.sub(r" -o \d+ -g \d+", "", rest)
            env = os.environ | {"PATH": f"{self.root}/base/bin:{os.environ['PATH']}"}
            # Compiling takes most of an install, and most of it is never imported.
            env["PIP_COMPILE"] = "false"
            options = {"capture_output": True, "text": True, "check": True, "umask": 0o022}
            subprocess.run(rest, shell=True, cwd=self._workdir, env=env, **options)
        elif instruction == "ENV":
            pairs = shlex.split(rest.replace("$PATH", self.env["PATH"]))
            self.env |= dict(pair.split("=", 1) for pair in pairs)

    def _copy(self, *paths):
        *sources, target = paths
        for source in sources:
            assert f"!{source}" in (ROOT / ".dockerignore").read_text().splitlines()
            if (ROOT / source).is_dir():
                ignore = shutil.ignore_patterns("__pycache__")
                shutil.copytree(ROOT / source, self._workdir / target, ignore=ignore)
            else:
                shutil.copy(ROOT / source, self._workdir / target)

    def start(self, command, env):
        """With the image's environment alone, and as its user where that is possible."""
        options = as_user(self.last["USER"])
        return subprocess.Popen(command, env=self.env | env, cwd="/", **options)


def as_user(user):
    uid, gid = map(int, user.split(":"))
    assert uid and gid
    return {"user": uid, "group": gid, "extra_groups": []} if IS_ROOT else {}


def python_for_anyone():
    """One in root's home directory is out of another user's reach."""
    trial = "import ensurepip, sys; sys.exit(sys.version_info < (3, 11))"
    for python in (Path(sys.executable).resolve(), "/usr/bin/python3"):
        try:
            subprocess.run([python, "-c", trial], check=True, cwd="/", **as_user("10001:10001"))
        except (OSError, subprocess.CalledProcessError):
            continue
        return python
    return None


@pytest.fixture
def image(lacking):
    python = python_for_anyone() or lacking("a Python with venv that any user may run")
    # pytest's own directories are closed to other users.
    with tempfile.TemporaryDirectory() as directory:
        Path(directory).chmod(0o755)
        try:
            built = Image(Path(directory), python)
        except subprocess.CalledProcessError as error:
            if "connection broken" in (error.stderr or ""):
                lacking("a package index")
            pytest.fail(f"{error}\n{error.stderr}")
        shutil.rmtree(built.root / "src")  # the last stage does not have it
        yield built


def test_the_dockerfile_passes_hadolint(check):
    check("hadolint", DOCKERFILE)


def test_the_image_installs_prices_and_drains(settings, image):
    token = "a-token-for-this-test-and-no-other-0123456789"
    env = {
        "DUOS_API_TOKEN": token,
        "DUOS_BROKERS": settings.brokers,
        "DUOS_PREFIX": settings.prefix,
        "DUOS_PARTITIONS": "2",
        "DUOS_HOST": "127.0.0.1",
        "DUOS_PORT": str(settings.port),
    }
    serve = json.loads(image.last["ENTRYPOINT"]) + json.loads(image.last["CMD"])
    health_check = json.loads(image.last["HEALTHCHECK"].partition(" CMD ")[2])
    extras = "import aws_msk_iam_sasl_signer.MSKAuthTokenProvider, pyarrow.parquet"
    assert image.start(["python", "-c", extras], env).wait() == 0
    assert image.start(health_check, env).wait() == 1, "nothing is listening yet"

    name = "shepd-2021-lv-breach"
    wanted = cases.expected(name)[0]
    http = httpx.Client(base_url=settings.own_url, headers={"Authorization": f"Bearer {token}"})

    def priced():
        reply = http.get(f"/v1/mpans/{wanted['mpan']}/accruals/{wanted['month']}")
        return reply.status_code == 200 and cases.assert_matches(reply.json(), wanted)

    with http, image.start(serve, env) as worker:
        try:
            eventually(lambda: http.get("/readyz").status_code == 200, timeout_s=90)
            assert image.start(health_check, env).wait() == 0
            assert "<html" in http.get("/").text
            produce(settings, "sites", [(site["mpan"], site) for site in cases.site_messages(name)])
            produce(settings, "reads", [(None, read) for read in cases.read_messages(name)])
            eventually(priced)
            worker.terminate()
            assert worker.wait(40) == 0
        finally:
            worker.kill()
