"""A manager's questions of an order book: what would one more of something give?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from retortline.messages.sequences import Answer
from retortline.plant.model import Plant, PlantRetort
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.kernels.book import Days
from retortline.sequencing.pricing import COMPARED, STATED, Pricer
from retortline.sequencing.proposal import expectation
from retortline.sequencing.search import days_of
from retortline.timings.times import Times

MOST_TRIED = 100
DAYS_TO_CHOOSE = 16


def _with_retorts(pricer: Pricer, retorts: Sequence[PlantRetort]) -> Pricer:
    plant = Plant.model_validate(pricer.times.plant.model_dump() | {"retorts": retorts})
    return replace(pricer, times=Times(plant, pricer.times.observed))


def _kinds(plant: Plant) -> list[PlantRetort]:
    """One of each kind of retort."""
    kinds = {(r.lines, r.capacity, r.steam_header, r.type): r for r in plant.retorts[::-1]}
    return list(kinds.values())


def _more_retorts(pricer: Pricer) -> Iterator[tuple[str, Pricer]]:
    plant = pricer.times.plant
    for retort in _kinds(plant)[:MOST_TRIED]:
        another = retort.model_copy(update={"id": f"{retort.id[:50]}.another", "maintenance": ()})
        yield f"One more retort like {retort.id}", _with_retorts(pricer, [*plant.retorts, another])


def _more_paths(pricer: Pricer) -> Iterator[tuple[str, Pricer]]:
    plant, used = pricer.times.plant, sorted({order.line for order in pricer.orders})
    pairs = [(line, r) for r in _kinds(plant) for line in used if line not in r.lines]
    near = {line: {n for r in plant.retorts if line in r.lines for n in r.lines} for line in used}
    pairs.sort(key=lambda pair: -len(near[pair[0]] & {*pair[1].lines}))
    for line, retort in pairs[:MOST_TRIED]:
        reached = retort.model_copy(update={"lines": (*retort.lines, line)})
        retorts = [reached if each is retort else each for each in plant.retorts]
        yield f"A path from {line} to {retort.id}", _with_retorts(pricer, retorts)


def answers(pricer: Pricer, orders: Sequence[WorkOrder], seed: int) -> list[Answer]:
    """For this sequence. Where a retort or a path could go in several places, the best is given."""
    days, few = days_of(pricer, STATED, seed), pricer.days(DAYS_TO_CHOOSE, abs(seed), COMPARED)

    def answer(change: str, changed: Pricer, on: Days = days) -> Answer:
        return Answer(change=change, **dict(expectation(changed, orders, on)))

    def cost(option: tuple[str, Pricer]) -> float:
        return float(pricer.prices.of(option[1].figures(option[1].encoded(orders), few)).mean())

    found = [answer("As it is", pricer)]
    for options in (_more_retorts(pricer), _more_paths(pricer)):
        if best := min(options, key=cost, default=None):
            found.append(answer(*best))
    stronger = replace(pricer)
    stretches = np.array(pricer.section.stretches) / 2
    stronger.section = pricer.section._replace(stretches=cast(Any, stretches))
    found.append(answer("A boiler that halves the stretch", stronger))
    if crew := pricer.times.crew:
        data = pricer.times.plant.model_dump()
        data["rules"]["crew"] = dict(crew) | {"retorts": crew.retorts + 1}
        helped = replace(pricer, times=Times(Plant.model_validate(data), pricer.times.observed))
        return [*found, answer("One more operator", helped)]
    quicker = days._replace(delay=days.delay / 2)
    return [*found, answer("One more operator, who halves the delays", pricer, quicker)]
