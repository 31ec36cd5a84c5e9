"""What a dearer late cart buys, in drawn plants at their limit. Writes docs/images/prices.svg."""

from dataclasses import replace
from pathlib import Path

from benchmarks.canneries import REPORTED_ON, drawn, on_two_cores
from benchmarks.tables import print_table
from retortline.charts.canvas import COOLING, FAINT, HEATING, LATE, SVG, label, tag
from retortline.optimizer.policy import LIVE
from retortline.plant.model import Plant

PRICES = {"currency": "EUR", "steam_per_tonne": 40, "retort_hour": 30, "cart_of_output": 40}
LATE_CARTS = (2, 20, 100, 500, 5000)
PLANTS, LOAD = 8, 1.15
CHART = Path("docs/images/prices.svg")


def run(number, late_cart):
    cannery = drawn(number)
    data = cannery.plant.model_dump() | {"prices": PRICES | {"late_cart": late_cart}}
    priced = replace(cannery, plant=Plant.model_validate(data))
    return priced.run(LIVE, LOAD * cannery.capacity, cannery.hours * 2 // 3)


def row(late_cart, runs, wanted):
    """For 1,000 carts of the most that any price makes."""
    made = sum(run.carts_made for run in runs)
    hours = sum(run.retort_minutes_per_cart * run.carts_made for run in runs) / 60
    tonnes = sum(run.steam_kg_per_cart * run.carts_made for run in runs) / 1000
    cooking = hours * PRICES["retort_hour"] + tonnes * PRICES["steam_per_tonne"]
    return {
        "late_cart": late_cart,
        "Late carts": round(1000 * sum(run.late_carts for run in runs) / wanted, 1),
        "Cooking": round(1000 * cooking / made),
        "Output given up": round(1000 * PRICES["cart_of_output"] * (wanted - made) / wanted),
    }


def panel(left, title, rows, stack):
    """Bars for each price, with the figures of `stack` on top of each other."""
    parts, most = [label(title, left, 28, size=15)], max(sum(r[n] for n in stack) for r in rows)
    for place, each in enumerate(rows):
        x, y = left + 10 + 84.0 * place, 280.0
        for name, fill in stack.items():
            height = 195 * each[name] / most
            parts.append(tag("rect", x=x, y=(y := y - height), width=56, height=height, fill=fill))
        parts.append(label(f"{sum(each[name] for name in stack):,g}", x + 28, y - 6, "middle"))
        parts.append(label(f"{each['late_cart']:,}", x + 28, 298, "middle", FAINT))
    for place, (name, fill) in enumerate(stack.items() if len(stack) > 1 else ()):
        parts.append(tag("rect", x=left + 110 * place, y=40, width=14, height=14, fill=fill))
        parts.append(label(name, left + 110 * place + 20, 52, fill=FAINT))
    return "".join([*parts, label("late_cart, in EUR", left + 206, 320, "middle", FAINT)])


if __name__ == "__main__":
    numbers = [n for n in REPORTED_ON if len(drawn(n).plant.retorts) <= 20][:PLANTS]
    runs = on_two_cores(run, [(n, price) for price in LATE_CARTS for n in numbers])
    groups = [runs[first : first + PLANTS] for first in range(0, len(runs), PLANTS)]
    wanted = max(sum(run.carts_made for run in group) for group in groups)
    rows = [row(price, group, wanted) for price, group in zip(LATE_CARTS, groups, strict=True)]
    print_table("For 1,000 carts", rows)
    costs = {"Cooking": HEATING, "Output given up": COOLING}
    drawing = (
        tag("rect", width=940, height=335, fill="white")
        + panel(20, "Late carts in 1,000 (simulated)", rows, {"Late carts": LATE})
        + panel(500, "Cost of 1,000 carts in EUR, late carts aside (simulated)", rows, costs)
    )
    CHART.write_text(
        tag("svg", drawing, xmlns=SVG, viewBox="0 0 940 335", font_family="sans-serif")
    )
