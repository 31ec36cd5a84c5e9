"""Proposed sequences against given ones, on the twin's usual plant.

python -m benchmarks.sequences [books] [optimum] [week]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from operator import truediv
from statistics import mean
from typing import NamedTuple

from benchmarks.tables import UNTUNED_SEEDS, print_table, shown
from retortline.cli.simulate import START
from retortline.optimizer.policy import named
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.sequencing.pricing import COMPARED, Pricer
from retortline.sequencing.proposal import better_orders, compile_sequencing, proposal_of
from retortline.sequencing.search import SequenceEffort, days_of, every_sequence, walked
from retortline.sequencing.timetable import Timetable
from retortline.simulation.closed_loop import ClosedLoop
from retortline.timings.times import Times
from retortline.twin import order_books
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import SCENARIOS

REFERENCE = read_plant(REFERENCE_PLANT)
RULE = "paced-rule"
DAYS = {RULE: 3, "live": 1}
"""How often each sequence is played. One day's luck moves a ratio by several points."""


def book(kind, seed):
    if kind == "grouped":
        plant = order_books.with_families(REFERENCE)
        return plant, list(order_books.grouped(plant, seed, START))
    return order_books.with_changeovers(REFERENCE), order_books.shuffled(REFERENCE, seed)


def priced(plant, orders):
    compile_sequencing(plant)
    return Pricer(Timetable(plant, orders, START), Times(plant, {}))


class Day(NamedTuple):
    minutes: float
    late: int
    hours: float
    timings: dict


def on_the_twin(plant, orders, policy, seed):
    """Until the book's last cart is out."""
    cannery = Cannery(plant, SCENARIOS["usual"], START, 1, seed, False, books=[orders])
    loop = ClosedLoop(plant, named(policy), START, lambda m: cannery.hear(m.topic, m.encoded()))
    carts, trips = sum(order.carts for order in orders), cannery.tally.trips
    while len(trips) < carts or any(trip.out is None for trip in trips):
        assert cannery.now < 72 * 60, "the book did not run out"
        for message in cannery.advance():
            loop.take(message)
        loop.settle()
    return Day(
        sum(cycle["minutes"] for cycle in cannery.tally.cycles),
        cannery.figures().late_carts,
        max(trip.filled for trip in trips) / 60,
        dict(loop.ledger.floor.timings),
    )


def played(runs):
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(on_the_twin, *zip(*runs, strict=True)))


def days_of_each(plant, books, policy):
    """By book. Every sequence of a book meets the same stops and the same people."""
    count = DAYS[policy]
    runs = [
        (plant, orders, policy, seed + 1000 * n) for seed, orders in books for n in range(count)
    ]
    days = played(runs)
    return [days[first : first + count] for first in range(0, len(days), count)]


def row_of(found, given, carts):
    """And each book's ratio, over the same days of its given sequence."""
    ratios = [
        sum(day.minutes for day in new) / sum(day.minutes for day in old[: len(new)])
        for new, old in zip(found, given, strict=True)
    ]

    def means(figure):
        return [mean(getattr(day, figure) for day in days) for days in found]

    return ratios, {
        "Retort minutes a cart": shown(map(truediv, means("minutes"), carts)),
        "Ratio": shown(ratios, ".3f"),
        "Late carts": shown(means("late"), ".1f"),
        "Hours to the last cart": shown(means("hours"), ".1f"),
    }


def off_by(gains, ratios):
    errors = [100 * (gain - (1 - ratio)) for gain, ratio in zip(gains, ratios, strict=True)]
    return f"{shown(errors, '.1f')}, at most {max(map(abs, errors)):.1f}"


def books(seeds=UNTUNED_SEEDS):
    """The search knows only the plant file. Times are learned on a day with another book."""
    rows, stated, plain = [], [], order_books.with_changeovers(REFERENCE)
    before = played((plain, order_books.shuffled(plain, s, day=2), RULE, -s) for s in seeds)
    for kind in ("shuffled", "grouped"):
        plant, books = book(kind, seeds[0])[0], [(seed, book(kind, seed)[1]) for seed in seeds]
        pricers = [priced(plant, orders) for _, orders in books]
        taught = [
            replace(p, times=Times(plant, d.timings)) for p, d in zip(pricers, before, strict=True)
        ]
        carts = [sum(order.carts for order in orders) for _, orders in books]
        given = days_of_each(plant, books, RULE)
        rows.append(
            {"Book": kind, "Sequence": "As given", "Run by": RULE} | row_of(given, given, carts)[1]
        )
        for name, may_wait in (("Proposed", False), ("With waits", True)):
            efforts = (SequenceEffort(10, seed=seed, may_wait=may_wait) for seed in seeds)
            found, head = (
                list(map(better_orders, pricers, efforts)),
                {"Book": kind, "Sequence": name},
            )
            # These check the promises too.
            by_file, by_learned = (
                list(map(proposal_of, p, found, seeds)) for p in (pricers, taught)
            )
            for policy in DAYS if kind == "shuffled" else (RULE,):
                days = days_of_each(plant, zip(seeds, found, strict=True), policy)
                ratios, row = row_of(days, given, carts)
                rows.append(head | {"Run by": policy} | row)
                if policy == RULE:
                    stated.append(
                        head
                        | {
                            "By the plant file": off_by((p.gain for p in by_file), ratios),
                            "By learned times": off_by((p.gain for p in by_learned), ratios),
                            "Hours of waiting": shown(
                                (p.wait_minutes / 60 for p in by_file), ".0f"
                            ),
                        }
                    )
    print_table("Order books", rows)
    print_table("The stated gain less the real one, in points", stated)


def optimum():
    """`sequence` itself prices every sequence of such a book. This is the walk, for 1 s."""
    data = order_books.with_changeovers(REFERENCE).model_dump()
    data["lines"] = data["lines"][:3]
    lines = [line["id"] for line in data["lines"]]
    data["retorts"] = [retort | {"lines": lines} for retort in data["retorts"][:6]]
    plant, above = Plant.model_validate(data), []
    for seed in UNTUNED_SEEDS:
        pricer = priced(plant, order_books.shuffled(plant, seed, count=3))
        effort, given = SequenceEffort(1, seed=seed), pricer.encoded(pricer.orders)
        days = days_of(pricer, COMPARED, seed)
        best = min(pricer.costs(pricer.encoded(o), days).mean() for o in every_sequence(pricer))
        walk = min(pricer.costs(each, days).mean() for each in walked(pricer, effort, given, days))
        found = pricer.costs(pricer.encoded(better_orders(pricer, effort)), days).mean()
        above.append((100 * (found / best - 1), 100 * (walk / best - 1)))
    rows = [
        {"By": name, "Optimal": f"{sum(each < 1e-9 for each in column)} of {len(column)}"}
        | {"Above the optimum, %": shown(column)}
        for name, column in zip(
            ("`sequence`", "The walk alone"), zip(*above, strict=True), strict=True
        )
    ]
    print_table("Nine orders on three lines", rows)


def week():
    began, plant = time.monotonic(), order_books.with_changeovers(REFERENCE)
    pricer = priced(plant, order_books.shuffled(plant, UNTUNED_SEEDS[0], count=30))
    proposal = proposal_of(pricer, better_orders(pricer, SequenceEffort(10)), 1)
    row = {
        "Orders": len(proposal.orders),
        "Seconds": f"{time.monotonic() - began:.0f}",
        "Peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "Stated gain": f"{proposal.gain:.0%}",
    }
    print_table("A week", [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (week, optimum, books)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
