"""A study's answers and assumptions as sentences, for its page and for the terminal."""

from collections.abc import Iterator

from retortline.languages.texts import say
from retortline.study.findings import Findings, is_priced, worth
from retortline.tuning import STUDY

NAMES = {
    "floor": "A good floor rule",
    "scheduled": "With scheduling",
    "sequenced": "With sequencing too",
}
ROWS = {
    "carts": "Carts made",
    "retort_minutes": "Retort minutes",
    "steam_kg": "Steam, kg (modelled)",
    "late_carts": "Late carts",
    "cost": "Cost of the day",
}
LIMITS = {
    "retort": "The bottleneck is the number of retorts.",
    "path": "The bottleneck is which retorts the lines can reach.",
    "steam": "The bottleneck is the steam.",
    "operator": "The bottleneck is the people at the retorts.",
}


def amount(found: Findings, cost: float) -> str:
    if not is_priced(found.plant):
        return say("{:,.1f} retort hours", cost)
    currency = found.plant.times.plant.prices.currency
    return say("{:,.0f} {}", cost, currency) if currency else say("{:,.0f}", cost)


def _saving(found: Findings, way: str) -> str:
    saving, whole = found.savings[way], found.days["floor"]["cost"].mean
    return say(
        "about {} a day, or {:.0%} of the cost. On a single day it lies between {} and {}.",
        amount(found, saving.mean),
        saving.mean / whole,
        amount(found, saving.low),
        amount(found, saving.high),
    )


def answers(found: Findings) -> Iterator[str]:
    if found.gains("scheduled"):
        yield say("Scheduling saves {}", _saving(found, "scheduled"))
    else:
        yield "At today's load, these days show nothing to gain by scheduling over a good rule."
    if found.gains("sequenced"):
        yield say("Sequencing the orders saves {}", _saving(found, "sequenced"))
    else:
        yield "Sequencing the orders has nothing to gain."
    floor, best = found.capacities["floor"], found.capacities["sequenced"]
    if floor >= 1:
        yield say("Under the floor rule these retorts could make {:.0%} more.", floor - 1)
    else:
        yield say(
            "Under the floor rule over 1 cart in 100 is late, above {:.0%} of the load.", floor
        )
    if best > (1 + STUDY.least_gain) * floor:
        yield say("With Retortline they could take {:.2f} times today's load.", best)
    else:
        yield "Retortline would not raise that."
    if limit := found.bottleneck:
        yield LIMITS[limit.change.kind]
    else:
        yield "No single retort, path, boiler or operator would raise the capacity."


def what_ifs(found: Findings) -> Iterator[tuple[str, str, str]]:
    """What is within the luck of the days is called nothing."""
    cost, most, nothing = (
        found.days["scheduled"]["cost"].mean,
        found.capacities["scheduled"],
        "next to nothing",
    )
    for change, saving, capacity in found.what_ifs:
        more = capacity / most - 1 if most else 0
        yield (
            change.words,
            amount(found, saving) if saving > STUDY.least_gain / 2 * cost else nothing,
            say("{:.0%}", more) if more > STUDY.least_gain else nothing,
        )


def assumptions(found: Findings) -> Iterator[str]:
    work, plant, orders = found.work, found.plant.times.plant, found.work.timetable.orders
    counts = len(orders), sum(order.carts for order in orders), work.days
    if work.origin == "orders":
        yield say("The work is your own. Orders: {}. Carts: {:,}. Working days: {}.", *counts)
    elif work.origin == "arrivals":
        yield say("The work is that of your log. Runs: {}. Carts: {:,}. Working days: {}.", *counts)
    else:
        yield (
            "You gave no orders, so the work is made up: each line fills a cart every 16 to 28 "
            "minutes, in four runs of any product. Give your own orders before you decide anything."
        )
    if work.is_cut:
        yield "Only its beginning is studied."
    low, high = STUDY.measured_times if found.measured else STUDY.filed_times
    yield say(
        "Each figure is the mean with the plant file's times. Its range covers 19 days in 20, if "
        "the real come-up, stretch and cooling are {:g} to {:g} times the file's, and people are "
        "quicker or slower. The floor rule's capacity then lies between {:.2f} and {:.2f}.",
        low,
        high,
        *found.capacity_range,
    )
    yield (
        "The floor rule gathers loads well and shares the steam, and is tuned for this plant. A "
        "real floor may do worse. Scheduling also knows what is coming, and slows the lines "
        "where that is cheaper than late carts. Nothing breaks down."
    )
    yield (
        "Capacity is the greatest load at which under 1 cart in 100 is late. It may be higher, "
        "since these days never regroup a load to save a cart, as people and the optimizer do."
    )
    prices, scale = found.plant.prices, worth(found.plant)
    late, output = (
        amount(found, scale * each) for each in (prices.late_cart, prices.cart_of_output)
    )
    yield say("A late cart costs {}, and a cart that is not made {}.", late, output)
    if not is_priced(found.plant):
        yield "The plant file has no prices, so costs are in retort hours."
        return
    hour, tonne = scale * prices.retort_minute * 60, scale * prices.steam_kg * 1000
    yield say(
        "A retort hour costs {}, and a tonne of steam {}.",
        amount(found, hour),
        amount(found, tonne),
    )
    if missing := [key for key, price in plant.prices if price is None and key != "currency"]:
        yield say("The plant file does not give these prices: {}.", ", ".join(missing))
