"""What `study` states, beside what the twin then shows.

python -m benchmarks.study [PLANT ...]
"""

import sys
import time
from dataclasses import replace

from benchmarks.canneries import REPORTED_ON, drawn, on_two_cores
from benchmarks.tables import print_table
from retortline.optimizer.policy import LIVE, rule
from retortline.sequencing.proposal import compile_sequencing
from retortline.sequencing.search import SequenceEffort
from retortline.simulation import closed_loop
from retortline.study.books import work_of
from retortline.study.findings import find, worth
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START, shuffled, with_changeovers

SHIFT_MINUTES, CARTS_A_RUN = 600, 15


def book(cannery):
    """About ten hours of each line, at the load that was drawn for the plant."""
    load = cannery.share * cannery.capacity
    plant = with_changeovers(cannery.plant)
    count = max(2, round(SHIFT_MINUTES * load / (22 * CARTS_A_RUN)))
    return plant, shuffled(plant, cannery.number, load, count=count)


def in_the_twin(cannery, found, name):
    """Until its last cart is out. A slowed line makes fewer carts in a day."""
    plant, prices, orders = found.work.timetable.plant, found.plant.prices, found.ways[name].orders
    policy = rule(*found.plant.pacing[:3]) if name == "floor" else LIVE
    twin = Cannery(plant, cannery.scenario, START, 1, cannery.number, False, books=[orders])
    loop = closed_loop.run(twin, policy, 1)
    while twin.office.orders or not all(trip.out for trip in twin.tally.trips):
        for message in twin.advance():
            loop.take(message)
        loop.settle()
    shown = twin.figures()
    carts = shown.carts_made / found.work.days
    made = carts * shown.carts_made / (shown.carts_made + shown.carts_lost_to_throttles)
    late = made * shown.late_carts / shown.carts_made
    minutes, steam = shown.retort_minutes_per_cart, shown.steam_kg_per_cart
    cooking = carts * (prices.retort_minute * minutes + prices.steam_kg * steam)
    cost = cooking + prices.late_cart * late + prices.cart_of_output * (carts - made)
    return {
        "carts": made,
        "retort_minutes": made * minutes,
        "steam_kg": made * steam,
        "late_carts": late,
        "cost": cost * worth(found.plant),
    }


def compared(number):
    cannery, began = drawn(number), time.monotonic()
    plant, orders = book(cannery)
    effort = replace(SequenceEffort(), steps=20_000, threads=1)
    found = find(work_of(plant, orders, (), 1), False, effort, lambda _: None)
    rows, took = [], time.monotonic() - began
    for name, stated in found.days.items():
        row = {"Plant": number, "Seconds": round(took), "Way": name}
        row["Capacity"], outside = found.capacities[name], 0
        for key, shown in in_the_twin(cannery, found, name).items():
            mean, low, high = stated[key]
            is_within = round(low) <= round(shown) <= round(high)
            row[key] = f"{shown:.0f}{'' if is_within else '!'} in {low:.0f}..{mean:.0f}..{high:.0f}"
            outside += not is_within
        rows.append(row | {"Outside": outside})
    return rows


def main(*numbers):
    compile_sequencing(drawn(1).plant)
    cases = [(number,) for number in numbers or REPORTED_ON[:5]]
    rows = [row for own in on_two_cores(compared, cases) for row in own]
    print_table("The twin's day, and the study's low, mean and high", rows)
    print(f"{sum(row['Outside'] for row in rows)} of {5 * len(rows)} figures lie outside.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
