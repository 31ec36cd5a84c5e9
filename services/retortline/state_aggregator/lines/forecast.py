"""The carts that a line will make, from its pace, its run and its changeovers."""

from collections.abc import Iterator
from itertools import repeat
from statistics import median

from retortline.floor.lines import Expected, Line
from retortline.messages.base import minutes
from retortline.state_aggregator.step import Step
from retortline.timings.times import Times

CART_LIMIT = 400
TRUST_IN_ANNOUNCED_PACE = 5
"""The announced pace counts as this many carts that kept to it."""


def slowness(line: Line) -> float:
    """Real time for a cart over announced time. A median, since a stop is not a pace."""
    if not line.slowness:
        return 1
    seen = len(line.slowness)
    typical = median(line.slowness)
    weight = seen / (seen + TRUST_IN_ANNOUNCED_PACE) if abs(typical - 1) < 0.2 or seen < 3 else 1
    return 1 + (typical - 1) * weight


def _gaps(times: Times, line: Line) -> Iterator[tuple[str, float]]:
    """Each cart's product, and the minutes from the cart before it."""
    factor = slowness(line)
    if line.product and line.minutes_per_cart:
        left = line.carts_left
        if left is None:
            left = times.carts_left(line.made - (line.run_began_at or 0)) or CART_LIMIT
        yield from repeat((line.product, line.minutes_per_cart * factor), left)
    for run in line.next:
        for number in range(run.carts):
            yield (
                run.product,
                run.minutes_per_cart * factor + run.changeover_minutes * (number == 0),
            )


def with_forecast(times: Times, line: Line) -> Line:
    plant = times.plant
    carts: list[Expected] = []
    at = line.filling_since
    for product, gap in _gaps(times, line):
        at += minutes(gap / max(0.01, line.filling_rate) if line.filling and not carts else gap)
        beyond = carts and at - carts[0].at > minutes(plant.rules.forecast_minutes)
        if beyond or len(carts) == CART_LIMIT or product not in plant.product:
            break
        carts.append(Expected(id=f"{line.id}~{line.made + len(carts) + 1}", product=product, at=at))
    return line.expecting(tuple(carts))


def put_line(step: Step, line: Line) -> None:
    step.floor.lines[line.id] = with_forecast(step.times, line)
