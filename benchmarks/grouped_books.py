"""Order books that a planner has already sorted into families."""

import random

from retortline.messages.base import minutes
from retortline.plant.model import Plant
from retortline.twin.order_books import shuffled

FAMILIES, WITHIN_MINUTES, BETWEEN_MINUTES = 3, 15, 40
DUE_SHARE, EARLIEST_SHARE, LEEWAY = 0.2, 0.15, minutes(120)


def with_families(plant):
    """Its products take turns, so that a family says nothing of a process."""
    data, names = plant.model_dump(), [f"F{number + 1}" for number in range(FAMILIES)]
    data["products"] = [p | {"family": names[n % FAMILIES]} for n, p in enumerate(data["products"])]
    data["rules"]["changeover_minutes"] = BETWEEN_MINUTES
    data["changeovers"] = [{"from": name, "to": name, "minutes": WITHIN_MINUTES} for name in names]
    return Plant.model_validate(data)


def grouped(plant, seed, start):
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
