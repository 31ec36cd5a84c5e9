"""A shift's figures, from its process records."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from retortline.console.record_book import Page
from retortline.messages.base import minutes_between
from retortline.plant.model import Plant


@dataclass(frozen=True)
class Shift:
    pages: list[Page]
    figures: list[tuple[str, str]]


def shift_report(plant: Plant, pages: Iterable[Page], start: datetime, end: datetime) -> Shift:
    """Of the cycles that ended in that time."""
    pages = [page for page in pages if start <= page.record.at < end]
    rules = plant.rules
    carts = [entry.cart for page in pages for entry in page.record.carts]
    places = occupied = come_up = steam = water = 0.0
    for page in pages:
        record, cycle, count = page.record, page.record.cycle, len(page.record.carts)
        places += plant.retort[record.retort].capacity if record.retort in plant.retort else count
        occupied += minutes_between(cycle.steam_on, record.at) + rules.turnaround_minutes
        come_up += minutes_between(cycle.steam_on, cycle.temperature_up or record.at)
        hot = minutes_between(cycle.steam_on, cycle.steam_off or record.at)
        steam += rules.utilities.steam_kg(cycle.temperature_c or rules.utilities.cold_c, count, hot)
        water += rules.utilities.water_litres(count)

    def ratio(amount: float, over: float, form: str) -> str:
        return format(amount / over, form) if over else "none"

    figures = [
        ("Carts sterilized", str(sum(cart.sterilized for cart in carts))),
        ("Cycles", str(len(pages))),
        ("Fill", ratio(len(carts), places, ".0%")),
        ("Retort minutes a cart", ratio(occupied, len(carts), ".1f")),
        ("Mean come-up, minutes", ratio(come_up, len(pages), ".1f")),
        ("Steam a cart, kg (modelled)", ratio(steam, len(carts), ".0f")),
        ("Water a cart, litres (modelled)", ratio(water, len(carts), ".0f")),
        ("Late carts", str(sum(cart.late_minutes > 0 for cart in carts))),
        ("Carts lost to throttles", f"{sum(cart.carts_lost for cart in carts):.1f}"),
        ("Routes changed", str(sum(cart.route_changes > 0 for cart in carts))),
        ("Cycles with a deviation", str(sum(bool(page.record.cycle.faults) for page in pages))),
        ("Records awaiting review", str(sum(not page.reviewed for page in pages))),
    ]
    return Shift(pages, figures)
