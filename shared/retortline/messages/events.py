"""Clean events: what the log holds, and all that the plant state follows from."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field, TypeAdapter

from retortline.messages.base import Message
from retortline.messages.commands import Command
from retortline.messages.inbound import PhaseReport, Production, Reading, ThrottleAck
from retortline.messages.outbound import AlarmKind, Throttle
from retortline.plant.ids import Id
from retortline.plant.model import Time


class EventBase(Message):
    id: str
    at: Time
    received: Time
    sequence: int = 0
    """Orders the events of one moment as the gateway received them."""
    author: str | None = None
    claimed_at: datetime | None = None
    """The sender's own time, where that could not be right."""
    retained: bool = False
    """The broker had kept the message from before, so it may be old news."""


class CartFilled(EventBase):
    """A full cart left its line."""

    kind: Literal["cart_filled"] = "cart_filled"
    cart: Id
    line: str
    product: str | None = None
    lot: str | None = None
    cans: int | None = None
    sealed_at: Time | None = None


class CartLoaded(EventBase):
    """A cart went into a retort."""

    kind: Literal["cart_loaded"] = "cart_loaded"
    cart: Id
    retort: str


class CartUnloaded(EventBase):
    """A cart came out of a retort."""

    kind: Literal["cart_unloaded"] = "cart_unloaded"
    cart: Id
    retort: str


class RepeatedRead(EventBase):
    kind: Literal["repeated_read"] = "repeated_read"


class ProductionReported(EventBase):
    kind: Literal["production"] = "production"
    line: str
    production: Production


class ProductDoubted(EventBase):
    """A line named a product in a report that had to be refused."""

    kind: Literal["product_doubted"] = "product_doubted"
    line: str
    product: str


class ThrottleAcknowledged(EventBase):
    kind: Literal["throttle_ack"] = "throttle_ack"
    line: str
    ack: ThrottleAck


class PhaseReported(EventBase):
    kind: Literal["phase"] = "phase"
    retort: str
    report: PhaseReport


class TemperatureRead(EventBase):
    kind: Literal["temperature"] = "temperature"
    retort: str
    reading: Reading


class Commanded(EventBase):
    kind: Literal["command"] = "command"
    command: Annotated[Command, Field(discriminator="name")]


class Tick(EventBase):
    kind: Literal["tick"] = "tick"


class Assignment(Message):
    retort: str
    temperature_c: float
    in_time: bool


class Routed(EventBase):
    kind: Literal["routed"] = "routed"
    trips: dict[str, Assignment]


class Planned(EventBase):
    kind: Literal["planned"] = "planned"
    schedule: str
    throttles: dict[str, Throttle]
    stranded: tuple[str, ...] = ()


class Trouble(EventBase):
    kind: Literal["trouble"] = "trouble"
    alarm: AlarmKind
    text: str


class PlantChanged(EventBase):
    """The plant file in force from here on, so that a replay judges each event as it was."""

    kind: Literal["plant"] = "plant"
    plant: str


CartEvent = CartFilled | CartLoaded | CartUnloaded
OwnEvent = Tick | Routed | Planned | Trouble | PlantChanged
"""The services' own events. They take effect in the order logged, whatever their time."""
Event = (
    CartEvent
    | OwnEvent
    | RepeatedRead
    | ProductionReported
    | ProductDoubted
    | ThrottleAcknowledged
    | PhaseReported
    | TemperatureRead
    | Commanded
)
TaggedEvent = Annotated[Event, Field(discriminator="kind")]
EVENT: TypeAdapter[Event] = TypeAdapter(TaggedEvent)


class Stored(Message):
    """The aggregator's receipt to the gateway."""

    ids: tuple[str, ...]
