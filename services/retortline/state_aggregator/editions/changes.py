"""The difference between two states of the floor. The store and its mirrors both take it."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import Field

from retortline.messages.base import Message
from retortline.messages.outbound import Alarm
from retortline.state_aggregator.editions.fitting import Series
from retortline.state_aggregator.editions.state import Cart, Floor, Head, Line, Retort

Item = TypeVar("Item")
TABLES = ("carts", "retorts", "lines", "alarms", "timings")


def _difference(old: Mapping[str, Item], new: Mapping[str, Item]) -> dict[str, Item | None]:
    changed: dict[str, Item | None] = {
        name: item
        for name, item in new.items()
        if old.get(name) is not item and old.get(name) != item
    }
    return changed | dict.fromkeys(sorted(old.keys() - new.keys()))


class Changes(Message):
    """With nothing in its tables it is a heartbeat: the state is still current."""

    previous: int
    head: Head
    carts: dict[str, Cart | None]
    retorts: dict[str, Retort | None]
    lines: dict[str, Line | None]
    alarms: dict[str, Alarm | None]
    timings: dict[str, Series | None] = Field(default_factory=dict)

    @classmethod
    def between(cls, old: Floor, new: Floor) -> "Changes":
        tables: dict[str, Any] = {t: _difference(getattr(old, t), getattr(new, t)) for t in TABLES}
        return cls(previous=old.head.revision, head=new.head, **tables)

    def items(self) -> Iterator[tuple[str, str, Message | None]]:
        """Table, id and new value; None for one that is gone."""
        for table in TABLES:
            yield from ((table, name, item) for name, item in getattr(self, table).items())

    def applied_to(self, floor: Floor) -> Floor:
        changed = floor.copy()
        changed.head = self.head
        for table, name, item in self.items():
            if item is None:
                getattr(changed, table).pop(name, None)
            else:
                getattr(changed, table)[name] = item
        return changed
