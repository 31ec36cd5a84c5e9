"""Order books for the twin: drawn at random, or made from a production plan."""

import random
from collections.abc import Iterator
from datetime import datetime
from itertools import zip_longest

from retortline.messages.base import minutes, minutes_between
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.twin.lines import CARTS_PER_RUN, CHANGEOVER_MINUTES, MINUTES_PER_CART

ORDERS_A_LINE = 4
"""About a day."""
FAMILIES, WITHIN_MINUTES, BETWEEN_MINUTES = 3, 15, 40
DUE_SHARE, EARLIEST_SHARE, LEEWAY = 0.2, 0.15, minutes(120)
OPEN_RUN_MINUTES = 480
"""For a plan's last row, if it gives no count."""


def with_changeovers(plant: Plant) -> Plant:
    rules = plant.rules.model_dump() | {"changeover_minutes": CHANGEOVER_MINUTES}
    return Plant.model_validate(plant.model_dump() | {"rules": rules})


def with_families(plant: Plant) -> Plant:
    """Its products take turns, so that a family says nothing of a process."""
    data, names = plant.model_dump(), [f"F{number + 1}" for number in range(FAMILIES)]
    data["products"] = [p | {"family": names[n % FAMILIES]} for n, p in enumerate(data["products"])]
    data["rules"]["changeover_minutes"] = BETWEEN_MINUTES
    data["changeovers"] = [{"from": name, "to": name, "minutes": WITHIN_MINUTES} for name in names]
    return Plant.model_validate(data)


def shuffled(
    plant: Plant, seed: int, load: float = 1, day: int = 1, count: int = ORDERS_A_LINE
) -> list[WorkOrder]:
    """Any product, in no particular order."""
    chance = random.Random(f"{seed}/orders/{day}")
    return [
        WorkOrder(
            order=str(10_000 * day + count * index + number + 1),
            line=line,
            product=chance.choice(list(plant.product)),
            carts=chance.randint(*CARTS_PER_RUN),
            minutes_per_cart=round(chance.uniform(*MINUTES_PER_CART) / load, 1),
        )
        for index, line in enumerate(plant.line)
        for number in range(count)
    ]


def grouped(plant: Plant, seed: int, start: datetime) -> Iterator[WorkOrder]:
    """By family, as a planner would, with due and earliest times around the planned ones."""
    chance, drawn = random.Random(f"{seed}/promises"), shuffled(plant, seed)
    for line in plant.line:
        turns = chance.sample(sorted({p.family or "" for p in plant.products}), FAMILIES)
        own = [order for order in drawn if order.line == line]
        end, before = start, None
        for order in sorted(own, key=lambda o: turns.index(plant.product[o.product].family or "")):
            begins = end + minutes(plant.changeover_minutes(before, order.product) if before else 0)
            end, before = begins + minutes(order.minutes), order.product
            due = end + LEEWAY if chance.random() < DUE_SHARE else None
            earliest = begins - LEEWAY if chance.random() < EARLIEST_SHARE else None
            yield order.model_copy(update={"due": due, "earliest": earliest})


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
