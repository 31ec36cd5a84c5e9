"""Plan quality, and time to that quality beside two peers.

python -m benchmarks.solvers [quality] [halls] [limits] [graham] [overload] [relief]
                             [race[=PEER,...]]
"""

import json
import resource
import subprocess
import sys
import time
from functools import cache
from statistics import geometric_mean, median

from benchmarks.peer import CAP_SECONDS, seconds_to_quality
from benchmarks.tables import UNTUNED_SEEDS, print_table, shown
from retortline.floor.planning import snapshot_of
from retortline.optimizer.policy import Policy
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.scheduling import Snapshot, solve
from retortline.simulation import closed_loop
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS
from tests.scheduling.problems import BEST_KNOWN, SNAPSHOTS, grahams_case, largest, reference

SEEDS = (1, 2, 3)
LIMITS = (0.005, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 2, 4, 10)
FROM_THE_TWIN = {"twin-1.0": (1.0, 21), "twin-1.6": (1.6, 22), "twin-2.2": (2.2, 23)}
ONE_HALL = [name for name in BEST_KNOWN if name != "ten-halls"] + list(FROM_THE_TWIN)
RACED = ("usual", "backlog", "twin-1.6")


@cache
def problem(name):
    """A snapshot and its best known figures. For the twin's, those of a far longer search."""
    if name in BEST_KNOWN:
        return reference(name), BEST_KNOWN[name]
    plant = read_plant(REFERENCE_PLANT)
    cannery = Cannery(plant, SCENARIOS["ideal"], START, *FROM_THE_TWIN[name], thermometers=False)
    floor = closed_loop.run(cannery, Policy(throttles=False), hours=5).ledger.floor
    data = snapshot_of(plant, floor, floor.head.now, "kept").model_dump()
    for item in (*data["carts"], *data["retorts"]):
        item.update(
            {key: round(value, 1) for key, value in item.items() if isinstance(value, float)}
        )
        item.pop("loaded", None)
    snapshot = Snapshot.model_validate(data)
    fastest, fewest = (
        solve(snapshot, o, "search", seed=99, steps=6_000_000, relief=False)
        for o in ("makespan", "cycles")
    )
    return snapshot, {
        "makespan": [fastest.lateness, fastest.makespan],
        "cycles": [fewest.lateness, len(fewest.batches)],
    }


def targets(best):
    lateness, makespan = best["makespan"]
    return (lateness + max(2, 0.05 * lateness) if lateness else 0), 1.01 * makespan


def is_good(plan, best, batch_allowance=1.0):
    """Lateness comes first: a plan that is less late than the best known is the better one."""
    most_late, latest_end = targets(best)
    if plan.lateness < best[plan.objective][0] - 0.01:
        return True
    if plan.objective == "cycles":
        return (
            plan.lateness <= most_late and len(plan.batches) <= batch_allowance * best["cycles"][1]
        )
    return plan.lateness <= most_late and plan.makespan <= latest_end


def timed(snapshot, *settings, **more):
    began = time.monotonic()
    return solve(snapshot, *settings, **more), time.monotonic() - began


def time_to_quality(name, objective="makespan", engine="auto", batch_allowance=1.0):
    """The median over seeds of the shortest solve that is good enough."""
    snapshot, best = problem(name)

    def first_good(seed):
        for limit in LIMITS if engine == "auto" else (1, 4):
            plan, took = timed(snapshot, objective, engine, limit, seed, relief=False)
            if is_good(plan, best, batch_allowance):
                return took
        return float("inf")

    return median(map(first_good, SEEDS))


def quality():
    rows = []
    for name in ONE_HALL:
        snapshot, best = problem(name)
        fastest, fewest = (
            [solve(snapshot, o, seed=s, relief=False) for s in SEEDS]
            for o in ("makespan", "cycles")
        )
        rows.append(
            {
                "Snapshot": name,
                "Carts": len(snapshot.carts),
                "Best known: lateness, makespan, batches": (
                    f"{best['makespan'][0]:g}, {best['makespan'][1]:g}, {best['cycles'][1]}"
                ),
                "Lateness": " ".join(f"{p.lateness:.4g}" for p in fastest),
                "Makespan": " ".join(f"{p.makespan:.1f}" for p in fastest),
                "Proven": sum(p.status == "optimal" for p in fastest),
                "Batches under `cycles`": " ".join(str(len(p.batches)) for p in fewest),
                "Good enough": (
                    f"{sum(is_good(p, best) for p in fastest + fewest)} of {2 * len(SEEDS)}"
                ),
                "`rule`: lateness, makespan": "{0.lateness:.0f}, {0.makespan:.0f}".format(
                    solve(snapshot, "makespan", "rule")
                ),
            }
        )
    print_table("Quality in one second, seeds 1 to 3", rows)
    plans = {
        name: solve(problem(name)[0], "makespan", seconds=10, relief=False)
        for name in ONE_HALL
        if not problem(name)[1]["makespan"][0]
    }
    print(
        "Proven optimal within 10 s:",
        sum(p.status == "optimal" for p in plans.values()),
        "of",
        len(plans),
    )


