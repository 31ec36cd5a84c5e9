"""A better sequence for an order book, with what it gains."""

from collections.abc import Sequence
from datetime import datetime

from retortline.messages.base import minutes
from retortline.messages.sequences import Expectation, Proposal, TimedOrder
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.playout.luck import luck
from retortline.scheduling.dispatch.kernels.tables import BATCHES, LATE, MINUTES
from retortline.sequencing.kernels.book import Days
from retortline.sequencing.pricing import CONFIRMED, STATED, Pricer
from retortline.sequencing.search import (
    SequenceEffort,
    best_sequence,
    days_of,
    walked,
)
from retortline.sequencing.timetable import Timetable, changeovers
from retortline.timings.times import Times
from retortline.tuning import SEQUENCING


class BrokenPromiseError(Exception):
    """The search has a fault. Its sequence is never shown."""


def timed(timetable: Timetable, orders: Sequence[WorkOrder]) -> tuple[TimedOrder, ...]:
    def clock(minute: float) -> datetime:
        return timetable.plant.local(timetable.start + minutes(round(minute * 60) / 60))

    return tuple(
        TimedOrder(
            **slot.order.model_dump(include={"order", "line", "product", "carts"}),
            start=clock(slot.start),
            end=clock(slot.end),
            misses_its_due=timetable.misses(slot),
            wait_minutes=round(slot.wait),
        )
        for slot in timetable.slots(orders)
    )


def expectation(pricer: Pricer, orders: Sequence[WorkOrder], days: Days) -> Expectation:
    means = pricer.figures(pricer.encoded(orders), days).mean(axis=0)
    return Expectation(
        retort_minutes=round(means[MINUTES]),
        batches=round(means[BATCHES], 1),
        late_carts=round(means[LATE], 1),
        changeover_minutes=changeovers(list(pricer.timetable.slots(orders))),
        end=max(order.end for order in timed(pricer.timetable, orders)),
    )


def is_clearly_better(
    pricer: Pricer, new: Sequence[WorkOrder], old: Sequence[WorkOrder], days: Days, by_share: float
) -> bool:
    """By more than this share, and by more than the luck of the days."""
    after, before = (pricer.costs(pricer.encoded(each), days) for each in (new, old))
    gains = before - after
    return float(gains.mean()) > max(luck(gains, SEQUENCING.doubt), by_share * float(before.mean()))


def proposal_of(pricer: Pricer, orders: Sequence[WorkOrder], seed: int) -> Proposal:
    """Its figures come from days that the search has not seen."""
    if broken := list(pricer.timetable.broken_promises(orders)):
        raise BrokenPromiseError("; ".join(broken))
    days = days_of(pricer, STATED, seed)
    return Proposal(
        orders=timed(pricer.timetable, orders),
        given=expectation(pricer, pricer.orders, days),
        proposed=expectation(pricer, orders, days),
        given_orders=timed(pricer.timetable, pricer.orders),
    )


def better_orders(
    pricer: Pricer, effort: SequenceEffort, start_from: Sequence[WorkOrder] | None = None
) -> list[WorkOrder]:
    """The given sequence, if nothing better is found."""
    start = pricer.encoded(start_from) if start_from else None
    found = pricer.decoded(best_sequence(pricer, effort, start))
    is_better = is_clearly_better(
        pricer, found, pricer.orders, days_of(pricer, CONFIRMED, effort.seed), 0
    )
    return found if is_better else pricer.decoded(pricer.encoded(pricer.orders))


def compile_sequencing(plant: Plant) -> None:
    """So that no time limit counts it."""
    order = WorkOrder(
        order="1",
        line=next(line for retort in plant.retorts for line in retort.lines),
        product=plant.products[0].id,
        carts=1,
        minutes_per_cart=1,
    )
    plain = plant.model_copy(update={"shifts": (), "hall_hours": ()})
    pricer = Pricer(Timetable(plain, [order], datetime.now().astimezone()), Times(plain, {}))
    walked(pricer, SequenceEffort(steps=1, threads=1), pricer.encoded([order]), pricer.days(1, 0))
