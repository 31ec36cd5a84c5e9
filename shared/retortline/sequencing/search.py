"""Finding a better sequence: all of them where they are few, and else two walks side by side."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass
from itertools import permutations, product, repeat

import numpy as np

from retortline.floor.costs import cycle_minutes
from retortline.plant.work_orders import WorkOrder
from retortline.scheduling.dispatch.kernels.tables import FIGURES
from retortline.sequencing.kernels.book import Days, Lineup
from retortline.sequencing.kernels.moves import Walk
from retortline.sequencing.kernels.search import walk_on
from retortline.sequencing.pricing import COMPARED, SEARCHED, Pricer
from retortline.tuning import SEQUENCING

STEPS_BETWEEN_LOOKS_AT_THE_CLOCK = 10
MOST_DRAWS = 4_000_000


@dataclass(frozen=True)
class SequenceEffort:
    seconds: float = 10
    steps: int | None = None
    """By count and not by time, so that a seed always gives the same sequence."""
    threads: int = 2
    seed: int = 1
    may_wait: bool = False
    """Whether a line may stand idle before an order."""


def days_of(pricer: Pricer, purpose: int, seed: int) -> Days:
    """A long book needs fewer, since its own days average out."""
    count = SEQUENCING.days_searched if purpose == SEARCHED else SEQUENCING.days_priced
    most = (MOST_DRAWS if purpose == SEARCHED else MOST_DRAWS // 20) // pricer.book.first_cart[-1]
    return pricer.days(max(8, min(count, most)), abs(seed), purpose)


def count_of_sequences(pricer: Pricer) -> float:
    """At most."""
    may_run = pricer.book.may_run
    sizes = [math.lgamma(count + 1) for count in may_run.sum(axis=0).tolist()]
    return math.exp(min(99, sum(sizes) + float(np.log(np.maximum(1, may_run.sum(axis=1))).sum())))


def every_sequence(pricer: Pricer) -> Iterator[list[WorkOrder]]:
    """That keeps the promises."""
    rows = zip(pricer.orders, pricer.book.may_run, strict=True)
    options = [[order.on(pricer.lines[n]) for n in np.flatnonzero(row)] for order, row in rows]
    for placed in product(*options):
        lines = sorted({order.line for order in placed})
        for parts in product(*(permutations(o for o in placed if o.line == n) for n in lines)):
            orders = [order for part in parts for order in part]
            if not any(pricer.timetable.broken_promises(orders)):
                yield orders


def best_sequence(
    pricer: Pricer, effort: SequenceEffort, start_from: Lineup | None = None
) -> Lineup:
    given, days = pricer.encoded(pricer.orders), days_of(pricer, COMPARED, effort.seed)

    def cost(sequence: Lineup) -> float:
        return _cost(pricer, sequence, days)

    if count_of_sequences(pricer) * days.filled.size <= SEQUENCING.most_enumerated_carts:
        given = start_from = min([given, *map(pricer.encoded, every_sequence(pricer))], key=cost)
        if not effort.may_wait:
            return given
    return min([given, *walked(pricer, effort, start_from or given, days)], key=cost)


def _cost(pricer: Pricer, sequence: Lineup, days: Days) -> float:
    return float(pricer.costs(sequence, days).mean() + SEQUENCING.wait_price * sequence.waits.sum())


def walked(pricer: Pricer, effort: SequenceEffort, start: Lineup, compared: Days) -> list[Lineup]:
    """The best after each round. In the later rounds every walk goes on from that one."""
    began, tuned, days = time.monotonic(), SEQUENCING, days_of(pricer, SEARCHED, effort.seed)
    cycle = cycle_minutes(pricer.times)
    settings = (
        pricer.prices.of(np.eye(FIGURES)),
        float(tuned.noise_cycles * cycle),
        float(pricer.book.wait.max()),
        float(tuned.slip_minutes),
        tuned.reach,
        float(tuned.wait_step_minutes * effort.may_wait),
        float(tuned.wait_price),
    )
    walks = [
        Walk(deepcopy(start), deepcopy(start), np.array([state | np.uint64(1)]), *settings)
        for state in np.random.SeedSequence(abs(effort.seed)).generate_state(
            effort.threads, np.uint64
        )
    ]

    def go_on(walk: Walk, number: int) -> float:
        heat = 1 - number / (tuned.rounds - 1)
        most_days = round(tuned.most_days * (tuned.least_days / tuned.most_days) ** heat)
        arguments = (pricer.book, pricer.retorts, days, walk, pricer.room())
        limits = most_days, float(tuned.allowed_loss_cycles * cycle * heat**2)
        if effort.steps:
            walk_on(*arguments, effort.steps // (tuned.rounds * most_days) + 1, *limits)
        until = began + 0.95 * effort.seconds * (number + 1) / tuned.rounds
        while not effort.steps and time.monotonic() < until:
            walk_on(*arguments, STEPS_BETWEEN_LOOKS_AT_THE_CLOCK, *limits)
        return _cost(pricer, walk.sequence, compared)

    found = []
    with ThreadPoolExecutor(effort.threads) as pool:
        for number in range(tuned.rounds):
            costs = list(pool.map(go_on, walks, repeat(number)))
            found.append(deepcopy(walks[int(np.argmin(costs))].sequence))
            for walk in walks if number >= tuned.rounds_apart else ():
                walk.sequence.rows[:], walk.sequence.waits[:] = found[-1]
    return found[-4:]
