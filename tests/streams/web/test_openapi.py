"""Schemathesis makes requests from the OpenAPI document, and holds a real worker to it."""

import json
import re
from collections import Counter

import pytest
import schemathesis
from schemathesis.engine import events, from_schema

from tests.support.seeds import THOROUGH
from tests.support.servers.api import mpan, read, service, site
from tests.support.servers.receivers import Receiver
from tests.support.servers.workers import eventually
from tests.support.topics import produce

NOVEMBER = "2021-11"
"""Also try every boundary of every parameter, which takes minutes."""
CONFIG = {
    "seed": 17,
    "generation": {"max-examples": 25 if THOROUGH else 6, "database": "none", "no-shrink": True},
    "continue-on-failure": True,
    "phases": {"stateful": {"enabled": False}, "coverage": {"enabled": THOROUGH}},
    "checks": {
        "not_a_server_error": {"expected-statuses": ["2xx", "4xx", "503"]},
        # No schema can say that an MPAN fails its check digit, or that a file has no reads in it.
        "positive_data_acceptance": {"enabled": False},
    },
}


@pytest.fixture(scope="module")
def worker(broker, tmp_path_factory):
    """It has no mail server. The first MPAN has a site, a read and an alert."""
    options = {"api_token": "secret", "allowed_networks": "127.0.0.1"}
    with service(broker, tmp_path_factory.mktemp("openapi"), 1, **options) as (worker,):
        produce(worker.settings, "sites", [(mpan(1), site(1, customer="acme"))])
        produce(worker.settings, "reads", [(None, read(1, 100))])
        eventually(lambda: worker.accrual(mpan(1), NOVEMBER))
        yield worker


@pytest.fixture
def document(worker):
    return worker.http.get("/openapi.json").json()


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield f"{method.upper()} {path}", operation


@pytest.mark.timeout(3000 if THOROUGH else None)
def test_generated_requests_get_the_documented_replies(worker, document):
    # A generated destination would be looked up, so those bodies are never generated.
    own_bodies = {}
    with Receiver() as receiver:
        for label, operation in operations(document):
            if re.search("/(Webhook|Email|Chat)", body := json.dumps(operation.get("requestBody"))):
                del operation["requestBody"]
                ours = receiver.as_destination()
                own_bodies[label] = [ours] if '"array"' in body else ours
        assert len(own_bodies) == 2
        config = schemathesis.Config.from_dict(
            CONFIG
            | {"base-url": worker.settings.own_url, "headers": {"Authorization": "Bearer secret"}}
        )
        schema = schemathesis.openapi.from_dict(document, config=config)

        @schema.hook
        def map_case(context, case):
            """Aim valid requests at what exists, or nearly all would end at a 404."""
            if case.operation.label in own_bodies:
                case.body = own_bodies[case.operation.label]
                case.media_type = "application/json"
            if case.meta.generation.mode.is_positive:
                number = 1 if case.method == "GET" else 2
                real = {"mpan": mpan(number), "month": NOVEMBER, "customer": "acme"}
                case.path_parameters = {k: real.get(k, v) for k, v in case.path_parameters.items()}
            return case

        faults = {}
        answered = Counter()
        for event in from_schema(schema).execute():
            if isinstance(event, events.NonFatalError | events.FatalError):
                faults[repr(event)] = str(getattr(event, "value", None) or event.exception)
            elif isinstance(event, events.ScenarioFinished):
                for checks in event.recorder.checks.values():
                    for info in filter(None, (check.failure_info for check in checks)):
                        faults[f"{event.label}: {info.failure.title}"] = (
                            f"{info.failure.message}\n{info.code_sample}"
                        )
                for each in event.recorder.interactions.values():
                    answered[event.label] += bool(each.response and each.response.status_code < 300)
    assert not faults, "\n\n".join(f"{name}\n{text[:1000]}" for name, text in faults.items())
    assert answered.keys() == dict(operations(document)).keys()
    assert all(answered[label] for label in own_bodies)
    assert sum(map(bool, answered.values())) > len(answered) / 2


def test_failures_are_declared_as_json_and_parameters_have_patterns(document):
    patterns = set()
    for label, operation in operations(document):
        if " /v1/" in label:
            assert list(operation["responses"]["4XX"]["content"]) == ["application/json"], label
        for each in operation.get("parameters", ()):
            if each["name"] in ("mpan", "month"):
                patterns.add(
                    (each["name"], each["schema"].get("anyOf", [each["schema"]])[0]["pattern"])
                )
    good = {
        "mpan": ["1790000000011", "S 00 845 500 17 9000 0000 011", "MSID 7000"],
        "month": [NOVEMBER],
    }
    for name, pattern in patterns:
        assert all(re.search(pattern, value) for value in good[name])
        assert not any(re.search(pattern, value) for value in ("2021-13", "179000000001", "x"))


def test_every_path_lists_its_methods(worker, document):
    for path, methods in document["paths"].items():
        reply = worker.http.options(re.sub(r"{\w+}", "1", path))
        assert reply.status_code == 405
        assert set(reply.headers["Allow"].lower().split(", ")) == set(methods)


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("POST", "/v1/sites/1790000000011", "DELETE, GET, PATCH, PUT"),
        ("GET", "/v1/customers/A t%2Fa B/token", "DELETE, POST"),
        ("DELETE", "/v1/customers/acme/destinations", "GET, POST, PUT"),
        ("PUT", "/v1/customers/acme", "DELETE"),
        ("POST", "/", "GET, HEAD"),
    ],
)
def test_a_wrong_method_is_told_all_the_right_ones(worker, method, path, allowed):
    reply = worker.http.request(method, path)
    assert reply.status_code == 405
    assert sorted(reply.headers["Allow"].split(", ")) == allowed.split(", ")
