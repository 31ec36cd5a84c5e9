"""Order books for the twin: drawn at random, or made from a plan or a log of arrivals."""

import random
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import zip_longest

from retortline.messages.base import minutes, minutes_between
from retortline.plant.files import Arrival
from retortline.plant.model import Plant
from retortline.plant.order_books import with_paces
from retortline.plant.work_orders import WorkOrder
from retortline.twin.lines import CARTS_PER_RUN, CHANGEOVER_MINUTES, MINUTES_PER_CART
from retortline.twin.logged_lines import USUAL_GAP_MINUTES, runs_of

START = datetime(2027, 1, 4, 5, tzinfo=UTC)
ORDERS_A_LINE = 4
"""About a day."""
OPEN_RUN_MINUTES = 480
"""For a plan's last row, if it gives no count."""


def with_changeovers(plant: Plant) -> Plant:
    rules = plant.rules.model_dump() | {"changeover_minutes": CHANGEOVER_MINUTES}
    return Plant.model_validate(plant.model_dump() | {"rules": rules})


def shuffled(
    plant: Plant, seed: int, load: float = 1, day: int = 1, count: int = ORDERS_A_LINE
) -> list[WorkOrder]:
    """Any product, in no particular order."""
    chance = random.Random(f"{seed}/orders/{day}")
    return [
        WorkOrder(
            order=str(10_000 * day + count * index + number + 1),
            line=line,
            product=chance.choice(plant.makes(line)),
            carts=chance.randint(*CARTS_PER_RUN),
            minutes_per_cart=round(chance.uniform(*MINUTES_PER_CART) / load, 1),
        )
        for index, line in enumerate(plant.line)
        for number in range(count)
    ]


def of_the_plan(plant: Plant) -> Iterator[WorkOrder]:
    """A row without a count runs until the line's next row."""
    for line in plant.line:
        runs = sorted((r for r in plant.production_plan if r.line == line), key=lambda r: r.start)
        for number, (run, later) in enumerate(zip_longest(runs, runs[1:]), 1):
            lasts = minutes_between(run.start, later.start) if later else OPEN_RUN_MINUTES
            pace = run.minutes_per_cart
            if run.product and pace and (carts := run.carts or int(lasts / pace)):
                yield WorkOrder(
                    **run.model_dump(exclude={"carts"}),
                    order=f"{line[:70]}-{number}",
                    carts=carts,
                    earliest=run.start,
                )


def book_of(plant: Plant, load: float) -> list[WorkOrder]:
    """Its work orders, and its plan for the lines that have none."""
    booked = {order.line for order in plant.work_orders}
    planned = (order for order in of_the_plan(plant) if order.line not in booked)
    return [
        order.model_copy(
            update={"minutes_per_cart": max(0.01, min(1440, order.minutes / order.carts / load))}
        )
        for order in (*with_paces(plant.work_orders), *planned)
    ]


def start_of(book: Sequence[WorkOrder]) -> datetime:
    times = [order.start for order in book if order.start]
    return min(times or [order.earliest for order in book if order.earliest], default=START)


def of_arrivals(log: Sequence[Arrival]) -> list[WorkOrder]:
    """Each run of one product on a line, at its mean pace, with the time that it began."""
    first, book = log[0].time, []
    for line in dict.fromkeys(each.line for each in log):
        carts = [(minutes_between(first, a.time), a.product) for a in log if a.line == line]
        for number, run in enumerate(runs_of(carts), 1):
            (began, product), lasted = run[0], run[-1][0] - run[0][0]
            pace = max(0.1, lasted / (len(run) - 1)) if run[1:] else USUAL_GAP_MINUTES
            order = WorkOrder(
                order=f"{line[:70]}-{number}",
                line=line,
                product=product,
                carts=len(run),
                minutes_per_cart=round(pace, 2),
                start=first + minutes(began - pace),
            )
            book.append(order)
    return book
