"""Work orders, and the changeovers between them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated

from pydantic import ConfigDict, Field

from retortline.inputs.fields import Code, Frozen, Minutes, Name, unless_unset
from retortline.plant.quantities import Count, Pace, Time

MOST_ORDERS, MOST_CARTS = 2_000, 200_000
"""In one book."""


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
    carts_before: Annotated[int, Field(ge=0)] = unless_unset(
        0, "Those that were made already, beside `carts`. It follows from `produced`."
    )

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
