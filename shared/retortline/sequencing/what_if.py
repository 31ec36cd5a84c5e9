"""A manager's questions of an order book: what would one more of something give?"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from retortline.languages.texts import say
from retortline.messages.sequences import Answer
from retortline.plant.model import Plant, PlantRetort
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.pricing import COMPARED, STATED, Pricer
from retortline.sequencing.proposal import expectation
from retortline.sequencing.search import days_of
from retortline.timings.times import Times

MOST_TRIED = 100
DAYS_TO_CHOOSE = 16


class OneMore(NamedTuple):
    kind: Literal["retort", "path", "steam", "operator"]
    words: str
    pricer: Pricer


def _with_retorts(pricer: Pricer, retorts: Sequence[PlantRetort]) -> Pricer:
    plant = Plant.model_validate(pricer.times.plant.model_dump() | {"retorts": retorts})
    return replace(pricer, times=Times(plant, pricer.times.observed))


def _kinds(plant: Plant) -> list[PlantRetort]:
    """One of each kind of retort."""
    kinds = {(r.lines, r.capacity, r.steam_header, r.type): r for r in plant.retorts[::-1]}
    return list(kinds.values())


def _more_retorts(pricer: Pricer) -> Iterator[OneMore]:
    plant = pricer.times.plant
    for retort in _kinds(plant)[:MOST_TRIED]:
        another = retort.model_copy(update={"id": f"{retort.id[:50]}.another", "maintenance": ()})
        words = say("One more retort like {}", retort.id)
        yield OneMore("retort", words, _with_retorts(pricer, [*plant.retorts, another]))


def _more_paths(pricer: Pricer) -> Iterator[OneMore]:
    plant, used = pricer.times.plant, sorted({order.line for order in pricer.orders})
    pairs = [(line, r) for r in _kinds(plant) for line in used if line not in r.lines]
    near = {line: {n for r in plant.retorts if line in r.lines for n in r.lines} for line in used}
    pairs.sort(key=lambda pair: -len(near[pair[0]] & {*pair[1].lines}))
    for line, retort in pairs[:MOST_TRIED]:
        reached = retort.model_copy(update={"lines": (*retort.lines, line)})
        retorts = [reached if each is retort else each for each in plant.retorts]
        yield OneMore(
            "path", say("A path from {} to {}", line, retort.id), _with_retorts(pricer, retorts)
        )


def changes(pricer: Pricer, orders: Sequence[WorkOrder], seed: int) -> Iterator[OneMore]:
    """Where a retort or a path could go in several places, the best for this sequence is given."""
    few, slant = pricer.days(DAYS_TO_CHOOSE, abs(seed), COMPARED), pricer.slant

    def cost(option: OneMore) -> float:
        changed = option.pricer
        return float(pricer.prices.of(changed.figures(changed.encoded(orders), few)).mean())

    for options in (_more_retorts(pricer), _more_paths(pricer)):
        if best := min(options, key=cost, default=None):
            yield best
    stronger = replace(pricer, slant=slant._replace(stretch=slant.stretch / 2))
    yield OneMore("steam", "A boiler that halves the stretch", stronger)
    if crew := pricer.times.crew:
        data = pricer.times.plant.model_dump()
        data["rules"]["crew"] = dict(crew) | {"retorts": crew.retorts + 1}
        helped = replace(pricer, times=Times(Plant.model_validate(data), pricer.times.observed))
        yield OneMore("operator", "One more operator", helped)
    else:
        quicker = replace(pricer, slant=slant._replace(delays=slant.delays / 2))
        yield OneMore("operator", "One more operator, who halves the delays", quicker)


def answers(pricer: Pricer, orders: Sequence[WorkOrder], seed: int) -> list[Answer]:
    """Each is priced on the same days."""
    options = [("As it is", pricer), *(each[1:] for each in changes(pricer, orders, seed))]
    return [
        Answer(change=words, **dict(expectation(own, orders, days_of(own, STATED, seed))))
        for words, own in options
    ]
