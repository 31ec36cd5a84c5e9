"""Proposed sequences against given ones, on the twin's usual plant.

python -m benchmarks.sequences [books] [optimum] [week]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from operator import truediv

from benchmarks.grouped_books import grouped, with_families
from benchmarks.tables import UNTUNED_SEEDS, print_table, shown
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
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS

REFERENCE = read_plant(REFERENCE_PLANT)
RULE = named("paced-rule")


def book(kind, seed):
    if kind == "grouped":
        plant = with_families(REFERENCE)
        return plant, list(grouped(plant, seed, START))
    return order_books.with_changeovers(REFERENCE), order_books.shuffled(REFERENCE, seed)


def priced(plant, orders):
    compile_sequencing(plant)
    return Pricer(Timetable(plant, orders, START), Times(plant, {}))


def on_the_twin(plant, orders, seed):
    """Retort minutes and late carts, until the book's last cart is out."""
    cannery = Cannery(plant, SCENARIOS["usual"], START, 1, seed, False, books=[orders])
    loop = ClosedLoop(plant, RULE, START, lambda m: cannery.hear(m.topic, m.encoded()))
    carts, trips = sum(order.carts for order in orders), cannery.tally.trips
    while len(trips) < carts or any(trip.out is None for trip in trips):
        assert cannery.now < 72 * 60, "the book did not run out"
        for message in cannery.advance():
            loop.take(message)
        loop.settle()
    return sum(cycle["minutes"] for cycle in cannery.tally.cycles), cannery.figures().late_carts


def played(plant, sequences, seeds):
    """Every sequence of a book meets the same stops and the same people."""
    with ProcessPoolExecutor(2) as pool:
        return zip(*pool.map(on_the_twin, repeat(plant), sequences, seeds), strict=True)


def books(seeds=UNTUNED_SEEDS):
    """The search knows only the plant file."""
    rows = []
    for kind, waits in (("shuffled", (False, True)), ("grouped", (False,))):
        plant, books = book(kind, seeds[0])[0], [book(kind, seed)[1] for seed in seeds]
        pricers = [priced(plant, orders) for orders in books]
        given, given_late = played(plant, books, seeds)
        for may_wait in waits:
            efforts = (SequenceEffort(10, seed=seed, may_wait=may_wait) for seed in seeds)
            found = list(map(better_orders, pricers, efforts))
            # These check the promises too.
            stated = [1 - proposal.gain for proposal in map(proposal_of, pricers, found, seeds)]
            minutes, late = played(plant, found, seeds)
            rows.append(
                {
                    "Book": kind + ", with `--may-wait`" * may_wait,
                    "Retort minutes over the given": shown(map(truediv, minutes, given), ".3f"),
                    "As `sequence` states it": shown(stated, ".3f"),
                    "Late carts as given": shown(given_late, ".1f"),
                    "As proposed": shown(late, ".1f"),
                }
            )
            print(*rows[-1].values(), sep=" | ", file=sys.stderr, flush=True)
    print_table("Order books", rows)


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
