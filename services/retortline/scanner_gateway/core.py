"""A message from the plant in, a clean event or a rejection out."""

import hashlib
from collections import OrderedDict
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

from pydantic import ValidationError

from retortline.messages import events, inbound, topics
from retortline.messages.base import Outgoing, as_object, as_text, minutes
from retortline.messages.commands import COMMANDS
from retortline.messages.events import Event
from retortline.messages.outbound import Rejected
from retortline.plant.labels import label_of
from retortline.plant.model import Plant
from retortline.plant.problems import summary
from retortline.scheduling.fields import did_you_mean

Parsed = TypeVar("Parsed", bound=inbound.Inbound)

REPEAT_WINDOW = minutes(2)
"""A label that a station reads again within this time, unseen elsewhere, is the same read."""
CLOCK_AHEAD, CLOCK_BEHIND = minutes(1.5), minutes(24 * 60)
REMEMBERED = 20_000


@dataclass(frozen=True)
class Delivery:
    topic: str
    payload: bytes
    received: datetime
    sequence: int
    """Unique, and rising."""
    retained: bool = False


@dataclass(frozen=True)
class Outcome:
    event: Event | None = None
    rejected: Rejected | None = None


def outgoing(event: Event) -> Outgoing:
    public = isinstance(event, events.CartEvent)
    return Outgoing(topics.events(event.kind) if public else topics.reports(topics.GATEWAY), event)


def receipt_for(event_id: str) -> tuple[str, str] | None:
    """The topic that an event came on and its sender's own id, if it gave one."""
    topic, mark, own_id = event_id.partition("#")
    return (topic, own_id) if mark else None


def tick(now: datetime, sequence: int) -> events.Tick:
    name = f"{topics.CLOCK}@{sequence}@{now.isoformat()}"
    return events.Tick(id=name, at=now, received=now, sequence=sequence)


