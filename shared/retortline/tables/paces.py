"""A line's pace, however a planning system states it."""

import re
from typing import Any, NamedTuple

from retortline.tables import cells
from retortline.tables.units import MINUTES_IN, Unit, plain, unit_of

CARTS = r"carts?|carros?|baskets?|cestas?|jaulas?|trolleys?"
CANS = r"cans?|latas?|envases?|botes?|tins?|pcs|pieces?|units?|uds?|unidad(?:es)?"
_RATIO = re.compile(r"([a-z]+)\.?\s*(?:/|\s(?:per|por|an?|x)\s|_per_)\s*([a-z]+)")


class CanMinutes(NamedTuple):
    """A pace that only the product's cans in a cart can turn into a cart's."""

    minutes: float


def as_pace(cell: Any, heading: str, unit: Unit | None) -> float | CanMinutes:
    """Minutes a cart. A cell that states its own ratio goes by that."""
    stated = plain(heading).replace("cpm", "cans/min")
    if own := re.fullmatch(r"([\d.,]+)\s*([a-z].*(?:/| per | por ).+)", plain(str(cell))):
        cell, stated = own[1], own[2]
    if not (ratio := [*_RATIO.finditer(stated)]):
        if not unit and re.search(r"speed|rate|velocidad|output|rendimiento", stated):
            raise ValueError("has no unit; put one in the header, such as (cans/min) or (carts/h)")
        return cells.as_minutes(cell, unit)
    first, second = ratio[-1].groups()
    if re.fullmatch(f"{CARTS}|{CANS}", second):
        counted, minutes = second, cells.as_minutes(cell, unit_of(first) or unit)
    elif re.fullmatch(f"{CARTS}|{CANS}", first) and (per := unit_of(second)) in MINUTES_IN:
        rate = cells.as_number(cell) if re.fullmatch(CARTS, first) else cells.as_whole(cell)
        if rate <= 0:
            raise ValueError(f"should be greater than 0 (got {cell})")
        counted, minutes = first, MINUTES_IN[per] / rate
    else:
        raise ValueError(f"is in {ratio[-1][0]}; give carts or cans, and minutes or hours")
    return round(minutes, 9) if re.fullmatch(CARTS, counted) else CanMinutes(minutes)
