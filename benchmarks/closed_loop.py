"""Policies against the twin, on the reference plant, with the same seeds for each.

python -m benchmarks.closed_loop [PART ...]
The parts are usual, habits, fallback, true_file, ideal, wrong_files, throttles, backlog and tune.
Finished runs are kept in build/, so a stopped benchmark goes on where it was; `make bench`
starts afresh.
"""

import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from operator import sub, truediv
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from benchmarks.tables import UNTUNED_SEEDS, print_table, shown
from retortline.cli.simulate import START
from retortline.optimizer.core import compile_replanning, replan
from retortline.optimizer.policy import named, rule
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.simulation.closed_loop import ClosedLoop, run
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import SCENARIOS, Truth

TUNING_SEEDS = (101, 102)
KEPT = Path("build/closed-loop")
FROM_MINUTE, SECOND_DAY = 240, 1440
MINUTES = "retort_minutes_per_cart"
# A rule's settings: minutes until it is due, its last call, and the most come-ups beside it.
# The cheapest of `tune` comes first, and then its safest. A third is one that joins any crowd.
# In the ideal plant, the one that its targets name comes before the cheapest.
RULES = {
    ("true-file", 1): ("10-2-1", "35-12"),
    ("true-file", 1.6): ("25-8-2", "35-12-3", "15-3"),
    ("ideal", 1): ("15-2", "10-2-1"),
    ("ideal", 1.6): ("15-2", "10-2-1"),
}
CURVE = ("10-2-1", "15-3-2", "22-5-3", "25-8-2", "35-12-3")
"""From cheap to safe."""
POLICIES = {"live": named("live"), "no-optimizer": None}


class Case(NamedTuple):
    policy: str
    scenario: str = "usual"
    load: float = 1
    throttles: bool = False
    file_factor: float = 1
    """The plant file's come-up, stretch and cooling, over the truth."""
    hours: int = 48

    def label(self):
        return f"`{self.policy}`" + ", with throttles" * self.throttles


def simulate(case, seed, since):
    path = KEPT / f"{'_'.join(map(str, (*case, seed)))}.json"
    if not path.exists():
        is_rule = case.policy[0].isdigit()
        policy = rule(*map(float, case.policy.split("-"))) if is_rule else POLICIES[case.policy]
        plant, scenario = read_plant(REFERENCE_PLANT), SCENARIOS[case.scenario]
        if (factor := case.file_factor) != 1:
            data = plant.model_dump()
            for key in ("come_up_minutes", "come_up_stretch_minutes", "cooling_minutes"):
                data["rules"][key] *= factor
            plant = Plant.model_validate(data)
            scenario = replace(scenario, truth=Truth(*[1 / factor] * 3))
        cannery = Cannery(plant, scenario, START, case.load, seed, False)
        run(cannery, policy and replace(policy, throttles=case.throttles), case.hours)
        KEPT.mkdir(parents=True, exist_ok=True)
        spans = {
            minute: cannery.figures(minute).model_dump() for minute in (FROM_MINUTE, SECOND_DAY)
        }
        path.write_text(json.dumps(spans))
        print(f"done: {path.stem}", file=sys.stderr, flush=True)
    return json.loads(path.read_text())[str(since)]


def simulate_all(cases, seeds=UNTUNED_SEEDS, since=FROM_MINUTE):
    with ProcessPoolExecutor(int(os.environ.get("JOBS", 2))) as pool:
        runs = {
            case: [pool.submit(simulate, case, seed, since) for seed in seeds] for case in cases
        }
        return {case: [each.result() for each in futures] for case, futures in runs.items()}


def column(runs, figure):
    return [each[figure] for each in runs]


def report(title, cases, label=Case.label, since=FROM_MINUTE):
    """Each case's retort minutes are also given over those of the first, seed by seed."""
    runs = simulate_all(cases, since=since)
    first = column(runs[cases[0]], MINUTES)
    rows = [
        {
            "Run": label(case),
            "Retort minutes a cart": shown(column(figures, MINUTES)),
            "Over the first row": shown(map(truediv, column(figures, MINUTES), first), ".3f"),
            "Late carts": shown(column(figures, "late_carts"), ".1f"),
            "Carts made": shown(column(figures, "carts_made"), ".0f"),
        }
        for case, figures in runs.items()
    ]
    print_table(title, rows)


