"""A small plant, and a way to play events into its state without a broker."""

import json
from datetime import UTC, datetime, timedelta

from retortline.console.quality.record_book import ALL, RecordBook
from retortline.floor.records import Link
from retortline.messages.base import Outgoing
from retortline.plant.model import Plant
from retortline.scanner_gateway.core import Delivery, Gateway, tick
from retortline.state_aggregator.history.ledger import Ledger, first_event
from tests.languages import has_lost_its_key
from tests.scheduling.problems import RULES

T0 = datetime(2027, 3, 1, 6, tzinfo=UTC)


def at(minute):
    return T0 + timedelta(minutes=minute)


def plant_data(**changes):
    def product(name, plateau, temperature, **more):
        return {
            "id": name,
            "plateau_minutes": plateau,
            "temperature_c": temperature,
            "max_wait_minutes": 90,
        } | more

    return {
        "id": "test",
        "timezone": "Europe/Madrid",
        "rules": RULES,
        "lines": [{"id": "L1"}, {"id": "L2"}],
        "retorts": [
            {"id": name, "capacity": 3, "lines": ["L1", "L2"]} for name in ("R1", "R2", "R3")
        ],
        "products": [
            product(
                "A", 35, 121, late_extension_minutes=10, f0_target_minutes=8, container="RO-80"
            ),
            product("B", 40, 121),
            product("D", 50, 118),
        ],
    } | changes


def small_plant(**changes):
    return Plant.model_validate(plant_data(**changes))


FREE_TEXT = ("trouble", "device", "orders_refused")


class Floorplay:
    """The gateway's and the aggregator's cores, with a clock that the test moves."""

    def __init__(self, plant=None):
        self.plant = plant or small_plant()
        self.gateway, self.ledger = Gateway(self.plant), Ledger(self.plant)
        self.ledger.record(first_event(self.plant, T0))
        self.now, self.sequence, self._ids = T0, 0, set()
        self.events, self.alarms, self.records, self.refusals = [], [], [], []

    @property
    def floor(self):
        return self.ledger.floor

    def record(self, event):
        effects = self.ledger.record(event)
        self.events.append(event)
        self._ids.add(event.id)
        self.alarms += effects.alarms
        self.records += effects.records
        self.refusals += [reason for _, reason in effects.refusals]
        texts = [alarm.text for alarm in effects.alarms] + [why for _, why in effects.refusals]
        assert event.kind in FREE_TEXT or not any(map(has_lost_its_key, texts)), texts

    def deliver(self, topic, payload, retained=False):
        self.sequence += 1
        body = payload if isinstance(payload, bytes) else json.dumps(payload, default=str).encode()
        outcome = self.gateway.take(Delivery(topic, body, self.now, self.sequence, retained))
        if outcome.event and outcome.event.id not in self._ids:
            self.record(outcome.event)
        return outcome

    def send(self, topic, **payload):
        assert self.deliver(topic, payload).rejected is None

    def take(self, messages: list[Outgoing]):
        """Record the events among a service's messages, and return the rest by topic."""
        messages = list(messages)
        for message in messages:
            if message.topic.startswith("internal/"):
                self.record(message.payload)
        return {m.topic: m.payload for m in messages if not m.topic.startswith("internal/")}

    def wait(self, minutes):
        self.now += timedelta(minutes=minutes)
        self.sequence += 1
        self.record(tick(self.now, self.sequence))

    def make(self, line="L1", product="A", pace=20, **more):
        self.send(f"lines/{line}/production", product=product, minutes_per_cart=pace, **more)

    def scan(self, station, code, **more):
        self.send(f"scans/{station}", code=code, **more)

    def phase(self, phase, retort="R1", **more):
        self.send(f"retorts/{retort}/phase", phase=phase, **more)

    def command(self, name, **fields):
        self.send(f"commands/{name}", author="supervisor", **fields)

    def load(self, *labels, product="A", retort="R1"):
        for label in labels:
            self.scan("L1", label, product=product)
            self.scan(f"{retort}-in", label)

    def cook(self, plateau=35, retort="R1", **process):
        self.phase("come_up", retort, **process)
        for minutes, phase in ((15, "plateau"), (plateau, "cooling"), (10, "done")):
            self.wait(minutes)
            self.phase(phase, retort)

    def links(self):
        return [Link(n, each.model_dump_json(), "", "") for n, each in enumerate(self.records, 1)]

    def book(self):
        """From the records alone, so that they must be whole."""
        return RecordBook(ALL).add(self.links())

    def holds(self):
        return {name: cart.hold for name, cart in self.floor.carts.items() if cart.hold}

    def kinds(self):
        return [alarm.kind for alarm in self.alarms]
