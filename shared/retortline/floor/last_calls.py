"""When a line must stop, so that none of its carts waits while the hall is closed."""

from collections.abc import Iterator
from datetime import datetime

from retortline.floor import margins
from retortline.messages.base import minutes
from retortline.plant.calendar import Interval
from retortline.timings.times import Times


def _quickest_minutes(times: Times, line: str, product: str) -> float | None:
    """From start to free, in the retorts that the line reaches. None if none can cook it."""
    plant = times.plant
    by_type = {retort.type: retort.id for retort in plant.able(line, product)}
    cycles = (
        times.cycle_minutes(name, [product], process.temperature_c, process.plateau_minutes)
        for kind, name in by_type.items()
        for process in plant.recipes.planned(product, kind).values()
    )
    return min(cycles, default=None)


def too_late(
    times: Times, line: str, product: str, first: datetime, last: datetime
) -> Iterator[Interval]:
    """From each last call to the hall's next opening. A cart that left the line then would spoil.

    A last call leaves people their time, and the load one turn at the steam. There is none before
    a closing that the cans can wait out.
    """
    plant = times.plant
    if not plant.hall_hours or (cycle := _quickest_minutes(times, line, product)) is None:
        return
    lead = minutes(margins.spare_minutes(times) + times.come_up(plant.able(line, product)[0].id))
    ahead, wait = lead + minutes(cycle), minutes(plant.product[product].max_wait_minutes)
    for closes, opens in plant.closings(first - ahead - wait, last + ahead):
        call = (closes - ahead).replace(second=0, microsecond=0)
        if opens > first and opens + lead > call + wait:
            yield Interval(call, opens)
