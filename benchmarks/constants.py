"""Which constants of `tuning` matter, across the plants that tuning may see.

Each pair of runs moves every constant at once, up or down at random, and then the other way.
A constant's effect is the mean difference between its two sides. The others average out.
"""

import random
from dataclasses import fields
from statistics import mean, stdev

from benchmarks.canneries import TUNED_ON, drawn, on_two_cores
from benchmarks.tables import print_table
from retortline import tuning
from retortline.optimizer.policy import LIVE

FACTOR, PAIRS, LOAD = 1.5, 36, 1.1
GROUPS = ("LEARNING", "ORDERS", "LIVE", "PRICES", "FITTING", "THROTTLES")
CONSTANTS = [
    (group, field.name)
    for group in GROUPS
    for field in fields(getattr(tuning, group))
    if isinstance(field.default, int | float)
]


def moved(value, factor):
    """A share moves by its odds, so that it stays one."""
    if 0 < value < 1:
        return value * factor / (1 - value + value * factor)
    return round(value * factor) if isinstance(value, int) and value > 1 else value * factor


def signs(pair):
    chance = random.Random(pair)
    return [chance.choice((-1, 1)) for _ in CONSTANTS]


def run(number, pair, side):
    cannery = drawn(number)
    load = LOAD * cannery.capacity
    for (group, name), sign in zip(CONSTANTS, signs(pair), strict=True):
        constants = getattr(tuning, group)
        object.__setattr__(
            constants, name, moved(getattr(constants, name), FACTOR ** (sign * side))
        )
    return cannery.run(LIVE, load, cannery.hours * 2 // 3)


def differences(up, down):
    """In percent: of retort minutes, and of the carts for late ones and a tenth of lost ones."""
    harm = up.late_carts - down.late_carts - (up.carts_made - down.carts_made) / 10
    minutes = up.retort_minutes_per_cart, down.retort_minutes_per_cart
    return 100 * (minutes[0] - minutes[1]) / mean(minutes), 100 * harm / up.carts_made


if __name__ == "__main__":
    numbers = [n for n in TUNED_ON if len(drawn(n).plant.retorts) <= 20]
    cases = [(numbers[p % len(numbers)], p, side) for p in range(PAIRS) for side in (1, -1)]
    runs = on_two_cores(run, cases)
    minutes, harms = zip(*map(differences, runs[::2], runs[1::2]), strict=True)
    rows = [
        {
            "Constant": f"{group}.{name}",
            "Minutes, %": f"{mean(signs(p)[n] * each for p, each in enumerate(minutes)):+.1f}",
            "Harm, %": f"{mean(signs(p)[n] * each for p, each in enumerate(harms)):+.2f}",
        }
        for n, (group, name) in enumerate(CONSTANTS)
    ]
    print_table(f"From 1/{FACTOR} to {FACTOR} times each of {len(rows)} constants", rows)
    for name, each in (("minutes", minutes), ("harm", harms)):
        spread = stdev(each)
        print(
            f"All at once move {name} by {spread:.2f}%. Standard error: {spread / PAIRS**0.5:.2f}%."
        )
