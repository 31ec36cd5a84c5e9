"""The carts that a line will make, from its pace, its run and its work orders."""

from collections.abc import Iterator
from datetime import datetime
from itertools import islice
from statistics import median
from typing import NamedTuple

from retortline.floor.lines import Expected, FloorLine
from retortline.floor.orders import Booked, Orders, last_run_on, pace_of, queue_of
from retortline.messages.base import minutes
from retortline.plant.model import Plant
from retortline.state_aggregator.step import Step
from retortline.timings.times import Times
from retortline.tuning import LEARNING

CART_LIMIT = 400
LEAST_FILL = 0.1
"""A line is taken to begin no cart that its shift leaves less of its time than this."""


def slowness(line: FloorLine) -> float:
    """Real time for a cart over announced time. A median, since a stop is not a pace."""
    if not line.slowness:
        return 1
    seen = len(line.slowness)
    typical = median(line.slowness)
    is_unproven = abs(typical - 1) < 0.2 or seen < LEARNING.least_carts_for_a_pace
    weight = seen / (seen + LEARNING.trust_in_announced_pace) if is_unproven else 1
    return 1 + (typical - 1) * weight


class _Run(NamedTuple):
    product: str
    minutes_per_cart: float
    carts: int
    pause_minutes: float = 0
    earliest: datetime | None = None


def _running(line: FloorLine, queue: list[Booked], last: Booked | None) -> Booked | None:
    """The order that the line is at. Between two orders it still reports the earlier product."""
    if not queue or queue[0].work.product != line.product:
        return None
    is_between = last and last.work.product == line.product and line.announced_at < last.last_at
    return None if is_between and not queue[0].made else queue[0]


def _runs(times: Times, orders: Orders, line: FloorLine) -> Iterator[_Run]:
    """What a line says of itself goes before its work orders."""
    plant, queue, last = times.plant, queue_of(orders, line.id), last_run_on(orders, line.id)
    running = _running(line, queue, last)
    if line.product in plant.product and line.product and line.minutes_per_cart:
        left = line.carts_left
        if left is None and running:
            left = running.left
        elif left is None and last and last.work.product == line.product:
            left = 0 if queue or last.made == last.work.carts + int(last.unfilled) else None
        if left is None:
            left = times.carts_left(line.made - (line.run_began_at or 0)) or CART_LIMIT
        run = _Run(line.product, line.minutes_per_cart, left)
        if line.order and running and not running.made:
            pause = plant.changeover_minutes(last.work.product, line.product) if last else 0
            # Until a line has made a cart, only its order's start says when it will begin.
            not_before = filter(None, (running.work.earliest, None if last else running.work.start))
            run = run._replace(pause_minutes=pause, earliest=max(not_before, default=None))
        yield run
    yield from (
        _Run(r.product, r.minutes_per_cart, r.carts, r.changeover_minutes) for r in line.next
    )
    before = line.product if line.minutes_per_cart and not line.next else None
    for each in queue[bool(running) :]:
        if before is None or before not in plant.product or not (pace := pace_of(orders, each)):
            return
        pause, before = plant.changeover_minutes(before, each.work.product), each.work.product
        yield _Run(before, pace, each.left, pause, each.work.earliest)


def _leaves_at(plant: Plant, line: str, since: datetime, takes: float, pace: float) -> datetime:
    """A cart leaves when it is full, or part-filled when its shift ends. It `takes` so many
    minutes of work, with the changeover before it."""
    full = plant.after_work(line, since, takes)
    if not plant.shifts:
        return full
    begun = plant.after_work(line, since, max(LEAST_FILL * takes, takes - (1 - LEAST_FILL) * pace))
    return next((off.start for off in plant.off_shift(line, begun, full)), full)


def _expected(times: Times, orders: Orders, line: FloorLine) -> Iterator[Expected]:
    plant, factor, at, made = times.plant, slowness(line), line.filling_since, line.made
    first: datetime | None = None
    for run in _runs(times, orders, line):
        for number in range(run.carts):
            gap = run.minutes_per_cart * factor + run.pause_minutes * (number == 0)
            if line.filling and not first:
                gap /= max(0.01, line.filling_rate)
            at = _leaves_at(plant, line.id, at, gap, run.minutes_per_cart)
            if run.earliest and number == 0:
                at = max(at, plant.after_work(line.id, run.earliest, run.minutes_per_cart))
            first, made = first or at, made + 1
            if (
                at - first > minutes(plant.rules.forecast_minutes)
                or run.product not in plant.product
            ):
                return
            yield Expected(id=f"{line.id}~{made}", product=run.product, at=at)


def put_line(step: Step, line: FloorLine) -> None:
    orders = step.floor.orders
    forecast = tuple(islice(_expected(step.times, orders, line), CART_LIMIT))
    step.floor.lines[line.id] = line.expecting(forecast, bool(queue_of(orders, line.id)))
