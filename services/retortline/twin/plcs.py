"""The twin's PLCs: its retorts and readers on an OPC UA server, and its lines on Modbus."""

import asyncio
import logging
import struct
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

from asyncua import Server, ua
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from retortline.messages import topics
from retortline.plant.model import Plant
from retortline.twin.signals import PROBE_IN_ONE_OF

Result = TypeVar("Result")

NAMESPACE = "urn:retortline:twin"
POLL_SECONDS = 0.03
STEPS = {"idle": 0, "come_up": 10, "plateau": 20, "cooling": 30, "done": 40, "down": 99}
ACTIONS = {"wait": 0, "load": 1, "start": 2}
LINE_WORDS = 30
LINE_TAGS = {
    "product": (0, "text:8"),
    "minutes_per_cart": (4, "float32"),
    "lot": (6, "text:12"),
    "code": (12, "text:8"),
    "count": (16, "uint16"),
    "rate": (17, "uint16"),
}
"""Each line's registers, from its first."""

logging.getLogger("asyncua").setLevel(logging.CRITICAL)
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


def _hall_tags(plant: Plant) -> dict[tuple[str, str], str]:
    """The type of each tag, by topic and field."""
    tags: dict[tuple[str, str], str] = {}
    for number, name in enumerate(plant.retort):
        settings = {"temperature_c": "Float", "plateau_minutes": "Float"}
        probe = {"core_c": "Float"} if number % PROBE_IN_ONE_OF == 0 else {}
        start = ("initial_c", "vent_minutes", "vent_c") if plant.retort[name].type else ()
        if plant.approved_pressures:
            settings["overpressure_bar"], probe["pressure_bar"] = "Float", "Float"
        for topic, fields in {
            topics.phase(name): {"phase": "Int16"} | settings | dict.fromkeys(start, "Float"),
            topics.temperature(name): {"retort_c": "Float"} | probe,
            topics.order(name): {"action": "Int16"} | settings,
            topics.scans(f"{name}-in"): {"code": "String", "count": "UInt16"},
            topics.scans(f"{name}-out"): {"code": "String", "count": "UInt16"},
        }.items():
            tags |= {(topic, field): kind for field, kind in fields.items()}
    return tags


def _line_tags(plant: Plant) -> dict[tuple[str, str], tuple[int, str]]:
    topic_of = {"code": topics.scans, "count": topics.scans, "rate": topics.throttle}
    return {
        (topic_of.get(field, topics.production)(name), field): (number * LINE_WORDS + offset, kind)
        for number, name in enumerate(plant.line)
        for field, (offset, kind) in LINE_TAGS.items()
    }


def devices(plant: Plant, opc_port: int, modbus_port: int) -> list[dict[str, Any]]:
    """The plant file's entries for these PLCs."""
    codes = {"phase": STEPS, "action": ACTIONS}
    hall = [
        {"topic": topic, "field": field, "address": f"nsu={NAMESPACE};s={topic}.{field}"}
        | ({"values": {str(n): name for name, n in codes[field].items()}} if field in codes else {})
        for topic, field in _hall_tags(plant)
    ]
    lines = [
        {"topic": topic, "field": field, "address": f"holding:{first}", "type": kind}
        | {"word_order": "big", "scale": 0.01 if field == "rate" else 1}
        for (topic, field), (first, kind) in _line_tags(plant).items()
    ]
    often = {"poll_seconds": POLL_SECONDS}
    return [
        {"id": "hall", "url": f"opc.tcp://127.0.0.1:{opc_port}", "security": "none", "points": hall}
        | often,
        {"id": "lines", "url": f"modbus://127.0.0.1:{modbus_port}/1", "points": lines} | often,
    ]


class Plcs:
    """Both servers, on a thread of their own."""

    def __init__(self, plant: Plant, opc_port: int, modbus_port: int) -> None:
        self._hall, self._lines = _hall_tags(plant), _line_tags(plant)
        self._words = [0] * LINE_WORDS * len(plant.lines)
        self._nodes: dict[tuple[str, str], Any] = {}
        self._loop = asyncio.new_event_loop()
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        self._call(self._serve(opc_port, modbus_port))

    def _call(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _serve(self, opc_port: int, modbus_port: int) -> None:
        server = self._opc = Server()
        await server.init()
        server.set_endpoint(f"opc.tcp://127.0.0.1:{opc_port}")
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        index = await server.register_namespace(NAMESPACE)
        for (topic, field), kind in self._hall.items():
            first = {"String": "", "Float": 30.0 if field in ("retort_c", "core_c") else 0.0}.get(
                kind, 0
            )
            name, variant = f"{topic}.{field}", ua.Variant(first, ua.VariantType[kind])
            node = await server.nodes.objects.add_variable(
                ua.NodeId(name, index), f"{index}:{name}", variant
            )
            await node.set_writable(topic.endswith("order"))
            self._nodes[topic, field] = node
        await server.start()
        registers = SimData(0, len(self._words), 0, DataType.REGISTERS)
        device = SimDevice(1, registers, action=self._on_request)
        self._modbus = ModbusTcpServer(device, address=("127.0.0.1", modbus_port))
        await self._modbus.serve_forever(background=True)

    async def _on_request(
        self, _code: int, _start: int, first: int, _count: int, shown: list[int], new: Any
    ) -> None:
        self._words[first : first + len(new or ())] = new or ()
        shown[: len(self._words)] = self._words

    def has(self, topic: str, field: str) -> bool:
        return (topic, field) in self._nodes or (topic, field) in self._lines

    def put(self, values: dict[tuple[str, str], Any]) -> None:
        """All at once, as a PLC's scan does."""
        self._call(self._put(values))

    async def _put(self, values: dict[tuple[str, str], Any]) -> None:
        for tag, value in values.items():
            if tag in self._nodes:
                await self._nodes[tag].write_value(
                    ua.Variant(value, ua.VariantType[self._hall[tag]])
                )
                continue
            first, kind = self._lines[tag]
            if kind.startswith("text"):
                data = (value or "").encode().ljust(int(kind[5:]), b"\0")
            else:
                data = struct.pack(">f" if kind == "float32" else ">H", value or 0)
            self._words[first : first + len(data) // 2] = struct.unpack(f">{len(data) // 2}H", data)

    def get(self, topic: str, field: str) -> float:
        if (topic, field) in self._lines:
            return self._words[self._lines[topic, field][0]]
        return float(self._call(self._nodes[topic, field].read_value()))

    def close(self) -> None:
        self._call(self._opc.stop())
        self._call(self._modbus.shutdown())  # type: ignore[no-untyped-call]
        self._loop.call_soon_threadsafe(self._loop.stop)