class Gateway:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self._last_read: OrderedDict[str, tuple[str, datetime, str | None]] = OrderedDict()
        self._scan_ids: OrderedDict[str, None] = OrderedDict()

    def take(self, delivery: Delivery) -> Outcome:
        try:
            return Outcome(self._event(delivery))
        except ValueError as error:
            rejected = Rejected.of(delivery.topic, delivery.payload, str(error), delivery.received)
            return Outcome(self._doubt(delivery), rejected)

    def _event(self, delivery: Delivery) -> Event:
        plant, text = self.plant, as_text(delivery.payload)

        def subject(pattern: str, kind: str, known: Any) -> str | None:
            name = topics.match(pattern, delivery.topic)
            if name is not None and name not in known:
                raise ValueError(f"unknown {kind} {name[:64]!r}{did_you_mean(name[:64], known)}")
            return name

        if station := subject(topics.scans(topics.ANY), "station", plant.stations):
            return self._scan(delivery, station, text)
        if line := subject(topics.production(topics.ANY), "line", plant.line):
            report = _parsed(inbound.Production, as_object(text))
            for name in (report.product, *(run.product for run in report.next)):
                if name is not None and name not in plant.product:
                    raise ValueError(f"unknown product {name!r}{did_you_mean(name, plant.product)}")
            return events.ProductionReported(
                **_stamp(delivery, report), line=line, production=report
            )
        if line := subject(topics.throttle_ack(topics.ANY), "line", plant.line):
            ack = _parsed(inbound.ThrottleAck, as_object(text))
            return events.ThrottleAcknowledged(**_stamp(delivery, ack), line=line, ack=ack)
        if retort := subject(topics.phase(topics.ANY), "retort", plant.retort):
            phase = _parsed(inbound.PhaseReport, as_object(text))
            return events.PhaseReported(**_stamp(delivery, phase), retort=retort, report=phase)
        if retort := subject(topics.temperature(topics.ANY), "retort", plant.retort):
            reading = _parsed(inbound.Reading, as_object(text))
            return events.TemperatureRead(
                **_stamp(delivery, reading), retort=retort, reading=reading
            )
        if name := subject(topics.command(topics.ANY), "command", COMMANDS):
            command = _parsed(COMMANDS[name], as_object(text or "{}") | {"name": name})
            _refuse_if_retained(delivery, command)
            return events.Commanded(**_stamp(delivery, command), command=command)
        raise ValueError("unknown topic")

    def _scan(self, delivery: Delivery, name: str, text: str) -> Event:
        is_json = text.lstrip().startswith(("{", "["))
        bare = (
            text.strip()[1:-1]
            if len(text.strip()) > 1 and text.strip()[0] == text.strip()[-1] == '"'
            else text
        )
        scan = _parsed(inbound.Scan, as_object(text) if is_json else {"code": bare})
        _refuse_if_retained(delivery, scan)
        cart, stamp = label_of(scan.code), _stamp(delivery, scan)
        if (
            scan.sealed_at
            and not stamp["at"] - CLOCK_BEHIND <= scan.sealed_at <= stamp["at"] + CLOCK_AHEAD
        ):
            stamp["claimed_at"] = scan.sealed_at
        if self._is_repeat(cart, name, scan, stamp):
            return events.RepeatedRead(**stamp)
        station = self.plant.stations[name]
        if station.kind == "line":
            details = scan.model_dump(include={"product", "lot", "cans", "sealed_at"})
            return events.CartFilled(**stamp, **details, cart=cart, line=station.of)
        kind = events.CartLoaded if station.kind == "in" else events.CartUnloaded
        return kind(**stamp, cart=cart, retort=station.of)

    def _is_repeat(
        self, cart: str, station: str, scan: inbound.Scan, stamp: dict[str, Any]
    ) -> bool:
        if stamp["id"] in self._scan_ids:
            return True
        self._scan_ids[stamp["id"]] = None
        last = self._last_read.pop(cart, None)
        self._last_read[cart] = (station, stamp["at"], scan.product or (last[2] if last else None))
        for memory in (self._scan_ids, self._last_read):
            if len(memory) > REMEMBERED:
                memory.popitem(last=False)
        if last is None or last[0] != station or scan.product not in (None, last[2]):
            return False
        return bool(abs(stamp["at"] - last[1]) <= REPEAT_WINDOW)

    def _doubt(self, delivery: Delivery) -> Event | None:
        """After a refused report that names a product, the line's last one is no longer sure."""
        line = topics.match(topics.production(topics.ANY), delivery.topic)
        try:
            product = as_object(as_text(delivery.payload)).get("product")
        except ValueError:
            return None
        if line not in self.plant.line or not isinstance(product, str):
            return None
        stamp = _stamp(delivery, inbound.Inbound())
        return events.ProductDoubted(
            **stamp, line=line, product=product[:80].encode(errors="replace").decode()
        )


def _parsed(model: type[Parsed], data: dict[str, Any]) -> Parsed:
    try:
        message = model.model_validate(data)
    except ValidationError as error:
        raise ValueError(summary(error, model)) from None
    message.model_dump_json()  # Half of a surrogate pair passes as text, but cannot be stored.
    return message


def _refuse_if_retained(delivery: Delivery, message: inbound.Inbound) -> None:
    if delivery.retained and message.id is None:
        raise ValueError("is retained and has no id, so it would count again at every restart")


def _stamp(delivery: Delivery, message: inbound.Inbound) -> dict[str, Any]:
    """An id is its sender's own: two scanners that both count from 1 must not hide each other."""
    received, at = delivery.received, message.at or delivery.received
    if message.id is not None:
        name = f"{delivery.topic}#{message.id}"
    elif delivery.retained:
        name = f"{delivery.topic}@{hashlib.sha256(delivery.payload).hexdigest()[:16]}"
    else:
        name = f"{delivery.topic}@{delivery.sequence}"
    plausible = received - CLOCK_BEHIND <= at <= received + CLOCK_AHEAD
    return {
        "id": name,
        "at": at if plausible else received,
        "received": received,
        "sequence": delivery.sequence,
        "author": message.author,
        "claimed_at": None if plausible else at,
        "retained": delivery.retained,
    }
