"""Seeded property tests of the engines and the bounds against exhaustive enumeration."""

import time
from dataclasses import replace
from functools import cache

import pytest

from retortline.scheduling import solve
from retortline.scheduling.bounds import bounds
from retortline.scheduling.milp import engine as milp
from retortline.scheduling.milp.child import answers
from retortline.scheduling.objectives import rank
from retortline.scheduling.problem import Problem
from retortline.scheduling.search import prices
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.validator import faults
from tests.scheduling.problems import grahams_case, random_snapshot, true_optimum

OBJECTIVES = ["makespan", "cycles", "throughput", "energy", "live"]
CASES = pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 30))]
)


@cache
def case(seed):
    snapshot, objective = random_snapshot(seed, extras=seed >= 10), OBJECTIVES[seed % 5]
    return snapshot, Problem(snapshot, objective), true_optimum(snapshot, objective)


@CASES
def test_search_reaches_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(prices, "LIVE", replace(prices.LIVE, later_start=0))
    snapshot, problem, optimum = case(seed)
    plan = solve(snapshot, problem.objective, "search", steps=40_000, relief=False)
    assert rank(problem, plan) == pytest.approx(optimum, abs=0.01)


@CASES
def test_milp_reaches_the_optimum_unaided(seed):
    snapshot, problem, optimum = case(seed)
    by_rule = solve(snapshot, problem.objective, "rule")
    job = milp.whole_job(problem, by_rule, deadline=time.monotonic() + 60)
    *_, answer = answers(replace(job, start_from_known=False))
    plan = plan_of(problem, answer.drafts)
    assert answer.optimal
    assert faults(problem, plan) == []
    assert rank(problem, plan) == pytest.approx(optimum, abs=0.01)


@CASES
def test_no_bound_exceeds_the_optimum(seed):
    snapshot, problem, optimum = case(seed)
    _, lateness, value, _ = optimum
    proof = bounds(problem, lateness)
    assert proof.lateness <= lateness + 1e-3
    assert proof.value is None or proof.value <= value + 1e-3
    rough = solve(snapshot, problem.objective, "rule")
    assert rough.status == "feasible" or rank(problem, rough) == pytest.approx(optimum, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [5, 15, 20, 25, 30])
def test_the_bound_from_the_last_carts_does_not_exceed_the_optimum(seed):
    snapshot, problem, (_, _, makespan, _) = case(seed)
    relaxed = [c.model_copy(update={"max_wait_minutes": 500}) for c in snapshot.carts]
    snapshot = snapshot.model_copy(update={"carts": tuple(relaxed)})
    problem, makespan = Problem(snapshot, "makespan"), true_optimum(snapshot, "makespan")[2]
    rough = solve(snapshot, "makespan", "rule")
    proof = milp.raise_bound(problem, rough, bounds(problem, 0), "highs", time.monotonic() + 60)
    assert 0 < proof.value <= makespan + 1e-3


@pytest.mark.parametrize("retorts", range(2, 17))
def test_search_proves_the_optimum_of_grahams_case(retorts):
    plan = solve(grahams_case(retorts), "makespan", "search", steps=1_000_000)
    assert (plan.makespan, plan.status) == (15 * retorts, "optimal")
