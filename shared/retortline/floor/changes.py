"""The difference between two states of the floor. The store and its mirrors both take it."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import Field, TypeAdapter

from retortline.floor.carts import Departure, FloorCart
from retortline.floor.cycles import Cycle
from retortline.floor.holds import LotHold
from retortline.floor.lines import FloorLine
from retortline.floor.orders import Booked, Offer
from retortline.floor.retorts import FloorRetort
from retortline.floor.state import Floor, Head
from retortline.languages.json_texts import with_texts
from retortline.messages.base import Message
from retortline.messages.outbound import Alarm
from retortline.timings.series import Series

Item = TypeVar("Item")
TABLES = (
    "carts",
    "retorts",
    "lines",
    "alarms",
    "timings",
    "held_lots",
    "cycles",
    "departed",
    "orders",
    "offers",
)


def _difference(old: Mapping[str, Item], new: Mapping[str, Item]) -> dict[str, Item | None]:
    if old is new:
        return {}
    changed: dict[str, Item | None] = {
        name: item
        for name, item in new.items()
        if old.get(name) is not item and old.get(name) != item
    }
    return changed | dict.fromkeys(sorted(old.keys() - new.keys()))


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def as_json(item: object) -> str:
    """Of the head, or of a value in one of the tables."""
    kind: type = type(item)
    return with_texts(lambda found: _adapter(kind).dump_json(item, context=found).decode())


class Changes(Message):
    """With nothing in its tables it is a heartbeat: the state is still current."""

    previous: int
    head: Head
    carts: dict[str, FloorCart | None]
    retorts: dict[str, FloorRetort | None]
    lines: dict[str, FloorLine | None]
    alarms: dict[str, Alarm | None]
    timings: dict[str, Series | None] = Field(default_factory=dict)
    held_lots: dict[str, LotHold | None] = Field(default_factory=dict)
    cycles: dict[str, Cycle | None] = Field(default_factory=dict)
    departed: dict[str, Departure | None] = Field(default_factory=dict)
    orders: dict[str, Booked | None] = Field(default_factory=dict)
    offers: dict[str, Offer | None] = Field(default_factory=dict)

    @classmethod
    def between(cls, old: Floor, new: Floor) -> "Changes":
        tables: dict[str, Any] = {t: _difference(getattr(old, t), getattr(new, t)) for t in TABLES}
        return cls.model_construct(previous=old.head.revision, head=new.head, **tables)

    def items(self) -> Iterator[tuple[str, str, object | None]]:
        """Table, id and new value; None for one that is gone."""
        for table in TABLES:
            yield from ((table, name, item) for name, item in getattr(self, table).items())

    def applied_to(self, floor: Floor) -> Floor:
        changed = floor.copy()
        changed.head = self.head
        for table in (table for table in TABLES if getattr(self, table)):
            both = getattr(floor, table) | getattr(self, table)
            setattr(changed, table, {name: item for name, item in both.items() if item is not None})
        return changed
