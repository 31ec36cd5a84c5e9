"""The twin with people who miss, double or misplace one scan in a hundred.

python -m benchmarks.slips [SEED ...]
"""

import sys

from benchmarks.canneries import on_two_cores
from benchmarks.tables import UNTUNED_SEEDS, print_table
from retortline.optimizer.policy import LIVE
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.simulation import closed_loop
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS

HOURS = 48


def two_days(seed):
    """A cart needs more than an answer if the supervisor hears of it, or if it stays held."""
    cannery = Cannery(read_plant(REFERENCE_PLANT), SCENARIOS["slips"], START, 1, seed, False)
    floor = closed_loop.run(cannery, LIVE, HOURS).ledger.floor
    sound = [trip for trip in cannery.tally.trips if trip.cycles]
    supervised = sum(bool({*trip.holds} - {"quarantine"}) for trip in sound)
    held = (cart for cart in floor.carts.values() if any(hold.is_deviation for hold in cart.holds))
    return {
        "Seed": seed,
        "Sound carts": len(sound),
        "Slips": cannery.operators.scanners.slips,
        "To the supervisor": supervised,
        "Still held": sum(1 for _ in held),
        "Raw carts out": sum(t.out is not None and not t.cycles for t in cannery.tally.trips),
        "Late": cannery.figures().late_carts,
    }


if __name__ == "__main__":
    rows = on_two_cores(two_days, [(int(seed),) for seed in sys.argv[1:] or UNTUNED_SEEDS])
    sums = {name: sum(row[name] for row in rows) for name in rows[0]} | {"Seed": "All"}
    print_table("Two days of slips", [*rows, sums])
