"""Whole solves: quality by count of steps, causes, relief and the other solvers."""

import time
from statistics import median

import highspy
import pytest

from retortline.scheduling import solve, solving
from retortline.scheduling.milp import engine as milp
from retortline.scheduling.milp.child import export
from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.relief import Rationing
from retortline.scheduling.search.engine import Effort
from retortline.scheduling.timeline import plan_of
from tests.scheduling.problems import BEST_KNOWN, cart, reference, retort, snapshot, true_optimum


@pytest.mark.parametrize(
    "name", [name for name, best in BEST_KNOWN.items() if not best["makespan"][0]]
)
def test_no_cart_is_late_where_none_need_be(name):
    assert solve(reference(name), "makespan", steps=300_000).lateness == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", ["overload", "breakdown"])
def test_an_overload_is_mostly_no_later_than_its_best_known_plan(name):
    plans = (
        solve(reference(name), "makespan", seed=s, steps=450_000, relief=False) for s in range(5)
    )
    assert median(plan.lateness for plan in plans) <= BEST_KNOWN[name]["makespan"][0]


def test_a_seed_and_a_step_count_fix_the_plan():
    def plan(seed):
        return solve(reference("overload"), "cycles", seed=seed, steps=20_000)

    assert plan(7) == plan(7) != plan(8)


def test_a_plan_at_its_bound_is_proven_and_ends_the_search():
    plan = solve(reference("quiet"), "makespan", seconds=3600)
    assert (plan.status, plan.bound, plan.makespan) == ("optimal", 300.7, 300.7)


CAUSES = {
    "no_retort": ([cart("a", wait=10)], [retort("R1", free_at=30)], {}),
    "pin": ([cart("a", wait=10, retort="R1")], [retort("R1", free_at=30), retort("R2")], {}),
    "no_batch": ([cart("a", wait=10), cart("b", arrival=30)], [retort("R1")], {"min_carts": 2}),
    "crew": (
        [cart("a", wait=2)],
        [retort("R1"), retort("R2", free_at=50, started_at=-1)],
        {"crew": {"retorts": 1, "loading_minutes": 5}},
    ),
    "steam": (
        [cart("a", wait=1), cart("b", wait=60, line="L2"), cart("c", wait=60, line="L2")],
        [retort("R1", lines=["L1"]), retort("R2", lines=["L2"], free_at=60, heating_until=3)],
        {},
    ),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_late_cart_is_told_what_binds(cause):
    carts, retorts, rules = CAUSES[cause]
    (late,) = solve(snapshot(carts, retorts, **rules), "makespan", steps=20_000, relief=False).late
    assert (late.cart, late.cause) == ("a", cause)


def overloaded(lines):
    carts = [
        cart(f"{line}-{n}", product, 10 * n, 50, line)
        for line, product in (("L1", "A"), ("L2", "D"))
        for n in range(1, 12)
    ]
    return snapshot(carts, [retort(name, 5) for name in ("R1", "R2")], lines=lines)


@pytest.mark.parametrize(("first", "second"), [("L1", "L2"), ("L2", "L1")])
def test_relief_spares_the_line_that_matters_most(first, second):
    plan = solve(overloaded([{"id": first, "priority": 100}]), "makespan", steps=100_000)
    assert plan.lateness > 0 == plan.relief.lateness
    assert list(plan.relief.rates) == [second]


def test_relief_keeps_to_each_lines_lowest_rate_and_step():
    lines = [{"id": name, "min_rate": 0.4, "rate_step": 0.25} for name in ("L1", "L2")]
    assert set(solve(overloaded(lines), "makespan", steps=100_000).relief.rates.values()) <= {
        0.5,
        0.75,
    }


def test_a_relief_that_slows_no_line_becomes_the_plan(monkeypatch):
    problem = snapshot([cart("C1", arrival=5, wait=10), cart("C2", "D", arrival=6, wait=10)])
    good = solve(problem, "makespan", steps=10_000)
    in_turn = [b.draft._replace(start=100 * n + 50) for n, b in enumerate(good.batches)]
    monkeypatch.setattr(solving, "_optimise", lambda given, *_: plan_of(given, in_turn))
    plan = solve(problem, "makespan", steps=100_000)
    assert (plan.lateness, plan.relief) == (0, None)


def test_there_is_no_relief_for_carts_that_are_already_here():
    plan = solve(snapshot([cart("a", arrival=-100), cart("b", arrival=50)]), steps=5_000)
    assert (plan.lateness, plan.relief) == (10, None)


def three_carts():
    given = snapshot(
        [cart("a"), cart("b", "D"), cart("c", "C", arrival=5)],
        [retort(name) for name in ("R1", "R2", "R3")],
    )
    return Problem(given, "makespan"), solve(given, "makespan", "rule")


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_each_open_solver_improves_on_its_start_and_proves_it(solver):
    problem, rough = three_carts()
    plan = milp.improve(problem, rough, solver, time.monotonic() + 60)
    assert rough.makespan > plan.makespan == true_optimum(problem.snapshot, "makespan")[2] == 85
    assert plan.status == "optimal"


def test_a_solver_that_is_not_installed_is_named():
    with pytest.raises(ValueError, match="cplex is not installed"):
        solve(reference("quiet"), engine="milp", solver="cplex")


def test_a_solver_that_runs_out_of_time_leaves_the_known_plan():
    problem, rough = three_carts()
    plan = milp.improve(problem, rough, "highs", time.monotonic())
    assert (plan.batches, "gave no plan" in plan.warnings[0]) == (rough.batches, True)


def test_a_part_of_a_plan_can_be_solved_again():
    given = snapshot(
        [cart("a", wait=0), cart("b", "D", wait=5), cart("c", wait=1)], [retort("R1"), retort("R2")]
    )
    problem = Problem(given, "makespan")
    rough = plan_of(
        problem,
        [Draft("R1", 0, ("a",), 121), Draft("R2", 0, ("b",), 118), Draft("R1", 70, ("c",), 121)],
    )
    assert (
        rough.lateness
        > 0
        == milp.improve_part(problem, rough, "highs", time.monotonic() + 60).lateness
    )


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_an_exported_model_has_the_same_optimum(tmp_path, ending):
    export(milp.whole_job(*three_carts()), tmp_path / f"model.{ending}")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"model.{ending}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(85, abs=0.05)


def test_cutting_ends_at_the_lowest_rates_when_nothing_is_ever_enough():
    rationing = Rationing(overloaded([]), Effort(steps=100, threads=1))
    rationing.unavoidable, rationing.enough = 1e6, lambda trial: False
    assert rationing.cut(rationing.attempt({}, ())).rates == {"L1": 0, "L2": 0}


def test_a_plan_that_the_milp_could_not_make_says_so():
    slow = snapshot([cart("C1")], [retort("R1", extra_come_up_minutes=5)])
    assert solving.NOT_BY_THE_MILP in solve(slow, engine="milp", steps=10).warnings
    assert not solve(slow, engine="search", steps=10).warnings
