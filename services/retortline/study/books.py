"""The work that a study is made on, and the same work at another load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from retortline.messages.base import minutes
from retortline.plant.files import Arrival
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.timetable import Slot, Timetable
from retortline.tuning import STUDY
from retortline.twin.order_books import START, of_arrivals, shuffled, start_of

DAY = 1440
IDLE_MINUTES = 120
"""A line that stood for longer between two runs was not there to be sequenced."""

Origin = Literal["orders", "arrivals", "assumed"]


@dataclass(frozen=True)
class Workload:
    origin: Origin
    timetable: Timetable
    is_cut: bool
    """The plant gave more than a study takes."""

    @property
    def days(self) -> int:
        """On which a line runs. A few hours more make no further day."""
        table = self.timetable
        slots = list(table.slots(table.orders))

        def is_worked(slot: Slot, day: int) -> bool:
            first, last = max(slot.start, day * DAY), min(slot.end, (day + 1) * DAY)
            begins, ends = (table.start + minutes(each) for each in (first, last))
            off = table.plant.off_shift(slot.order.line, begins, ends)
            return first < last and not any(g.start <= begins and ends <= g.end for g in off)

        days = range(round(max(slot.end for slot in slots) / DAY))
        return max(1, sum(any(is_worked(slot, day) for slot in slots) for day in days))


def _with_their_pauses(runs: Sequence[WorkOrder]) -> list[WorkOrder]:
    """The runs between two long pauses of a line may change places, but not leave that time."""
    orders, ended, since = [], dict[str, datetime](), dict[str, datetime]()
    for run in runs:
        assert run.start
        if run.line not in ended or run.start > ended[run.line] + minutes(IDLE_MINUTES):
            since[run.line] = run.start
        ended[run.line] = run.start + minutes(run.minutes)
        orders.append(run.model_copy(update={"earliest": since[run.line]}))
    return orders


def work_of(
    plant: Plant, orders: Sequence[WorkOrder], log: Sequence[Arrival], seed: int
) -> Workload:
    """Its orders; or else its past arrivals; or else orders that are drawn for it."""
    origin: Origin = "orders" if orders else "arrivals" if log else "assumed"
    if origin == "arrivals":
        orders = _with_their_pauses(of_arrivals(log))
    elif origin == "assumed":
        orders = [each for each in shuffled(plant, seed) if plant.able(each.line, each.product)]
    start = START if origin == "assumed" else start_of(orders)
    slots = sorted(Timetable(plant, orders, start).slots(orders), key=lambda slot: slot.start)
    kept, carts = set(), 0
    for slot in slots:
        if carts < STUDY.most_carts and slot.start < slots[0].start + STUDY.most_days * DAY:
            kept.add(slot.order.order)
            carts += slot.order.carts
    first = [order for order in orders if order.order in kept]
    return Workload(origin, Timetable(plant, first, start), len(first) < len(orders))


def at_load(timetable: Timetable, orders: Sequence[WorkOrder], load: float) -> Timetable:
    """Each order takes as long as before, and fills more carts or fewer."""
    scaled, owed = {}, 0.0
    for order in sorted(orders, key=lambda each: each.order):
        carts = max(1, math.floor(order.carts * load + owed + 0.5))
        owed += order.carts * load - carts
        update = {"carts": carts, "minutes_per_cart": order.minutes / carts}
        scaled[order.order] = order.model_copy(update=update)
    return replace(timetable, orders=[scaled[order.order] for order in orders])
