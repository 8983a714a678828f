"""Writes the public topics' schemas, and the AsyncAPI document that describes the topics.

Run it as `python -m streams.schemas`, with a directory to write to if not docs/schemas.
"""

import json
import sys
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from models.accrual import Accrual
from models.alert import Alert
from models.read_message import ReadMessage
from models.reject import Reject
from models.site import Site
from streams import __version__
from streams.intake.avro.published import avro_schema
from streams.kafka.creation import TOPICS

DIRECTORY = Path("docs/schemas")
_DRAFT = "http://json-schema.org/draft-07/schema#"
"""The version of JSON Schema that AsyncAPI requires its tools to support."""


class Topic(NamedTuple):
    """A public topic, as the AsyncAPI document describes it."""

    name: str
    message: str
    """The name of the topic's kind of message, which also names its schema files."""
    model: type
    action: Literal["receive", "send"]
    """Whether the service receives the topic's messages or sends them."""
    key: str
    """A description of the messages' key."""
    notes: str


PUBLIC = (
    Topic(
        "reads",
        "read",
        ReadMessage,
        "receive",
        "Anything, or none. The MPAN keeps a meter's reads in order.",
        "Half-hourly reads. Sending one twice changes nothing. The topic also takes Elexon's "
        "IF-021, alone or in an array, whose schema Elexon publishes; see docs/dip.md.",
    ),
    Topic(
        "sites",
        "site",
        Site,
        "receive",
        "The MPAN.",
        "Registrations. A null value deletes the site and erases its data.",
    ),
    Topic(
        "accruals",
        "accrual",
        Accrual,
        "send",
        "MPAN/YYYY-MM",
        "Absolute figures: keep the last for each key. A null value follows a site's deletion.",
    ),
    Topic(
        "alerts",
        "alert",
        Alert,
        "send",
        "The MPAN.",
        "Alerts and their resolutions. Drop any whose id has been seen.",
    ),
    Topic(
        "rejects",
        "reject",
        Reject,
        "send",
        "TOPIC/PARTITION/OFFSET of the original, or the MPAN of a value that pricing refused.",
        "What was not priced, and why. The same one may appear more than once.",
    ),
)


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema(topic: Topic) -> dict[str, Any]:
    """Return the JSON Schema of what the service accepts from a topic, or writes to it."""
    schema = TypeAdapter(topic.model).json_schema(
        mode="validation" if topic.action == "receive" else "serialization",
        ref_template="#/definitions/{model}",
        schema_generator=_WithoutFieldTitles,
    )
    definitions = {"definitions": schema.pop("$defs")} if "$defs" in schema else {}
    return {"$schema": _DRAFT, **schema, **definitions}


def asyncapi() -> dict[str, Any]:
    """Return the AsyncAPI document, which refers to the schema files beside it."""
    prefix = {"default": "duos", "description": "DUOS_PREFIX"}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "duos-accrual",
            "version": __version__,
            "description": "The public topics. Read them with isolation.level=read_committed.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic.name: {
                "address": f"{{prefix}}.{topic.name}",
                "description": topic.notes,
                "parameters": {"prefix": prefix},
                "messages": {topic.message: _message(topic)},
                "bindings": {
                    "kafka": {
                        "topicConfiguration": {
                            "cleanup.policy": [TOPICS[topic.name]["cleanup.policy"]]
                        }
                    }
                },
            }
            for topic in PUBLIC
        },
        "operations": {
            f"{topic.action}_{topic.name}": {
                "action": topic.action,
                "channel": {"$ref": f"#/channels/{topic.name}"},
            }
            for topic in PUBLIC
        },
    }


def _message(topic: Topic) -> dict[str, Any]:
    """Return the AsyncAPI description of a topic's message."""
    framing = (
        "JSON, bare or in Confluent's wire format; or, with DUOS_SCHEMA_REGISTRY_URL, Avro such "
        f"as ./{topic.message}.avsc."
    )
    return {
        **({"description": framing} if topic.action == "receive" else {}),
        "payload": {
            "schemaFormat": "application/schema+json;version=draft-07",
            "schema": {"$ref": f"./{topic.message}.schema.json"},
        },
        "bindings": {"kafka": {"key": {"type": "string", "description": topic.key}}},
    }


def documents() -> dict[str, str]:
    """Return the text of every schema and of the AsyncAPI document, by file name."""
    found = {f"{topic.message}.schema.json": json_schema(topic) for topic in PUBLIC}
    for topic in PUBLIC:
        if topic.action == "receive":
            found[f"{topic.message}.avsc"] = avro_schema(topic.model)
    found["asyncapi.json"] = asyncapi()
    return {name: json.dumps(each, indent=2) + "\n" for name, each in found.items()}


if __name__ == "__main__":
    directory = Path(sys.argv[1]) if sys.argv[1:] else DIRECTORY
    directory.mkdir(parents=True, exist_ok=True)
    for file_name, text in documents().items():
        (directory / file_name).write_text(text, encoding="utf-8")
