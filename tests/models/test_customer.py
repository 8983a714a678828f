import pytest
from pydantic import TypeAdapter, ValidationError

from models.api.customer import Destination, destination_id
from models.errors import explain
from tests.support.servers.receivers import SECRET

parse = TypeAdapter(Destination).validate_python
WEBHOOK = {"channel": "webhook", "url": "https://u:hush@a.test:8443/hush?hush", "secret": SECRET}


@pytest.mark.parametrize(
    ("fields", "label"),
    [
        (WEBHOOK, "https://a.test:8443"),
        ({"channel": "chat", "url": "slack://hush/hush/hush"}, "slack"),
        ({"channel": "email", "address": " o'neil+duos@a.test "}, "o'neil+duos@a.test"),
    ],
)
def test_a_destination_shows_no_secret(fields, label):
    destination = parse(fields)
    assert destination.label == label
    shown = f"{destination!r} {destination.model_dump_json()}"
    assert "hush" not in shown and SECRET not in shown


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        (WEBHOOK | {"url": "ftp://a.test/hush"}, "https://example.com"),
        (WEBHOOK | {"url": "https://a.test:hush/"}, "https://example.com"),
        (WEBHOOK | {"url": "https://a.test/hush\r\nHost: b"}, "https://example.com"),
        (WEBHOOK | {"url": "https://a.test/" + "hush" * 500}, "2000"),
        (WEBHOOK | {"secret": "hush"}, "openssl"),
        (WEBHOOK | {"secret": "hush-" * 8}, "openssl"),
        (WEBHOOK | {"secret": ["hush"]}, "as text"),
        (WEBHOOK | {"channel": "hush"}, "has a channel"),
        ({"url": "https://a.test/hush"}, "has a channel"),
        ("https://a.test/hush", "has a channel"),
        ({"channel": "chat", "url": "hush"}, "Apprise URL"),
        ({"channel": "email", "address": "a@a.test, hush@a.test"}, "one mailbox"),
        ({"channel": "email", "address": "a@a.test\nBcc: hush@a.test"}, "one mailbox"),
    ],
)
def test_a_bad_destination_is_explained_without_being_quoted(fields, advice):
    with pytest.raises(ValidationError) as caught:
        parse(fields)
    message = str(explain(caught.value))
    assert advice in message and "hush" not in message


def test_an_id_outlives_the_secret_but_not_the_url_or_the_customer():
    first = destination_id("acme", parse(WEBHOOK))
    assert destination_id("acme", parse(WEBHOOK | {"secret": "whsec_" + "A" * 32})) == first
    assert destination_id("acme", parse(WEBHOOK | {"url": "https://a.test/2"})) != first
    assert destination_id("other", parse(WEBHOOK)) != first
