"""Sparkplug B, heard on the plant's broker. Nothing is sent but the request for a rebirth."""

import asyncio
import time
import uuid
from collections import deque
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

from retortline.languages.texts import say
from retortline.plant.devices import Device, Point
from retortline.plc_bridge.protocols import (
    BaseConnection,
    DeviceError,
    FoundTag,
    Sample,
    Site,
    found_tags,
    picked,
)
from retortline.plc_bridge.protocols.data_types import as_text
from retortline.plc_bridge.protocols.sparkplug_payloads import (
    Values,
    parsed,
    rebirth_request,
    values_of,
)
from retortline.runtime.mqtt.bus import Bus, Received

REBIRTH_EVERY_SECONDS = 5
MOST_WAITING = 10_000
"""Messages. Those that fall out leave a gap in the sequence, which a rebirth mends."""


class _Node:
    """What an edge node has said of one device, or of itself."""

    def __init__(self, device: str) -> None:
        self.device = device
        self.values: dict[str, Values] | None = None
        self.why_not = "its node has not been born, and does not answer a request for that"
        self.is_in_step = False
        self.has_died = False
        self._aliases: dict[int, str] = {}
        self._types: dict[str, int] = {}
        self._next = 0
        self._session: int | None = None

    def lose_step(self, why: str) -> None:
        self.values, self.why_not, self.is_in_step = None, why, False

    def _named(self, metrics: Any, folder: str = "") -> Iterator[tuple[str, Any]]:
        """The members of a template's instance lie in a folder of its name."""
        for metric in metrics:
            name = folder + (as_text(metric.name) or self._aliases.get(metric.alias, ""))
            yield name, metric
            if metric.HasField("template") and not metric.template.is_definition:
                yield from self._named(metric.template.metrics, f"{name}/")

    def changes(self, kind: str, device: str, payload: Any) -> dict[str, Values]:
        if not kind.endswith("DATA") or device != self.device:
            return {}
        return {
            name: values_of(metric, self._types.get(name, 0))
            for name, metric in self._named(payload.metrics)
            if not metric.is_historical
        }

    def hear(self, kind: str, device: str, payload: Any, changes: dict[str, Values]) -> None:
        session = next(
            (m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq"), None
        )
        if kind == "NDEATH":
            # The will of an earlier connection may come after the next one's birth.
            if session is None or self._session in (None, session):
                self.lose_step("its node has died")
                self.has_died = True
            return
        if kind == "NBIRTH":
            self.values, self.why_not = None, "its node has no such device, or that has died"
            self.is_in_step, self._session = True, session
        elif not self.is_in_step:
            return
        elif payload.HasField("seq") and payload.seq != self._next:
            self.lose_step("some of its node's messages were lost")
            return
        self._next = (payload.seq + 1) % 256
        if device != self.device:
            return
        if kind.endswith("BIRTH"):
            metrics = dict(self._named(payload.metrics))
            self._aliases = {m.alias: name for name, m in metrics.items() if m.HasField("alias")}
            self._types = {name: metric.datatype for name, metric in metrics.items()}
            self.values = {name: values_of(m, m.datatype) for name, m in metrics.items()}
        elif kind == "DDEATH":
            self.values, self.has_died = None, True
        elif self.values is None or changes.keys() - self.values.keys():
            self.lose_step("its node has sent a metric that was not in its birth")
        else:
            self.values |= changes


class Connection(BaseConnection):
    """It listens on while its device is dead, so that it asks for no needless rebirth."""

    may_idle = True
    _is_behind = False

    def __init__(self, device: Device, site: Site) -> None:
        super().__init__(device, site)
        group, self._name, *own = device.place.sparkplug
        self._node = _Node("".join(own))
        self._inbox: deque[Received] = deque(maxlen=MOST_WAITING)
        self._watched = {point.address for point in device.points if point.changes_count}
        self._is_started, self._connection, self._asked_at = False, 0, -float("inf")
        self._bus = Bus(
            site.broker,
            "sparkplug",
            uuid.uuid4().hex[:12],
            [f"+/{self._name}", f"+/{self._name}/+"],
            self._inbox.append,
        )
        self._bus.prefix = f"spBv1.0/{group}/"

    async def open(self) -> None:
        if not self._is_started:
            self._is_started = True
            self._bus.start()
        deadline = time.monotonic() + self.device.timeout_seconds
        while not self._bus.connected.is_set() and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    async def close(self) -> None:
        pass

    async def end(self) -> None:
        await asyncio.to_thread(self._bus.stop)

    @property
    def has_more(self) -> bool:
        return self._is_behind

    def _catch_up(self) -> None:
        """It stops before a scan, a phase or a product changes twice, so that a poll sees each."""
        node, changed = self._node, set[str]()
        self._is_behind = False
        if self._connection != self._bus.connections:
            if self._connection:
                node.lose_step("some of its node's messages were lost")
            self._connection, self._asked_at = self._bus.connections, -float("inf")
        while self._inbox:
            message = self._inbox.popleft()
            kind, _, *device = message.topic.split("/")
            if kind.endswith("CMD") or message.retained or message.connection != self._connection:
                continue
            try:
                payload = parsed(message.payload)
            except ValueError:
                node.lose_step("its node has sent what is not Sparkplug B")
                continue
            changes = node.changes(kind, "".join(device), payload)
            known = node.values or {}
            news = {n for n in changes.keys() & self._watched if changes[n] != known.get(n)}
            if news & changed or (changed and not kind.endswith("DATA")):
                self._inbox.appendleft(message)
                self._is_behind = True
                return
            node.hear(kind, "".join(device), payload, changes)
            changed |= news

    async def _values(self) -> dict[str, Values]:
        node, deadline = self._node, time.monotonic() + self.device.timeout_seconds
        while self._bus.connected.is_set():
            node.has_died = False
            self._catch_up()
            if node.values is not None:
                return node.values
            if node.has_died or time.monotonic() > deadline:
                raise DeviceError(node.why_not)
            if not node.is_in_step and time.monotonic() - self._asked_at > REBIRTH_EVERY_SECONDS:
                self._asked_at = time.monotonic()
                self._bus.publish_unconfirmed(
                    f"NCMD/{self._name}", rebirth_request(time.time_ns() // 10**6)
                )
            await asyncio.sleep(0.02)
        raise DeviceError(say("the broker cannot be reached at {}", self.site.broker))

    async def read(self, points: Sequence[Point]) -> list[Sample]:
        values, unknown = await self._values(), Sample(None, "its birth has no such metric")
        return [picked(point, values.get(point.address, unknown)) for point in points]

    async def tags(self) -> AsyncIterator[FoundTag]:
        for name, held in (await self._values()).items():
            for tag in found_tags(name, name, held):
                yield tag
