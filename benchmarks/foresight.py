"""The fewest retort minutes a cart that any policy could reach with no late cart.

Every arrival of the two days is known, steam never stretches a come-up, and a retort is always
free. What is left is to cover the carts with batches, and the linear relaxation of that covering
is a true lower bound. It is solved by adding the batches that price out, until none does.
"""

from itertools import combinations
from statistics import mean

import highspy
import numpy as np

from benchmarks.tables import UNTUNED_SEEDS, print_table
from retortline.cli.simulate import START
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import SCENARIOS


def pools(plant, trips):
    """For each start, reach and process: its cost, its room, and the carts it could take."""
    reaches = {(frozenset(retort.lines), retort.capacity) for retort in plant.retorts}
    for first in trips:
        waiting = [
            n for n, trip in enumerate(trips) if trip.filled <= first.deadline <= trip.deadline
        ]
        for lines, room in reaches:
            near = [n for n in waiting if trips[n].line in lines]
            others = {trips[n].product for n in near} - {first.product}
            for size in range(plant.rules.max_products if first.line in lines else 0):
                for mix in ({first.product, *more} for more in combinations(others, size)):
                    if plant.temperatures(mix):
                        plateau = max(plant.product[name].plateau_minutes for name in mix)
                        yield (
                            plant.rules.occupied_minutes(plateau),
                            room,
                            tuple(n for n in near if trips[n].product in mix),
                        )


def bound(plant, load, seed):
    cannery = Cannery(plant, SCENARIOS["ideal"], START, load, seed, False)
    while cannery.now < 48 * 60:
        cannery.advance()
    trips = cannery.tally.trips
    candidates = [
        (cost, room, np.array(carts, np.int32)) for cost, room, carts in set(pools(plant, trips))
    ]
    lp = highspy.Highs()
    lp.silent()
    for _ in trips:
        lp.addRow(1, highspy.kHighsInf, 0, [], [])
    for n in range(len(trips)):
        lp.addCol(1e4, 0, highspy.kHighsInf, 1, [n], [1.0])
    while True:
        lp.run()
        prices, worst = np.array(lp.getSolution().row_dual), 1.0
        for cost, room, carts in candidates:
            best = carts[np.argsort(-prices[carts])[:room]]
            if (worth := prices[best].sum() / cost) > 1.001:
                lp.addCol(cost, 0, highspy.kHighsInf, len(best), np.sort(best), np.ones(len(best)))
            worst = max(worst, worth)
        if worst <= 1.001:
            # Prices scaled down until no batch is worth more than it costs are a proof.
            return prices.sum() / worst / len(trips)


if __name__ == "__main__":
    reference = read_plant(REFERENCE_PLANT)
    rows = [
        {
            "Load": load,
            "Bound": f"{mean(bound(reference, load, seed) for seed in UNTUNED_SEEDS):.2f}",
        }
        for load in (1, 1.6)
    ]
    print_table("Retort minutes a cart with perfect foresight, free steam and free retorts", rows)
