"""What an order's row says only by the way: its pace, and how much of it is still to run."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time, timedelta
from typing import Any

from retortline.inputs.fields import Fault
from retortline.plant.model import Plant
from retortline.tables.paces import CANS, CARTS
from retortline.tables.units import plain, unit_of

LEAST_LIKELY_PACE = 1
"""In minutes a cart. A duration that gives less, and states no unit, may well be in hours."""
LONGEST_ORDER = timedelta(days=366)


def _is_count(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < math.inf


def _work_minutes(plant: Plant, line: str, start: datetime, end: datetime) -> float:
    off = (min(end, gap.end) - gap.start for gap in plant.off_shift(line, start, end))
    return (end - start - sum(off, timedelta())) / timedelta(minutes=1)


def take_pace(row: dict[str, Any], plant: Plant, headings: Mapping[str, str]) -> Iterator[Fault]:
    """From its duration, or else from its start and its end. Both are for the whole order."""
    minutes, end, start = row.pop("duration", None), row.pop("end", None), row.get("start")
    if not _is_count(carts := row.get("carts")):
        return
    words = re.findall(r"[a-z:]+", plain(headings.get("duration", "")))
    if minutes and minutes / carts < LEAST_LIKELY_PACE and words and not any(map(unit_of, words)):
        yield ("duration",), "is very short in minutes; put its unit in the header, such as (h)"
    if start and end and not plant.local(start).time() == plant.local(end).time() == time():
        # A night's end often bears the date of its start.
        end += timedelta(days=plant.local(end).date() == plant.local(start).date() and end < start)
        if not start <= end <= start + LONGEST_ORDER:
            yield ("end",), "is before its start, or more than a year after it"
            return
        minutes = _work_minutes(plant, row.get("line", ""), start, end)
    if minutes:
        row["minutes_per_cart"] = round(minutes / carts, 6)


def take_off_what_is_made(
    row: dict[str, Any], units: Sequence[str], plant: Plant, headings: Mapping[str, str]
) -> Iterator[Fault]:
    """`units` are those that the row itself counts the order in."""
    made, left = row.pop("produced", None), row.pop("remaining", None)
    column, count = ("produced", made) if left is None else ("remaining", left)
    if count is None or (column, count) == ("produced", 0) or not _is_count(row.get("carts")):
        return
    heading = plain(headings.get(column, ""))
    stated = [u for u, w in (("carts", CARTS), ("cans", CANS)) if re.search(rf"\b({w})\b", heading)]
    product = plant.product.get(row.get("product", ""))
    in_a_cart = product and product.cans_per_cart
    if not 0 <= count < math.inf:
        yield (column,), f"should be 0 or more (got {count:g})"
    elif len(stated or units) > 1:
        yield (column,), "could be carts or cans; say which in its header"
    elif (stated or units)[0] == "carts":
        _leave(row, count if left is not None else row["carts"] - count, None)
    elif not in_a_cart:
        yield (column,), "is in cans, and no cans_per_cart is known for its product"
    else:
        cans = count if left is not None else row.get("cans", row["carts"] * in_a_cart) - count
        _leave(row, cans / in_a_cart, cans)


def _leave(row: dict[str, Any], carts: float, cans: float | None) -> None:
    rest = max(0, math.ceil(carts))
    row |= {"carts": rest, "cans": cans, "carts_before": max(0, int(row["carts"]) - rest)}
