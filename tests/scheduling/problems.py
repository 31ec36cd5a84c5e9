"""Small snapshots, and their true optimum by trying everything."""

import json
import random
from itertools import combinations, cycle
from pathlib import Path

from retortline.scheduling import Snapshot
from retortline.scheduling.objectives import rank
from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import CART_LIMIT
from retortline.scheduling.timeline import SteamTimeline, plan_of
from retortline.scheduling.validator import faults

SNAPSHOTS = Path(__file__).parents[2] / "benchmarks" / "snapshots"
BEST_KNOWN = json.loads((SNAPSHOTS / "best_known.json").read_text())
RULES = {
    "come_up_minutes": 15,
    "come_up_stretch_minutes": 5,
    "cooling_minutes": 10,
    "turnaround_minutes": 5,
    "max_products": 3,
    "plateau_tolerance_minutes": 5,
    "min_carts": 1,
    "commit_horizon_minutes": 120,
}
PRODUCTS = [
    {"id": "A", "plateau_minutes": 35, "temperature_c": 121},
    {"id": "B", "plateau_minutes": 40, "temperature_c": 121},
    {"id": "C", "plateau_minutes": 45, "temperature_c": 121},
    {"id": "D", "plateau_minutes": 50, "temperature_c": 118},
]


def reference(name):
    return Snapshot.model_validate_json((SNAPSHOTS / f"{name}.json").read_text())


def cart(name, product="A", arrival=0, wait=90, line="L1", **more):
    fields = {"id": name, "line": line, "product": product, "arrival": arrival}
    return fields | {"max_wait_minutes": wait} | more


def retort(name, capacity=2, lines=("L1", "L2"), **more):
    return {"id": name, "capacity": capacity, "lines": lines} | more


def snapshot(carts, retorts=None, products=PRODUCTS, lines=(), **rules):
    retorts = [retort("R1"), retort("R2")] if retorts is None else retorts
    data = {"rules": RULES | rules, "products": products, "retorts": retorts, "carts": carts}
    return Snapshot.model_validate(data | {"lines": lines})


def grahams_case(retorts):
    """Longest first ends a third too late here. The optimum is 15 minutes for each retort."""
    lengths = [5 * retorts, *(5 * n for n in range(retorts, 2 * retorts) for _ in range(2))]
    return snapshot(
        [cart(f"C{n}", f"P{length}", wait=1000) for n, length in enumerate(lengths)],
        [retort(f"R{n}", 1) for n in range(retorts)],
        [
            {"id": f"P{c}", "plateau_minutes": c - 2, "temperature_c": 121}
            for c in sorted({*lengths})
        ],
        come_up_minutes=1,
        come_up_stretch_minutes=0,
        cooling_minutes=1,
        turnaround_minutes=0,
    )


def largest(halls):
    """As many carts as a snapshot may hold, shared among copies of the `usual` hall."""
    data = reference("usual").model_dump()
    carts, retorts = data["carts"], data["retorts"]
    data["lines"] = []
    data["retorts"] = [
        r
        | {"id": f"{h}-{r['id']}", "steam_header": f"H{h}"}
        | {"lines": [f"{h}-{line}" for line in r["lines"]]}
        for h in range(halls)
        for r in retorts
    ]
    data["carts"] = [
        c | {"id": f"C{n}", "line": f"{n // len(carts) % halls}-{c['line']}", "retort": None}
        for n, c in zip(range(CART_LIMIT - 1), cycle(carts), strict=False)
    ]
    return Snapshot.model_validate(data)


def random_snapshot(seed, extras):
    """Four carts and two or three retorts. With `extras`, a random few of the optional rules."""
    chance = random.Random(seed)

    def sometimes():
        return extras and chance.random() < 0.35

    retorts = [retort("R1", chance.randint(1, 3)), retort("R2", 2, ["L2"])]
    if chance.random() < 0.5:
        retorts.append(retort("R3", 2, steam_header="other" if sometimes() else "main"))
    if chance.random() < 0.4:
        retorts[1] |= {"free_at": 60, "heating_until": 10, "started_at": -5}
    if sometimes():
        retorts[0]["maintenance"] = [{"start": chance.choice([0, 65, 70]), "end": 90}]
    carts = [
        cart(
            f"C{n}",
            chance.choice("AABCD"),
            arrival=5 * chance.randint(-4, 9),
            wait=5 * chance.randint(2, 12),
            line=chance.choice(["L1", "L2"]),
        )
        for n in range(4)
    ]
    if chance.random() < 0.3:
        carts[0] |= {"retort": "R1"}
        if sometimes():
            carts[0] |= {"arrival": -5, "loaded": True}
    if sometimes():
        carts[1] |= {"routed_to": "R1"}
    rules = {
        "max_products": chance.randint(1, 2),
        "commit_horizon_minutes": chance.choice([40, 60]),
    }
    products = [dict(product) for product in PRODUCTS]
    if sometimes():
        rules["further_stretch_minutes"] = [15]
    if sometimes():
        rules["come_up_divisions"] = [{"minutes_left": 5, "share": 0.5}]
    if sometimes():
        rules["crew"] = {"retorts": 1, "loading_minutes": 10}
    if sometimes():
        rules["min_carts"] = 2
    if sometimes():
        products[0]["late_extension_minutes"] = 10
    if sometimes():
        products[0]["gentler_profiles"] = [{"plateau_minutes": 55, "temperature_c": 118}]
    if sometimes():
        products[1]["cooling_minutes"] = 25
    given = snapshot(carts, retorts, products, **rules)
    if sometimes():
        given = type(given).model_validate(
            given.model_dump() | {"breaks": [{"start": 15, "end": 35}]}
        )
    return given


