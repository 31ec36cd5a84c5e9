"""Halls with several types of retort: a week of the example, replans' times, and the engines.

python -m benchmarks.halls [week | replans | engines]
"""

import sys
import time
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from statistics import mean

from benchmarks.canneries import on_two_cores
from benchmarks.tables import UNTUNED_SEEDS, print_table
from retortline.optimizer.core import compile_replanning
from retortline.optimizer.policy import LIVE
from retortline.plant.files import REFERENCE_PLANT, TWO_TYPES_PLANT, read_plant
from retortline.scheduling import solve
from retortline.scheduling.objectives import rank
from retortline.scheduling.problem import Problem
from retortline.simulation import closed_loop
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS
from tests.scheduling.problems import random_hall

EXAMPLE = Path(__file__).parents[1] / "examples/halls/plant.toml"
THURSDAY, HOURS = datetime(2027, 3, 18, 5, tzinfo=UTC), 138
OBJECTIVES = ("makespan", "cycles", "throughput", "energy", "live")


def one_week(scenario, seed):
    plant = read_plant(EXAMPLE, with_orders=True)
    books = [plant.work_orders]
    cannery = Cannery(plant, SCENARIOS[scenario], THURSDAY, 1, seed, False, books=books)
    closed_loop.run(cannery, LIVE, HOURS)
    figures = cannery.figures()
    return {
        "Scenario": scenario,
        "Seed": seed,
        "Carts": figures.carts_made,
        "Orders not finished": figures.orders_unfinished,
        "Late": figures.late_carts,
        "Left overnight": figures.carts_left_overnight,
        "Cycles while closed": figures.cycles_while_closed,
    }


def week():
    cases = [(name, seed) for name in ("usual", "true-file") for seed in UNTUNED_SEEDS[:6]]
    print_table("From Thursday to Tuesday", on_two_cores(one_week, cases))


def replan_seconds(path, load):
    took, replan = [], closed_loop.replan

    def timed(*arguments):
        began = time.process_time()
        decision = replan(*arguments)
        took.append(time.process_time() - began)
        return decision

    closed_loop.replan = timed
    cannery = Cannery(read_plant(path), SCENARIOS["usual"], START, load, UNTUNED_SEEDS[0], False)
    closed_loop.run(cannery, LIVE, 12)
    closed_loop.replan = replan
    return mean(took)


def replans():
    compile_replanning()
    rows = []
    for load in (1, 2):
        plain, typed = (replan_seconds(path, load) for path in (REFERENCE_PLANT, TWO_TYPES_PLANT))
        times = {"Without types, ms": f"{1000 * plain:.0f}", "With, ms": f"{1000 * typed:.0f}"}
        rows.append({"Load": load} | times | {"Ratio": f"{typed / plain:.2f}"})
    print_table("The mean replan of twelve hours", rows)


def against_the_milp(seed):
    """`solve` validates each plan."""
    snapshot, objective = random_hall(seed, carts=5 + seed % 4), OBJECTIVES[seed % 5]
    solve(snapshot, objective, "rule")
    searched = solve(snapshot, objective, "search", steps=200_000, threads=1, relief=False)
    exact = solve(snapshot, objective, "milp", seconds=4, steps=1, threads=1, relief=False)
    if exact.status != "optimal":
        return "Not proven"
    ranks = (rank(Problem(snapshot, objective), plan) for plan in (searched, exact))
    return "Matched" if all(abs(a - b) < 0.01 for a, b in zip(*ranks, strict=True)) else "Missed"


def engines():
    outcomes = Counter(on_two_cores(against_the_milp, [(seed,) for seed in range(1000, 1200)]))
    print_table("The search against the MILP's optimum", [dict(outcomes)])


if __name__ == "__main__":
    parts = {"week": week, "replans": replans, "engines": engines}
    for name in sys.argv[1:] or parts:
        parts[name]()
