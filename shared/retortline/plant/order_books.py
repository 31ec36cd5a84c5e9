"""Work orders from a table or a list, checked against the plant."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from statistics import median
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from retortline.inputs.fields import Fault, Place, did_you_mean
from retortline.inputs.problems import BadInputError, faults_of
from retortline.plant import order_rows
from retortline.plant.model import Plant
from retortline.plant.table_columns import WORK_ORDERS
from retortline.plant.work_orders import MOST_CARTS, MOST_ORDERS, WorkOrder, in_running_order
from retortline.tables import sheets
from retortline.tables.sheets import Names, Sheet, Source

Tell = Callable[[str], None]
"""Hears how each table was read."""
Ties = tuple[Sequence[str], Sequence[str]]
"""The orders that one must come after, and before."""


def names_of(plant: Plant) -> Names:
    return Names.of(plant.model_dump(include={"lines", "products"}))


def read_orders(
    source: Source, folder: Path, plant: Plant, tell: Tell = lambda _: None, flag: str = ""
) -> list[WorkOrder]:
    """In running order."""
    zone = ZoneInfo(plant.timezone)
    return _orders(
        sheets.read_sheet(source, folder, WORK_ORDERS, zone, names_of(plant), flag), plant, tell
    )


def orders_of(rows: Any, where: str, plant: Plant, tell: Tell = lambda _: None) -> list[WorkOrder]:
    """The same from a list of objects, whose values are read as a table's cells are."""
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise BadInputError(f"{where}: should be a list of orders")
    zone = ZoneInfo(plant.timezone)
    return _orders(sheets.listed(rows, where, WORK_ORDERS, zone, names_of(plant)), plant, tell)


def _orders(sheet: Sheet, plant: Plant, tell: Tell) -> list[WorkOrder]:
    for note in sheet.notes:
        tell(note)
    orders, faults, made = {}, dict[Place, str](), 0
    ties = [(row.pop("after", ()), row.pop("before", ())) for row in sheet.rows]
    for index, row in enumerate(sheet.rows):
        units = [unit for unit in ("carts", "cans") if unit in row]
        found = [*_against_the_plant(row, plant), *order_rows.take_pace(row, plant, sheet.headings)]
        found += order_rows.take_off_what_is_made(row, units, plant, sheet.headings)
        if row.get("carts_before") and not row["carts"]:
            made += 1
            continue
        try:
            orders[index] = WorkOrder.model_validate(row)
        except ValidationError as error:
            found[:0] = faults_of(error, WorkOrder)
        faults |= {(index, *place[:1]): cause for place, cause in found}
        if "carts" not in row and ("cans" in row or (index, "cans") in sheet.unreadable):
            del faults[index, "carts"]  # Why its cans gave no carts is told already.
    if made:
        tell(f"{sheet.path}: orders left out as wholly made: {made}")
    faults |= sheet.unreadable | dict(_tie(orders, ties))
    problems = [f"{sheet.where(place)}: {faults[place]}" for place in sorted(faults)]
    if len(orders) > MOST_ORDERS or sum(order.carts for order in orders.values()) > MOST_CARTS:
        problems.append(f"{sheet.path}: has more than {MOST_ORDERS} orders or {MOST_CARTS} carts")
    if problems:
        raise BadInputError(*problems)
    return in_running_order(list(orders.values()))


def _tie(orders: dict[int, WorkOrder], ties: Sequence[Ties]) -> Iterator[Fault]:
    """Two orders that run in turn on one line are both fixed. No other tie can be kept.

    One that the list no longer has is taken to be over.
    """
    running = {
        each.order.casefold(): n for n, each in enumerate(in_running_order([*orders.values()]))
    }
    rows = {order.order.casefold(): index for index, order in orders.items()}
    for index in list(orders):
        for column, names in zip(("after", "before"), ties[index], strict=True):
            for other in (rows[name.casefold()] for name in names if name.casefold() in rows):
                first, then = (orders[n] for n in (other, index)[:: 1 if column == "after" else -1])
                if (
                    first.line != then.line
                    or running[first.order.casefold()] >= running[then.order.casefold()]
                ):
                    why = (
                        f"{then.order} must follow {first.order}, which does not run before it "
                        "on its line; reorder them, or give it an earliest start instead"
                    )
                    yield (index, column), why
                for each in (index, other):
                    orders[each] = orders[each].model_copy(update={"fixed": True})


def _against_the_plant(row: dict[str, Any], plant: Plant) -> Iterator[Fault]:
    """It also turns the row's cans into carts."""
    named = [("line", row.get("line")), *(("lines", name) for name in row.get("lines", ()))]
    for column, name in named:
        if name and name not in plant.line:
            yield (column,), f"unknown line {name!r}{did_you_mean(name, plant.line)}"
    if (product := plant.product.get(row.get("product", ""))) is None:
        if name := row.get("product"):
            yield ("product",), f"unknown product {name!r}{did_you_mean(name, plant.product)}"
    elif (cans := row.get("cans", 0)) > 0 and math.isfinite(cans) and "carts" not in row:
        if product.cans_per_cart:
            row["carts"] = math.ceil(cans / product.cans_per_cart)
        else:
            yield ("cans",), f"product {product.id} has no cans_per_cart to turn cans into carts"
    if row.get("earliest") and row.get("due") and row["due"] <= row["earliest"]:
        yield ("due",), "is not after its earliest start"


def with_paces(orders: Sequence[WorkOrder]) -> list[WorkOrder]:
    """One without a pace takes that of its product on its line, or else of its product."""
    paced = []
    for order in orders:
        alike = [o for o in orders if o.minutes_per_cart and o.product == order.product]
        alike = [o for o in alike if o.line == order.line] or alike
        if not order.minutes_per_cart and not alike:
            raise BadInputError(
                f"order {order.order}, column minutes_per_cart: is missing, "
                f"and no other order gives the pace of {order.product}"
            )
        pace = order.minutes_per_cart or median(o.minutes_per_cart or 0 for o in alike)
        paced.append(order.model_copy(update={"minutes_per_cart": pace}))
    return paced
