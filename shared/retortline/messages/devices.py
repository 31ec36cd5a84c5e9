"""What the plc-bridge says of its devices, and which topics are its own."""

from datetime import datetime
from typing import Annotated, NamedTuple

from pydantic import Field

from retortline.inputs.fields import unless_unset
from retortline.languages.json_texts import KeepsItsKey, Words
from retortline.messages import topics
from retortline.messages.base import Message
from retortline.plant.devices import READ
from retortline.plant.model import Plant


class DeviceStatus(Message):
    """Whether a device can be read, and the first few problems with it or its points."""

    online: bool
    problems: Annotated[
        tuple[Annotated[str, Field(max_length=400), KeepsItsKey()], ...], Field(max_length=10)
    ] = ()
    unshown_orders: dict[str, Annotated[str, Field(max_length=200), KeepsItsKey()]] = unless_unset(
        {}, "By retort: why its panel does not show its order"
    )


class PointValue(Message):
    topic: str
    field: str
    raw: bool | int | float | str | None
    value: float | str | None
    problem: Words | None


class DevicePoints(Message):
    """Each point as it was last read."""

    at: datetime
    polls: int
    points: tuple[PointValue, ...]


class Bridged(NamedTuple):
    sent: list[str]
    """The plant's messages that the bridge sends."""
    heard: list[str]
    """All that it listens to, but receipts."""


def bridged(plant: Plant) -> Bridged:
    sent, heard = set(), {topics.REJECTED}
    for point in (point for device in plant.devices for point in device.points):
        if point.kind in READ:
            sent.add(point.topic)
        elif point.topic.startswith("lines/"):
            sent.add(topics.throttle_ack(point.subject))
            heard.add(topics.throttle(point.subject))
        elif point.topic.startswith("retorts/"):
            heard |= {point.topic, topics.status(topics.DISPATCHER)}
    return Bridged(sorted(sent), sorted(heard))
