"""Proposed sequences against given ones, on the twin's usual plant.

python -m benchmarks.sequences [books] [optimum] [week]
"""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from benchmarks.tables import UNTUNED_SEEDS, print_table, shown
from retortline.cli.simulate import START
from retortline.optimizer.policy import named
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.sequencing.pricing import Pricer
from retortline.sequencing.proposal import better_orders, compile_sequencing, proposal_of
from retortline.sequencing.search import COMPARED, SequenceEffort, days_of, every_sequence, walked
from retortline.sequencing.timetable import Timetable
from retortline.simulation.closed_loop import ClosedLoop
from retortline.timings.times import Times
from retortline.twin import order_books
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import SCENARIOS

REFERENCE = read_plant(REFERENCE_PLANT)


def book(kind, seed):
    if kind == "grouped":
        plant = order_books.with_families(REFERENCE)
        return plant, list(order_books.grouped(plant, seed, START))
    return order_books.with_changeovers(REFERENCE), order_books.shuffled(REFERENCE, seed)


def priced(plant, orders):
    compile_sequencing(plant)
    return Pricer(Timetable(plant, orders, START), Times(plant, {}))


def on_the_twin(plant, orders, policy, seed):
    """Retort minutes and late carts, once the book's last cart is out."""
    cannery = Cannery(plant, SCENARIOS["usual"], START, 1, seed, False, books=[orders])
    loop = ClosedLoop(plant, named(policy), START, lambda m: cannery.hear(m.topic, m.encoded()))
    carts, trips = sum(order.carts for order in orders), cannery.tally.trips
    while len(trips) < carts or any(trip.out is None for trip in trips):
        assert cannery.now < 72 * 60, "the book did not run out"
        for message in cannery.advance():
            loop.take(message)
        loop.settle()
    ends = max(trip.filled for trip in trips) / 60
    return sum(c["minutes"] for c in cannery.tally.cycles), cannery.figures().late_carts, ends


def books(seeds=UNTUNED_SEEDS):
    rows = []
    for kind in ("shuffled", "grouped"):
        cases = []
        for seed in seeds:
            plant, given = book(kind, seed)
            pricer = priced(plant, given)
            proposed = better_orders(pricer, SequenceEffort(10, seed=seed))
            stated = proposal_of(pricer, proposed, seed).gain  # It checks the promises too.
            cases.append((plant, given, proposed, seed, stated))
        runs = [("As given", 1, "paced-rule"), ("Proposed", 2, "paced-rule")]
        runs += [("Proposed", 2, "live")] * (kind == "shuffled")
        with ProcessPoolExecutor(2) as pool:
            asked = [
                [pool.submit(on_the_twin, c[0], c[side], policy, c[3]) for c in cases]
                for _, side, policy in runs
            ]
            found = [[each.result() for each in run] for run in asked]
        for (name, side, policy), figures in zip(runs, found, strict=True):
            ratios = [new[0] / old[0] for new, old in zip(figures, found[0], strict=True)]
            errors = [100 * (c[4] - (1 - ratio)) for c, ratio in zip(cases, ratios, strict=True)]
            carts = [sum(order.carts for order in c[1]) for c in cases]
            is_stated = (side, policy) == (2, "paced-rule")
            rows.append(
                {
                    "Book": kind,
                    "Sequence": name,
                    "Run by": f"`{policy}`",
                    "Retort minutes a cart": shown(
                        f[0] / n for f, n in zip(figures, carts, strict=True)
                    ),
                    "Ratio": shown(ratios, ".3f"),
                    "Late carts": shown((each[1] for each in figures), ".1f"),
                    "Hours to the last cart": shown((each[2] for each in figures), ".1f"),
                    "Stated gain less real, in points": f"{shown(errors, '.1f')}, at most "
                    f"{max(map(abs, errors)):.1f}"
                    if is_stated
                    else "",
                }
            )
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
