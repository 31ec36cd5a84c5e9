"""Every engine chooses the retort and the process together."""

import time
from dataclasses import replace

import pytest

from retortline.scheduling import InvalidPlanError, Snapshot, solve, validate
from retortline.scheduling.bounds import bounds
from retortline.scheduling.milp import engine as milp
from retortline.scheduling.milp.child import answers
from retortline.scheduling.objectives import rank
from retortline.scheduling.problem import Problem
from retortline.scheduling.search import prices
from retortline.scheduling.timeline import plan_of
from tests.halls import hall_data
from tests.scheduling.problems import RULES, cart, random_hall, reference, retort, true_optimum

OBJECTIVES = ["makespan", "cycles", "throughput", "energy", "live"]


def hall(carts, **more):
    data = hall_data()
    products = [{"id": p["id"], "load_group": p["load_group"]} for p in data["products"]]
    retorts = [retort("S1", 3, type="steam"), retort("W1", 3, ["L2"], type="spray")]
    given = {"rules": RULES, "products": products, "processes": data["processes"]}
    return Snapshot.model_validate(given | {"retorts": retorts, "carts": carts} | more)


@pytest.mark.parametrize(("number", "batches", "stranded"), [(1, 3, 1), (2, 3, 2), (3, 5, 1)])
def test_the_search_finds_the_fewest_batches(number, batches, stranded):
    plan = solve(reference(f"halls/snapshot-{number}"), "cycles", "search", steps=20_000)
    assert (plan.lateness, len(plan.batches), len(plan.stranded)) == (0, batches, stranded)


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(n, marks=pytest.mark.slow) for n in range(5, 25))]
)
def test_the_search_and_the_milp_reach_the_optimum_and_no_bound_exceeds_it(seed, monkeypatch):
    monkeypatch.setattr(prices, "LIVE", replace(prices.LIVE, later_start=0))
    snapshot, objective = random_hall(seed, carts=4), OBJECTIVES[seed % 5]
    problem, optimum = Problem(snapshot, objective), true_optimum(snapshot, objective)
    searched = solve(snapshot, objective, "search", steps=40_000, relief=False)
    job = milp.whole_job(
        problem, solve(snapshot, objective, "rule"), deadline=time.monotonic() + 60
    )
    *_, answer = answers(replace(job, start_from_known=False))
    for plan in (searched, plan_of(problem, answer.drafts)):
        assert rank(problem, plan) == pytest.approx(optimum, abs=0.01)
    assert (bounds(problem, optimum[1]).value or -1e9) <= optimum[2] + 1e-3


@pytest.mark.parametrize("engine", ["search", "rule"])
def test_a_second_temperature_fills_anothers_load_and_jars_go_to_the_spray(engine):
    carts = [cart("a", "CAN"), cart("b", "BIG"), cart("c", "JAR", line="L2"), cart("d", "JAR")]
    types = [{"id": "spray", "come_up_minutes": 22}]
    plan = solve(hall(carts, retort_types=types), "cycles", engine, steps=5000)
    shown = {
        b.retort: (b.carts, b.temperature_c, b.overpressure_bar, b.plateau_minutes)
        for b in plan.batches
    }
    assert shown == {"S1": (("a", "b"), 116, None, 84), "W1": (("c",), 116, 2, 60)}
    assert plan.stranded == ("d",)
    assert all(b.come_up_minutes >= 22 for b in plan.batches if b.retort == "W1")


@pytest.mark.parametrize(
    "change", [{"overpressure_bar": None}, {"retort": "S1"}, {"temperature_c": 121}]
)
def test_a_batch_that_is_no_process_of_its_product_is_invalid(change):
    snapshot = hall([cart("c", "JAR", line="L2")])
    plan = solve(snapshot, "makespan", "rule")
    changed = plan.model_copy(update={"batches": (plan.batches[0].model_copy(update=change),)})
    with pytest.raises(InvalidPlanError, match="cannot share"):
        validate(snapshot, changed)


def test_a_cart_cannot_be_pinned_where_it_has_no_process():
    with pytest.raises(ValueError, match="JAR has no process in S1"):
        hall([cart("c", "JAR", retort="S1")])


@pytest.mark.parametrize("engine", ["search", "rule", "milp"])
def test_no_cycle_runs_past_closing_and_a_load_goes_before_it_if_it_can(engine):
    carts = [cart("now", "JAR", line="L2"), cart("later", "BIG", arrival=60)]
    snapshot = hall(carts, closed=[{"start": 110, "end": 600}])
    plan = solve(snapshot, "makespan", engine, seconds=3, relief=False)
    assert [(b.carts, b.end <= 105, b.start >= 600) for b in plan.batches] == [
        (("now",), True, False),
        (("later",), False, True),
    ]
    assert plan.late[0].reason == "no cycle for it can end before the hall closes"