def race(peers="paper,cp-sat"):
    rows, ratios = [], {peer: [] for peer in peers.split(",")}
    for name in RACED:
        snapshot, best = problem(name)
        ours = time_to_quality(name)
        rows.append({"Snapshot": name, "`auto`": f"{ours:.3f} s"})
        temperatures = [b.temperature_c for b in solve(snapshot, "makespan", relief=False).batches]
        for peer, found in ratios.items():
            took = seconds_to_quality(peer, snapshot, *targets(best), temperatures)
            found.append((took or CAP_SECONDS) / ours)
            rows[-1][peer] = f"{took:.1f} s" if took else f"never: {CAP_SECONDS} s cap"
            rows[-1][f"{peer} / `auto`"] = f"{found[-1]:,.0f}"
        print(rows[-1], file=sys.stderr)
    print_table("Time to quality", rows)
    print(
        "Geometric means:", {peer: round(geometric_mean(found)) for peer, found in ratios.items()}
    )


def command_line(name, *flags):
    began = time.monotonic()
    command = [
        sys.executable,
        "-m",
        "retortline.cli",
        "plan",
        SNAPSHOTS / f"{name}.json",
        "--json",
        *flags,
    ]
    return json.loads(
        subprocess.run(command, capture_output=True, check=True).stdout
    ), time.monotonic() - began


def halls():
    rows = []
    for objective in ("makespan", "cycles"):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        plan, took = command_line("ten-halls", "--objective", objective, "--seconds", "10")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        one = median(
            time_to_quality(name, objective, batch_allowance=1.02)
            for name in ("usual", "busy", "peak")
        )
        ten = time_to_quality("ten-halls", objective, batch_allowance=1.02)
        rows.append(
            {
                "Objective": objective,
                "Lateness": plan["lateness"],
                "Makespan": plan["makespan"],
                "Batches": len(plan["batches"]),
                "Took": f"{took:.1f} s",
                "CPU": f"{after.ru_utime - before.ru_utime:.1f} s",
                "Peak memory": f"{after.ru_maxrss / 1024:.0f} MB",
                "To quality: one hall": f"{one:.3f} s",
                "Ten halls": f"{ten:.3f} s",
                "Growth": f"{ten / one:.0f}",
            }
        )
    print_table("Ten halls with a limit of 10 s", rows)


def limits():
    rows = []
    huge = {f"19,999 carts, {16 * halls:,} retorts": largest(halls) for halls in (1, 10, 196)}
    for name, engine, seconds in (
        ("usual", "auto", 0.1),
        ("usual", "auto", 1),
        ("backlog", "auto", 5),
        ("ten-halls", "auto", 1),
        ("usual", "milp", 3),
        ("ten-halls", "milp", 3),
        *((name, "auto", 2) for name in huge),
    ):
        took = timed(huge.get(name) or problem(name)[0], "cycles", engine, seconds, relief=False)[1]
        rows.append(
            {"Snapshot": name, "Engine": engine, "Limit": f"{seconds} s", "Took": f"{took:.2f} s"}
        )
    print_table("Time limits", rows)
    print(
        "`retortline plan --seconds 0.001` takes "
        f"{command_line('usual', '--seconds', '0.001')[1]:.2f} s"
    )


def graham():
    rows = []
    for retorts in (4, 8, 12, 16):
        case = grahams_case(retorts)
        runs = [timed(case, "makespan", "search", 5, seed) for seed in UNTUNED_SEEDS]
        rows.append(
            {
                "Retorts": retorts,
                "Optimum": 15 * retorts,
                "Makespan": shown((plan.makespan for plan, _ in runs), ".1f"),
                "Took at most": f"{max(took for _, took in runs):.2f} s",
            }
        )
    print_table("Graham's case", rows)


def overload():
    snapshot, best = problem("overload")
    plans = [solve(snapshot, "makespan", seed=seed, relief=False) for seed in UNTUNED_SEEDS]
    reached = sum([round(p.lateness, 1), round(p.makespan, 1)] <= best["makespan"] for p in plans)
    row = {
        "Best known: lateness, makespan": "{:g}, {:g}".format(*best["makespan"]),
        "Lateness": shown((plan.lateness for plan in plans), ".1f"),
        "Each": " ".join(f"{plan.lateness:.1f}" for plan in plans),
        "Makespan": shown((plan.makespan for plan in plans), ".0f"),
        "As good or better": f"{reached} of {len(plans)}",
    }
    print_table("`overload` in one second", [row])


def given_up(plan):
    return sum(1 - rate for rate in plan.relief.rates.values()) if plan.relief else 0


def relief():
    rows = []
    for name in ("overload", "breakdown"):
        snapshot, best = problem(name)
        for seconds in (1, 3):
            runs = [timed(snapshot, "makespan", "auto", seconds, seed) for seed in SEEDS]
            rows.append(
                {
                    "Snapshot": name,
                    "Limit": f"{seconds} s",
                    "Took at most": f"{max(took for _, took in runs):.1f} s",
                    "Lateness left": " ".join(
                        f"{(plan.relief or plan).lateness:g}" for plan, _ in runs
                    ),
                    "Output given up": " ".join(f"{given_up(plan):.2f}" for plan, _ in runs),
                    "Best known": best["throttle"]["lines_lost"],
                }
            )
    print_table("Relief, seeds 1 to 3", rows)


if __name__ == "__main__":
    solve(reference("quiet"), seconds=0.01)
    every = (halls, quality, limits, graham, overload, relief, race)
    parts = {part.__name__: part for part in every}
    for chosen in sys.argv[1:] or parts:
        name, *settings = chosen.split("=")
        parts[name](*settings)
