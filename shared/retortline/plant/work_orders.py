"""Work orders, and the changeovers and shifts that lines run them by."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, Field

from retortline.plant.quantities import Count, Pace, Time, TimeOfDay
from retortline.scheduling.fields import Code, Frozen, Minutes, Name

MOST_ORDERS, MOST_CARTS = 2_000, 200_000
"""In one book."""
DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SPANISH_DAYS = ("lun", "mar", "mié", "jue", "vie", "sáb", "dom")


class WorkOrder(Frozen):
    order: Code
    line: Name
    product: Name
    carts: Count
    minutes_per_cart: Pace | None = None
    cans: Annotated[int, Field(ge=1)] | None = Field(
        None, description="The last cart has the rest."
    )
    lines: tuple[Name, ...] = Field((), description="Other lines that can make it.")
    start: Time | None = None
    earliest: Time | None = Field(None, description="When its fish is ready.")
    due: Time | None = Field(None, description="When its last cart must be filled.")
    fixed: bool = Field(False, description="It keeps its line and its place.")
    lot: Code | None = None

    @property
    def minutes(self) -> float:
        assert self.minutes_per_cart
        return self.carts * self.minutes_per_cart

    def on(self, line: str) -> "WorkOrder":
        """The line that it leaves can still make it."""
        if line == self.line:
            return self
        others = tuple(sorted({self.line, *self.lines} - {line}))
        return self.model_copy(update={"line": line, "lines": others})


def in_running_order(orders: Sequence[WorkOrder]) -> list[WorkOrder]:
    """Each line's orders keep their rows among the others, and are sorted by their starts.

    One without a start follows the order above it.
    """
    places: dict[str, list[int]] = {}
    for index, order in enumerate(orders):
        places.setdefault(order.line, []).append(index)
    running = list(orders)
    for own in places.values():
        start, keys = datetime.min.replace(tzinfo=UTC), []
        for index in own:
            start = orders[index].start or start
            keys.append((start, index))
        for place, (_, index) in zip(own, sorted(keys), strict=True):
            running[place] = orders[index]
    return running


class Changeover(Frozen):
    """Each end is a product or a family."""

    model_config = ConfigDict(serialize_by_alias=True)

    before: Name = Field(alias="from")
    to: Name
    minutes: Minutes


def _day(given: Any) -> str:
    word = str(given).strip().casefold()
    for number, names in enumerate(zip(DAYS, _SPANISH_DAYS, strict=True), 1):
        if word == str(number) or word.startswith(names):
            return names[0]
    raise ValueError(f"should be one of {', '.join(DAYS)}")


class Shift(Frozen):
    """In the plant's own time. One that ends no later than it starts ends on the next day."""

    start: TimeOfDay
    end: TimeOfDay
    days: Annotated[tuple[Annotated[str, BeforeValidator(_day)], ...], Field(min_length=1)] = DAYS
    """Those on which it starts."""
    lines: tuple[Name, ...] = ()
    """None is all."""


def worked(
    shifts: Iterable[Shift], zone: tzinfo, first: datetime, last: datetime
) -> Iterator[tuple[datetime, datetime]]:
    """The spans of work that touch this time, in order. Shifts that meet make one span."""
    listed, stretch = sorted(shifts, key=lambda shift: shift.start), None
    for days in range(-1, (last - first).days + 2) if listed else ():
        day = first.astimezone(zone).date() + timedelta(days=days)
        for shift in (each for each in listed if DAYS[day.weekday()] in each.days):
            last_day = day + timedelta(days=shift.end <= shift.start)
            start = datetime.combine(day, shift.start, zone).astimezone(UTC)
            end = datetime.combine(last_day, shift.end, zone).astimezone(UTC)
            if stretch and start <= stretch[1]:
                stretch = stretch[0], max(stretch[1], end)
            elif end > first:
                yield from filter(None, [stretch])
                stretch = start, end
    yield from filter(None, [stretch])