def against_rules(scenario, load=1):
    rules = [Case(setting, scenario, load) for setting in RULES[scenario, load]]
    report(f"`{scenario}` at load {load}", [*rules, Case("live", scenario, load, throttles=True)])


def against_the_curve(scenario, hours):
    cases = [Case(setting, scenario, hours=hours) for setting in CURVE]
    report(f"`{scenario}`, {hours} hours", [*cases, Case("live", scenario, 1, True, hours=hours)])


def usual():
    against_the_curve("usual", 48)


def habits():
    against_the_curve("stop-and-go", 24)
    against_the_curve("short-handed", 24)


def fallback():
    report(
        "A day without the optimizer", [Case(name, hours=24) for name in ("22-5-3", "no-optimizer")]
    )


def true_file():
    against_rules("true-file")
    against_rules("true-file", 1.6)


def ideal():
    against_rules("ideal")
    against_rules("ideal", 1.6)


def wrong_files():
    cases = [Case("live", "true-file", 1, True, factor) for factor in (1, 0.7, 1.25, 1.5)]
    report("The second day", cases, lambda case: f"File {case.file_factor} of truth", SECOND_DAY)


def throttles():
    """One day above the usual load: without throttles the backlog only grows, and slows the run."""
    worth, rows = read_plant(REFERENCE_PLANT).late_cart_worth, []
    for load, hours in ((0.7, 48), (1, 48), (1.6, 24), (2, 24), (3, 24)):
        cases = [Case("live", "usual", load, on, hours=hours) for on in (False, True)]
        free, slowed = simulate_all(cases).values()
        late, still_late = column(free, "late_carts"), column(slowed, "late_carts")
        lost = list(map(sub, column(free, "carts_made"), column(slowed, "carts_made")))
        gains = (worth * (a - b) - c for a, b, c in zip(late, still_late, lost, strict=True))
        shares = map(truediv, still_late, column(slowed, "carts_made"))
        rows.append(
            {
                "Load": load,
                "Hours": hours,
                "Late without": shown(late, ".1f"),
                "Late with": shown(still_late, ".1f"),
                "That is, in 200": shown((200 * share for share in shares), ".1f"),
                "Output lost": shown(lost, ".0f"),
                "Gain, in carts": shown(gains, ".0f"),
            }
        )
    print_table("Throttles", rows)


def backlog():
    """The lines run at ten times their pace, unthrottled, until 790 carts wait."""
    plant = read_plant(REFERENCE_PLANT)
    cannery = Cannery(plant, SCENARIOS["usual"], START, 10, UNTUNED_SEEDS[0], False)
    loop = ClosedLoop(
        plant, named("paced-rule"), START, lambda m: cannery.hear(m.topic, m.encoded())
    )
    while len(list(loop.ledger.floor.queue())) < 790:
        for message in cannery.advance():
            loop.take(message)
        if cannery.now % 10 == 0:
            loop.settle()
    compile_replanning()
    floor, began = loop.ledger.floor, time.perf_counter()
    replan(plant, floor, floor.head.now, None, named("live"))
    print_table(
        "A replan with 790 waiting carts", [{"Seconds": f"{time.perf_counter() - began:.2f}"}]
    )


def tune():
    times, crowds = ("10-2", "15-3", "22-5", "25-8", "35-12"), ("", "-1", "-2", "-3")
    for scenario, load in (("usual", 1), *RULES):
        cases = [Case(setting + most, scenario, load) for setting in times for most in crowds]
        rows = [
            {
                "Setting": case.policy,
                "Retort minutes a cart": f"{mean(column(figures, MINUTES)):.2f}",
                "Late carts": sum(column(figures, "late_carts")),
            }
            for case, figures in simulate_all(cases, TUNING_SEEDS).items()
        ]
        print_table(f"The rule's settings: `{scenario}` at load {load}", rows)
        cheapest = min(rows, key=lambda row: float(row["Retort minutes a cart"]))
        safest = min(rows, key=lambda row: row["Late carts"])
        print(f"The cheapest is {cheapest['Setting']}, and the safest is {safest['Setting']}.")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (usual, habits, fallback, true_file, ideal, wrong_files, throttles, backlog)
    }
    for chosen in sys.argv[1:] or parts:
        (parts | {"tune": tune})[chosen]()
