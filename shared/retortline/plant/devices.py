"""The plant file's `devices`: PLCs, and what each of their tags stands for."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from retortline.plant.ids import Id
from retortline.scheduling.fields import Fault, Frozen, Name, Number, did_you_mean, refuse

HEARTBEAT = "heartbeat"
"""Not a topic. Its field `bridge` is written, and its field `plc` must keep changing."""
_SETTINGS = ("temperature_c", "temperature_f", "plateau_minutes", "program")
_START = ("initial_c", "initial_f", "vent_minutes", "vent_c", "vent_f")
_READINGS = ("retort_c", "retort_f", "core_c", "core_f", "reference_c", "reference_f")
READ = {
    "scans/{station}": ("code", "count", "product", "lot", "cans"),
    "lines/{line}/production": ("product", "minutes_per_cart", "carts_left", "lot"),
    "lines/{line}/throttle/ack": ("rate",),
    "retorts/{retort}/phase": ("phase", *_SETTINGS, *_START),
    "retorts/{retort}/temperature": _READINGS,
}
WRITTEN = {
    "lines/{line}/throttle": ("rate",),
    "lines/{line}/throttle/percent": ("percent",),
    "retorts/{retort}/order": ("action", "carts", *_SETTINGS),
}
"""The fields of each kind of topic. A message needs the first of those that are read."""
PORTS = {"opc.tcp": 4840, "modbus": 502}
MEANINGS = {
    "phase": ("idle", "come_up", "plateau", "cooling", "done", "down"),
    "action": ("wait", "load", "start"),
}

_MODBUS_ADDRESS = re.compile(r"(holding|input|coil|discrete):(\d{1,5})")
_MODBUS_TYPE = re.compile(r"u?int(16|32)|float32|text:([1-9]\d?|1\d\d|2[0-3]\d|240)")
_NODE = re.compile(r"(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)")


class Point(Frozen):
    topic: Name
    field: Name
    address: Annotated[str, Field(min_length=1, max_length=512)]
    type: str | None = None
    word_order: Literal["big", "little"] | None = None
    scale: Number = 1
    values: dict[str, str | float | None] | None = None

    @field_validator("field", "type", "word_order", mode="before")
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        return word.strip().lower() if isinstance(word, str) else word

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("cannot be 0")
        return scale

    @property
    def kind(self) -> str:
        """Its topic, with a placeholder for the id."""
        first, _, rest = self.topic.partition("/")
        _, slash, last = rest.partition("/")
        subject = {"scans": "station", "lines": "line", "retorts": "retort"}.get(first)
        return f"{first}/{{{subject}}}{slash}{last}" if subject else self.topic

    @property
    def subject(self) -> str:
        return [*self.topic.split("/"), ""][1]

    @property
    def is_written(self) -> bool:
        return self.kind in WRITTEN or (self.topic, self.field) == (HEARTBEAT, "bridge")


class Device(Frozen):
    id: Id
    url: str
    security: Literal["encrypt", "none"] = "encrypt"
    user: Name | None = None
    password_file: str | None = None
    poll_seconds: Annotated[Number, Field(ge=0.02, le=60)] = 0.5
    points: Annotated[tuple[Point, ...], Field(max_length=20_000)] = ()

    @field_validator("url")
    @classmethod
    def _known_protocol(cls, url: str) -> str:
        parts = urlsplit(url)
        if "@" in parts.netloc:
            raise ValueError("give the user as `user`, and the password in a `password_file`")
        if parts.scheme not in PORTS or not parts.hostname or parts.port == 0:
            raise ValueError("should be opc.tcp://HOST:PORT or modbus://HOST:PORT/UNIT")
        unit = parts.path.strip("/") or "1"
        if parts.scheme == "modbus" and not (unit.isdecimal() and int(unit) <= 255):
            raise ValueError("what follows the port should be the unit id, from 0 to 255")
        return url

    @property
    def protocol(self) -> str:
        return self.url.partition(":")[0].lower()

    @model_validator(mode="after")
    def _points_fit(self) -> Self:
        check = _modbus_faults if self.protocol == "modbus" else _opc_ua_faults
        faults: list[Fault] = [
            (("points", index, key), cause)
            for index, point in enumerate(self.points)
            for key, cause in (*_topic_faults(point), *check(point))
        ]
        if (self.user is None) != (self.password_file is None):
            faults.append((("user",), "give both user and password_file, or neither"))
        refuse("Device", faults)
        return self


def _topic_faults(point: Point) -> Iterator[tuple[str, str]]:
    fields = (READ | WRITTEN | {HEARTBEAT: ("bridge", "plc")}).get(point.kind)
    if fields is None:
        yield "topic", f"should be one of {', '.join([*READ, *WRITTEN, HEARTBEAT])}"
    elif point.field not in fields:
        yield "field", f"should be one of {', '.join(fields)}"
    elif (known := MEANINGS.get(point.field)) and point.values:
        for meaning in map(str, point.values.values()):
            if meaning.lower() not in known:
                yield "values", f"unknown {point.field} {meaning!r}{did_you_mean(meaning, known)}"
        if point.field == "action" and "wait" not in map(
            str.lower, map(str, point.values.values())
        ):
            yield "values", "needs a code for wait"


def _opc_ua_faults(point: Point) -> Iterator[tuple[str, str]]:
    if not _NODE.fullmatch(point.address):
        yield "address", "should be a node id, such as nsu=urn:hall;s=R01.Temp"


def _modbus_faults(point: Point) -> Iterator[tuple[str, str]]:
    address = _MODBUS_ADDRESS.fullmatch(point.address.lower())
    if not address or int(address[2]) > 65_535:
        hint = "; a manual's 40001 is holding:0" * point.address.isdecimal()
        yield "address", f"should be holding:N, input:N, coil:N or discrete:N, from 0{hint}"
    elif point.is_written and address[1] in ("input", "discrete"):
        yield "address", "can only be read, and this point is written"
    elif address[1] in ("coil", "discrete"):
        return
    elif not _MODBUS_TYPE.fullmatch(point.type or ""):
        yield "type", "should be int16, uint16, int32, uint32, float32 or text:LENGTH"
    elif (point.type or "") in ("int32", "uint32", "float32") and not point.word_order:
        yield "word_order", "a value of two words must state it: big or little"
    elif point.field in MEANINGS and not point.values and not (point.type or "").startswith("text"):
        yield "values", f"a {point.field} in a register needs its codes"


def clashes(devices: tuple[Device, ...], known: Mapping[str, Collection[str]]) -> Iterator[Fault]:
    """Unknown ids, a field that is given twice, and a message that would lack its main field."""
    owners: dict[str, str] = {}
    for number, device in enumerate(devices):
        given: set[tuple[str, str]] = set()
        for index, point in enumerate(device.points):
            place, kind = ("devices", number, "points", index), re.search("{(.*)}", point.kind)
            name = (point.topic, re.sub("_f$", "_c", point.field))
            if kind and point.subject not in known[kind[1]]:
                hint = did_you_mean(point.subject, known[kind[1]])
                yield (*place, "topic"), f"unknown {kind[1]} {point.subject!r}{hint}"
            elif kind and owners.setdefault(point.topic, device.id) != device.id:
                yield (*place, "topic"), f"is on {owners[point.topic]} too, and makes one message"
            elif name in given:
                yield (*place, "field"), f"{point.field} of {point.topic} is given twice"
            given.add(name)
        for index, point in enumerate(device.points):
            if point.kind in READ and (point.topic, READ[point.kind][0]) not in given:
                cause = f"{point.topic} also needs a point for {READ[point.kind][0]}"
                yield ("devices", number, "points", index, "field"), cause
