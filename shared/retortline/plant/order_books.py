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
from retortline.plant.model import Plant
from retortline.plant.table_columns import WORK_ORDERS
from retortline.plant.work_orders import MOST_CARTS, MOST_ORDERS, WorkOrder, in_running_order
from retortline.tables import sheets
from retortline.tables.sheets import Names, Sheet, Source

Tell = Callable[[str], None]
"""Hears how each table was read."""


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
    orders, faults = [], dict[Place, str]()
    for index, row in enumerate(sheet.rows):
        found = list(_against_the_plant(row, plant))
        try:
            orders.append(WorkOrder.model_validate(row))
        except ValidationError as error:
            found[:0] = faults_of(error, WorkOrder)
        faults |= {(index, *place[:1]): cause for place, cause in found}
        if "carts" not in row and ("cans" in row or (index, "cans") in sheet.unreadable):
            del faults[index, "carts"]  # Why its cans gave no carts is told already.
    faults |= sheet.unreadable
    problems = [f"{sheet.where(place)}: {faults[place]}" for place in sorted(faults)]
    if len(orders) > MOST_ORDERS or sum(order.carts for order in orders) > MOST_CARTS:
        problems.append(f"{sheet.path}: has more than {MOST_ORDERS} orders or {MOST_CARTS} carts")
    if problems:
        raise BadInputError(*problems)
    return in_running_order(orders)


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
