"""The product against a tuned floor rule, on canneries that no tuning has seen.

python -m benchmarks.family [PLANT_NUMBER ...]
"""

import sys
import time
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from benchmarks.canneries import REPORTED_ON, Run, drawn, on_two_cores
from benchmarks.tables import print_table
from retortline.optimizer.policy import LIVE, rule

EASY_LATE_SHARE = 1 / 200
STEADY_LATE_SHARE = 1 / 100
STEADY_STEPS = (1.25, 1.12)


class Measured(NamedTuple):
    number: int
    live: Run
    safest: Run
    cheapest: Run
    overloaded: Run
    steady_carts: int
    without_alternates: Run | None

    @property
    def is_easy(self):
        return self.safest.late_carts <= EASY_LATE_SHARE * self.safest.carts_made

    @property
    def output(self):
        return self.live.carts_made / self.safest.carts_made

    @property
    def minutes(self):
        return self.live.retort_minutes_per_cart / self.cheapest.retort_minutes_per_cart

    @property
    def minutes_of_the_safest(self):
        return self.live.retort_minutes_per_cart / self.safest.retort_minutes_per_cart

    @property
    def harm(self):
        return self.live.late_carts + max(0, self.safest.carts_made - self.live.carts_made) / 10

    @property
    def overloaded_output(self):
        return self.overloaded.carts_started / self.steady_carts


def late_share(*runs):
    return sum(run.late_carts for run in runs) / max(1, sum(run.carts_made for run in runs))


def steady_carts(cannery, hours):
    """The most that the planner starts in time with all lines at one steady share of their pace.

    Where no share that is tried is slow enough, the slowest counts.
    """
    load, in_time, all_runs = 1.05 * cannery.capacity, [], []
    for step in (*STEADY_STEPS, 1):
        figures = cannery.run(replace(LIVE, throttles=False), load, hours)
        is_in_time = late_share(figures) < STEADY_LATE_SHARE
        all_runs.append(figures.carts_started)
        in_time += [figures.carts_started] * is_in_time
        load = load * step if is_in_time else load / step
    return max(in_time, default=min(all_runs))


def measure(number):
    cannery = drawn(number)
    load, shorter = cannery.share * cannery.capacity, cannery.hours * 2 // 3
    rules = [cannery.run(rule(*pacing[:3]), load) for pacing in cannery.front(load)]
    measured = Measured(
        number,
        live=cannery.run(LIVE, load),
        safest=min(rules, key=lambda run: (run.late_carts, run.retort_minutes_per_cart)),
        cheapest=min(rules, key=lambda run: run.retort_minutes_per_cart),
        overloaded=cannery.run(LIVE, 3 * load, shorter),
        steady_carts=steady_carts(cannery, shorter),
        without_alternates=drawn(number, False).run(LIVE, load)
        if cannery.plant.processes
        else None,
    )
    print(*row(measured).values(), sep=" | ", file=sys.stderr, flush=True)
    return measured


def row(plant):
    cannery = drawn(plant.number)
    return {
        "Plant": plant.number,
        "Retorts": len(cannery.plant.retorts),
        "Types": len(cannery.plant.types),
        "Load": cannery.share,
        "Kind": "easy" if plant.is_easy else "hard",
        "Carts": plant.safest.carts_made,
        "Output": f"{plant.output:.1%}",
        "Late": plant.live.late_carts,
        "Safest rule's": plant.safest.late_carts,
        "Cheapest rule's": plant.cheapest.late_carts,
        "Minutes over its": f"{plant.minutes:.3f}",
        "Late at 3x": f"{late_share(plant.overloaded):.1%}",
        "Output at 3x": f"{plant.overloaded_output:.2f}",
    }


def summary(plants):
    easy, hard = ([p for p in plants if p.is_easy == kind] for kind in (True, False))

    def line(what, among, figure, worst, form, pooled=None):
        values = [figure(plant) for plant in among]
        return {
            "What": what,
            "Plants": len(among),
            "Mean": f"{mean(values) if pooled is None else pooled:{form}}",
            "Worst plant": f"{worst(values):{form}}",
        }

    if easy:
        late = late_share(*(plant.live for plant in easy))
        yield line("Easy: output", easy, lambda p: p.output, min, ".1%")
        yield line("Easy: minutes over the cheapest rule", easy, lambda p: p.minutes, max, ".3f")
        yield line("Easy: over the safest", easy, lambda p: p.minutes_of_the_safest, max, ".3f")
        yield line("Easy: late carts", easy, lambda p: late_share(p.live), max, ".2%", late)
    if hard:
        harm = sum(p.harm for p in hard) / sum(p.safest.late_carts for p in hard)
        what = "Hard: late carts and a tenth of lost output, over the safest rule's late"
        yield line(what, hard, lambda p: p.harm / p.safest.late_carts, max, ".2f", harm)
        yield line("Hard: output", hard, lambda p: p.output, min, ".1%")
    if all(plant.without_alternates for plant in plants):
        for what, key in (("minutes", "retort_minutes_per_cart"), ("output", "carts_made")):

            def ratio(plant, key=key):
                return getattr(plant.live, key) / getattr(plant.without_alternates, key)

            worst = min if what == "output" else max
            yield line(f"Alternates: {what} over none", plants, ratio, worst, ".3f")
        for what, key in (("with", "live"), ("without", "without_alternates")):
            late = late_share(*(getattr(plant, key) for plant in plants))
            yield line(
                f"Alternates: late carts {what}",
                plants,
                lambda p, k=key: late_share(getattr(p, k)),
                max,
                ".2%",
                late,
            )
    late = late_share(*(plant.overloaded for plant in plants))
    yield line("3x: late carts", plants, lambda p: late_share(p.overloaded), max, ".2%", late)
    yield line("3x: output over steady", plants, lambda p: p.overloaded_output, min, ".2f")


if __name__ == "__main__":
    began, numbers = time.monotonic(), [int(n) for n in sys.argv[1:]] or REPORTED_ON
    largest_first = sorted(numbers, key=lambda number: -len(drawn(number).plant.retorts))
    results = sorted(on_two_cores(measure, [(number,) for number in largest_first]))
    print_table("Each plant", [row(plant) for plant in results])
    for title, is_typed in (("Without types", False), ("With types", True)):
        if half := [plant for plant in results if bool(plant.without_alternates) == is_typed]:
            print_table(title, [*summary(half)])
    print(f"It took {(time.monotonic() - began) / 60:.0f} minutes.")
