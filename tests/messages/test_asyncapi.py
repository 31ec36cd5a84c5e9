"""The published description of the topics is current, and true of real traffic."""

import json
import re
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from retortline.cli.admin.asyncapi import files
from retortline.inputs.addresses import mqtt_address
from retortline.twin.cannery import Cannery
from retortline.twin.link import BrokerLink
from retortline.twin.scenarios import Scenario
from tests.plants import T0, small_plant

API = Path(__file__).parents[2] / "docs" / "api"


def test_the_documents_are_current():
    published = {str(path.relative_to(API)): path.read_text() for path in API.rglob("*.json")}
    assert published == files(), "run `make api`"
    for name, text in published.items():
        if name.startswith("schemas/"):
            Draft202012Validator.check_schema(json.loads(text))


@pytest.mark.slow
def test_all_that_passes_over_the_broker_fits_its_schema(rig):
    onlooker = rig.start()
    cannery = Cannery(
        small_plant(), Scenario(surge=(20, 99), mistakes=("skips_cycle",)), T0, seed=3
    )
    link = BrokerLink(cannery, mqtt_address(rig.mqtt))
    link.bus.start()
    link.run(3, 1e9, lambda: True)
    link.bus.stop()
    onlooker.send("commands/replan", "{")
    onlooker.wait("rejected")
    order = {"order": 7, "line": "L1", "product": "A", "carts": 9, "minutes_per_cart": 20}
    onlooker.send("work-orders", {"orders": [order | {"status": "released"}]})
    onlooker.wait("sequence", seconds=120)

    document, seen = json.loads((API / "asyncapi.json").read_text()), set()
    patterns = {
        name: re.sub("{.*?}", "[^/]+", channel["address"].replace("{topic}", ".+"))
        for name, channel in document["channels"].items()
    }
    for topic, payload in list(onlooker.heard):
        if payload not in (None, b"{") and not topic.startswith("internal/"):
            (name,) = (
                n
                for n, pattern in patterns.items()
                if re.fullmatch(pattern, onlooker.prefix + topic)
            )
            schema = document["channels"][name]["messages"][name]["payload"]
            Draft202012Validator(schema | {"components": document["components"]}).validate(payload)
            seen.add(name)
    assert all(
        name.startswith(("commands", "lines_advice", "devices")) for name in patterns.keys() - seen
    )