def random_hall(seed, carts):
    """Types with times of their own, load groups, alternates, and maybe a retort without a type."""
    chance = random.Random(f"hall {seed}")
    kinds = ["steam", "spray", chance.choice(["steam", "spray", None])]
    retorts = [
        retort(
            f"R{n}", chance.randint(2, 3), chance.choice([["L1", "L2"]] * 2 + [["L2"]]), type=kind
        )
        for n, kind in enumerate(kinds)
    ]
    if chance.random() < 0.3:
        retorts[0] |= {"free_at": 60, "heating_until": 10}
    products = [p | {"load_group": chance.choice([None] * 3 + ["jars"])} for p in PRODUCTS]
    products[1] |= {"cooling_minutes": 25, "late_extension_minutes": chance.choice([0, 10])}
    processes = [
        {
            "product": product["id"],
            "retort_type": kind,
            "temperature_c": degrees,
            "plateau_minutes": plateau + chance.choice([0, 0, 5, 10]),
            "use": chance.choice(["planned"] * 6 + ["deviation"]),
        }
        | ({"overpressure_bar": chance.choice([1.4, 1.4, 2])} if kind == "spray" else {})
        | chance.choice([{}, {}, {"cooling_minutes": 20}, {"min_initial_c": 20}])
        for product in products
        for kind in ("steam", "spray")
        for degrees, plateau in chance.choices(
            [(121, 35), (118, 55)], k=chance.choice([0, 1, 2, 2])
        )
    ]
    spray = {
        "come_up_minutes": chance.choice([10, 20]),
        "turnaround_minutes": chance.choice([0, 10]),
    }
    waiting = [
        cart(
            f"C{n}",
            chance.choice("ABCD"),
            arrival=5 * chance.randint(-4, 9),
            wait=5 * chance.randint(6, 30),
            line=chance.choice(["L1", "L2"]),
        )
        for n in range(carts)
    ]
    return Snapshot.model_validate(
        {
            "rules": RULES | {"max_products": chance.randint(2, 3)},
            "products": products,
            "processes": processes,
            "retort_types": [{"id": "spray", "cooling_minutes": 15} | spray],
            "retorts": retorts,
            "carts": waiting,
        }
    )


def true_optimum(given, objective):
    """The best rank of all plans: every load, retort, temperature, order and useful start."""
    problem = Problem(given, objective)
    divisions = [0, *(division.minutes_left for division in given.rules.come_up_divisions)]

    def useful_starts(timeline, drafts, load, name):
        earliest = max(
            drafts[-1].start if drafts else 0,
            timeline.latest[name].free_at,
            timeline.crew_free_at(),
            *(member.arrival for member in load),
        )
        later = {cycle.heated_at - left for cycle in timeline.latest.values() for left in divisions}
        later |= {
            window.end for window in (*given.windows_of(problem.retorts[name]), *given.breaks)
        }
        return sorted({earliest} | {start for start in later if start > earliest})

    def plans(drafts, left):
        if not any(problem.is_due(member) for member in left):
            yield plan_of(problem, drafts)
        timeline = SteamTimeline(problem)
        for draft in drafts:
            timeline.add(draft)
        for load in (load for n in range(len(left)) for load in combinations(left, n + 1)):
            rest = [member for member in left if member not in load]
            names = tuple(member.id for member in load)
            for chosen in given.retorts:
                if len(load) > chosen.capacity or any(m.line not in chosen.lines for m in load):
                    continue
                for setting in problem.settings((member.product for member in load), chosen.id):
                    for start in useful_starts(timeline, drafts, load, chosen.id):
                        yield from plans([*drafts, Draft(chosen.id, start, names, *setting)], rest)

    def can_be_cooked(member):
        reached = (r for r in given.retorts if member.line in r.lines)
        return any(problem.settings([member.product], r.id) for r in reached)

    ranked = sorted(
        plans([], list(filter(can_be_cooked, given.carts))), key=lambda plan: rank(problem, plan)
    )
    return rank(problem, next(plan for plan in ranked if not faults(problem, plan)))
