"""OAUTHBEARER against Apache Kafka. Amazon's signer is given made-up keys, and asks nobody."""

import asyncio
import base64
import os
import time
from urllib.parse import parse_qsl, urlsplit

import pytest

from models.errors import InputError
from streams.kafka import tokens
from streams.kafka.clients import BrokerUnreachable, connected, new_admin, security
from streams.settings import Settings, load_settings
from tests.streams.kafka.token_server import token_server
from tests.support.data import cases
from tests.support.servers.ports import free_port
from tests.support.servers.workers import WorkerProcess, duos, eventually

MSK = {
    "security_protocol": "SASL_SSL",
    "sasl_mechanism": "AWS_MSK_IAM",
    "sasl_aws_region": "eu-west-2",
}


def provider(**fields):
    usual = {"security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "OAUTHBEARER"}
    return security(Settings(**usual | fields))["sasl_oauth_token_provider"]


def test_a_worker_outlives_its_tokens(secure_kafka, own_fields):
    name = "shepd-2021-lv-breach"
    files = cases.case_dir(name) / "sites.csv", cases.case_dir(name) / "reads.csv"
    # A token is renewed at half its life, and a client must log in within the other half.
    with token_server(life_s=12) as server:
        fields = own_fields | server.login | {"sasl_oauth_extensions": "logicalCluster=lkc-1"}
        settings = secure_kafka.settings("SASL_SSL", "OAUTHBEARER", **fields)
        with WorkerProcess(settings) as worker:
            eventually(lambda: server.granted > 2)
            sent = duos(settings, "send", "--sites", *files)
            assert sent.returncode == 0, sent.stderr
            cases.assert_served(worker, name)
            assert "hush" not in worker.log


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"sasl_oauth_client_secret": "hunter2"}, "refused with 'invalid_client'; check DUOS_SASL"),
        ({"sasl_oauth_scope": "other"}, "refused the OAUTHBEARER token.*insufficient_scope"),
        ({"sasl_oauth_token_url": None}, "cannot be reached.*DUOS_SASL_OAUTH_TOKEN_URL"),
    ],
)
async def test_each_refusal_is_named(secure_kafka, change, advice):
    change = {name: value or f"http://127.0.0.1:{free_port()}" for name, value in change.items()}
    with token_server() as server:
        settings = secure_kafka.settings("SASL_PLAINTEXT", "OAUTHBEARER", **server.login | change)
        with pytest.raises(BrokerUnreachable, match=advice) as raised:
            async with connected(settings, new_admin(settings)):
                pass
    assert "hunter2" not in str(raised.value)


async def test_one_token_is_shared_and_kept_while_the_server_is_down(monkeypatch):
    def after(seconds):
        monkeypatch.setattr(tokens.time, "time", lambda: began + seconds)

    began = time.time()
    with token_server(life_s=1000) as server:
        after(0)
        (first,) = set(await asyncio.gather(*(provider(**server.login).token() for _ in range(9))))
        assert server.granted == 1
        server.down = True
        after(600)
        assert await provider(**server.login).token() == first
        after(1001)
        with pytest.raises(tokens.NoToken, match="answered 503"):
            await provider(**server.login).token()
        server.down = False
        after(1003)
        assert await provider(**server.login).token() != first


async def test_a_token_for_msk_is_a_signed_request_to_connect(monkeypatch):
    pytest.importorskip("aws_msk_iam_sasl_signer")
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in {
        "AWS_ACCESS_KEY_ID": "AKIDMADEUP",
        "AWS_SECRET_ACCESS_KEY": "made-up",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }.items():
        monkeypatch.setenv(name, value)
    assert security(Settings(**MSK))["sasl_mechanism"] == "OAUTHBEARER"
    url = urlsplit(base64.urlsafe_b64decode(await provider(**MSK).token() + "==").decode())
    query = dict(parse_qsl(url.query))
    assert (url.hostname, query["Action"]) == (
        "kafka.eu-west-2.amazonaws.com",
        "kafka-cluster:Connect",
    )
    assert query["X-Amz-Credential"].startswith("AKIDMADEUP/") and query["X-Amz-Signature"]


def test_what_is_missing_is_named(monkeypatch):
    with pytest.raises(InputError, match="set DUOS_SASL_OAUTH_TOKEN_URL"):
        provider()
    with pytest.raises(InputError, match="DUOS_SASL_AWS_REGION"):
        provider(**MSK | {"sasl_aws_region": None})
    monkeypatch.setattr(tokens, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"install duos-accrual\[msk\]"):
        provider(**MSK | {"sasl_aws_region": "eu-west-1"})
    with pytest.raises(InputError, match="EXTENSIONS is not valid: give name=value"):
        load_settings(sasl_oauth_extensions="lkc-1")
