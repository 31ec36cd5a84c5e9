"""Order books for the twin: drawn at random, or made from a production plan."""

import random
from collections.abc import Iterator
from itertools import zip_longest

from retortline.messages.base import minutes_between
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.twin.lines import CARTS_PER_RUN, CHANGEOVER_MINUTES, MINUTES_PER_CART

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
