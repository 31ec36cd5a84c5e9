"""`retortline asyncapi`: the public topics as AsyncAPI 3, made from the message models."""

import json
import re
from argparse import Namespace
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, models_json_schema

from retortline.messages import topics
from retortline.messages.catalogue import PLANT, PUBLIC_TOPICS, PublicTopic

PERCENT = {"type": "integer", "minimum": 0, "maximum": 100}
BOUNDS = {"ge": "minimum", "le": "maximum", "gt": "exclusiveMinimum", "lt": "exclusiveMaximum"}


class _Portable(GenerateJsonSchema):
    """Leaves out what only pydantic would understand."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def generate_inner(self, schema: Any) -> dict[str, Any]:
        found = {
            BOUNDS.get(key, key): value for key, value in super().generate_inner(schema).items()
        }
        if r"\P{" in found.get("pattern", ""):
            found["pattern"] = r"^[^\x00-\x1f\x7f-\x9f]*$"
        return found


def _mode(channel: PublicTopic) -> JsonSchemaMode:
    return "validation" if channel.sender == PLANT else "serialization"


def document() -> dict[str, Any]:
    models = [(channel.payload, _mode(channel)) for channel in PUBLIC_TOPICS if channel.payload]
    references, definitions = models_json_schema(
        models, ref_template="#/components/schemas/{model}", schema_generator=_Portable
    )
    channels, operations = {}, {}
    for channel in PUBLIC_TOPICS:
        address = topics.prefix("{plant}") + channel.address
        name = "_".join(re.findall("[a-z]+", re.sub("{.*?}", "", channel.address)))
        message: dict[str, Any] = {
            "payload": references[channel.payload, _mode(channel)] if channel.payload else PERCENT
        }
        channels[name] = {
            "address": address,
            "description": f"From {channel.sender}.",
            "parameters": {parameter: {} for parameter in re.findall("{(.*?)}", address)},
            "messages": {name: message},
        }
        operations[name] = {
            "action": "receive" if channel.sender == PLANT else "send",
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": 1, "retain": channel.retained}},
        }
    about = (
        "An empty payload clears a retained topic. A receipt's {topic} is "
        "the whole topic that it answers."
    )
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "Retortline", "version": "1", "description": about},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": definitions["$defs"]},
    }


def files() -> dict[str, str]:
    """The document, and a JSON Schema that stands alone for each message."""
    made = {"asyncapi.json": document()}
    for channel in PUBLIC_TOPICS:
        if model := channel.payload:
            schema = model.model_json_schema(mode=_mode(channel), schema_generator=_Portable)
            made[f"schemas/{model.__name__}.json"] = {"$schema": _Portable.schema_dialect} | schema
    return {name: json.dumps(content, indent=1) + "\n" for name, content in made.items()}


def run(options: Namespace) -> None:
    if not options.out:
        print(files()["asyncapi.json"], end="")
        return
    (options.out / "schemas").mkdir(parents=True, exist_ok=True)
    for name, text in files().items():
        (options.out / name).write_text(text)
