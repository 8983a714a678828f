import json

import pytest
from jsonschema import Draft7Validator

from streams.schemas import DIRECTORY, documents
from tests.support.data import cases
from tests.support.data.pricing import at, read, site, write_schedule
from tests.support.ledger import Rig
from tests.support.shared import ROOT


def validator(topic):
    """Found as a reader of the AsyncAPI document would find it."""
    channels = json.loads((ROOT / DIRECTORY / "asyncapi.json").read_text())["channels"]
    (message,) = channels[topic]["messages"].values()
    schema = json.loads((ROOT / DIRECTORY / message["payload"]["schema"]["$ref"]).read_text())
    Draft7Validator.check_schema(schema)
    return Draft7Validator(schema)


def test_the_published_schemas_are_up_to_date():
    published = {path.name: path.read_text() for path in (ROOT / DIRECTORY).iterdir()}
    assert published == documents(), "run: python -m streams.schemas"


def test_real_messages_fit_their_schemas(tmp_path):
    sites = [each for name in cases.NAMES for each in cases.site_messages(name)]
    reads = [each for name in cases.NAMES for each in cases.read_messages(name)[:40]]
    sites += [site(1, name="Mill Road", budget_gbp="10"), site(2, llfc="999")]
    reads += [
        read(1, "06-04 00:00", [90, None, "1.5", 16777.215], ri=50),
        read(2, "06-04 00:00", 1),
    ]
    rig = Rig(write_schedule(tmp_path), at("06-05 12:00"))
    rig.register(*sites)
    rig.read(*reads, b"not json")
    outputs = {topic: rig.published(topic) for topic in ("accruals", "alerts", "rejects")}
    for topic, messages in {"sites": sites, "reads": reads, **outputs}.items():
        assert len(messages) > 1
        check = validator(topic)
        for message in messages:
            check.validate(message)


@pytest.mark.parametrize(
    ("topic", "message"),
    [
        ("reads", {"mpan": "1790000000011", "active_import_kwh": 1}),
        ("reads", read(1, "06-04 00:00", 1, quality="guess")),
        ("sites", site(1, budget=5)),
        ("sites", site(1, mic_kva=-1)),
        ("accruals", {"mpan": "1790000000011"}),
    ],
)
def test_wrong_messages_do_not(topic, message):
    assert not validator(topic).is_valid(message)
