"""Putting the model to work: on a whole plan, on a part of one, or on a bound."""

import contextlib
import io
import os
import pickle
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace

from retortline.scheduling.bounds import Bounds, earliest_end
from retortline.scheduling.objectives import rank, shortfall
from retortline.scheduling.plan import Draft, Plan, Solver
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Allowances, Snapshot
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.validator import faults

EXACT_CARTS = 10
"""Up to this many carts get a slot each, so that the model's optimum is the problem's."""
PART_BATCHES = 3
LARGEST_PLAN_FOR_PARTS = 30


@dataclass(frozen=True)
class Job:
    snapshot: Snapshot
    known: Plan
    slots: int
    solver: Solver = "highs"
    deadline: float = 0
    kept: frozenset[int] = frozenset()
    start_from_known: bool = True


@dataclass(frozen=True)
class Solved:
    drafts: list[Draft]
    optimal: bool
    """For the model as it was built, with its slots."""


def require(solver: Solver) -> None:
    from retortline.scheduling.milp.solvers import backend

    backend(solver, 1)


def can_model(problem: Problem) -> bool:
    """What only the optimizer's own snapshots have is left to the search."""
    allowances = problem.snapshot.allowances
    for_people = allowances != Allowances(margin_minutes=allowances.margin_minutes)
    for_people |= bool(problem.snapshot.closed)
    return not problem.has_slow_retorts and not (for_people and problem.objective == "live")


def whole_job(problem: Problem, plan: Plan, solver: Solver = "highs", deadline: float = 0) -> Job:
    carts = len(problem.plannable)
    slots = carts if carts <= EXACT_CARTS else min(carts, len(plan.batches) + 1)
    return Job(problem.snapshot, plan, slots, solver, deadline)


def run(job: Job) -> Solved | None:
    """The last answer given by the deadline. A solver that overruns it is killed."""
    command = [sys.executable, "-m", "retortline.scheduling.milp.child"]
    pipe, silent = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=silent, process_group=0
    ) as child:
        try:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.communicate(pickle.dumps(job), max(0, job.deadline - time.monotonic()))
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
        written = io.BytesIO(child.communicate()[0])
    answer = None
    with contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            answer = pickle.load(written)
    return answer


def _better(problem: Problem, known: Plan, answer: Solved | None, exact: bool) -> Plan:
    """A solver that stops on time can break constraints, so its plan must earn its place."""
    if answer is None:
        return known
    plan = plan_of(problem, answer.drafts)
    if faults(problem, plan):
        return known
    best = min(known, plan, key=lambda plan: rank(problem, plan))
    # If the known plan is clearly better, the solver's proof is wrong.
    agrees = all(
        abs(a - b) < 0.01 for a, b in zip(rank(problem, best), rank(problem, plan), strict=True)
    )
    return (
        best.model_copy(update={"status": "optimal"})
        if exact and answer.optimal and agrees
        else best
    )


def improve(problem: Problem, plan: Plan, solver: Solver, deadline: float) -> Plan:
    job = whole_job(problem, plan, solver, deadline)
    answer = run(job)
    if answer is None:
        warning = f"{solver} gave no plan in the time allowed, so this is the plan it started from"
        return plan.model_copy(update={"warnings": (*plan.warnings, warning)})
    return _better(problem, plan, answer, exact=job.slots == len(problem.plannable))


def improve_part(problem: Problem, plan: Plan, solver: Solver, deadline: float) -> Plan:
    """Regroup the latest cart's batch with its likeliest partners, and re-time all exactly."""
    if not plan.late or len(plan.batches) > LARGEST_PLAN_FOR_PARTS:
        return plan
    worst = max(plan.late, key=lambda late: late.minutes).cart
    own = next(batch for batch in plan.batches if worst in batch.carts)
    by_nearness = sorted(
        range(len(plan.batches)),
        key=lambda g: (
            plan.batches[g].temperature_c != own.temperature_c,
            abs(plan.batches[g].start - own.start),
        ),
    )
    kept = frozenset(by_nearness[PART_BATCHES:])
    job = Job(problem.snapshot, plan, len(plan.batches), solver, deadline, kept)
    return _better(problem, plan, run(job), exact=False)


def raise_bound(
    problem: Problem, plan: Plan, proof: Bounds, solver: Solver, deadline: float
) -> Bounds:
    """Solve exactly for the few carts that end last. All carts together cannot end sooner."""
    if problem.objective != "makespan" or plan.lateness or shortfall(problem, plan):
        return proof
    last_of_run = {(cart.line, cart.product): cart for cart in problem.due}
    last = sorted(last_of_run.values(), key=lambda cart: -earliest_end(problem, cart))[:5]
    rules = problem.rules.model_copy(update={"min_carts": 1})
    few = Problem(
        problem.snapshot.model_copy(update={"carts": tuple(last), "rules": rules}), "makespan"
    )
    answer = run(replace(whole_job(few, plan, solver, deadline), start_from_known=False))
    if answer is None or not answer.optimal:
        return proof
    end = max(proof.latest_end, min(plan.makespan, plan_of(few, answer.drafts).makespan))
    return replace(proof, value=end, latest_end=end)
