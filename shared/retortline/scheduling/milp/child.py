"""Building and solving the model, in a process that can be killed when its time is up."""

import os
import pickle
import resource
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import pulp

from retortline.scheduling.milp import constraints
from retortline.scheduling.milp.engine import Job, Solved
from retortline.scheduling.milp.objective import stages
from retortline.scheduling.milp.solvers import backend
from retortline.scheduling.milp.steam import come_ups_stretch
from retortline.scheduling.milp.variables import Model, Term, total
from retortline.scheduling.problem import Problem

MEMORY_BYTES = 4 << 30
LATENESS_WEIGHT = 1e4
"""A model file has one objective, so there each stage outweighs the next by this much."""


def build(job: Job) -> tuple[Model, list[Term]]:
    model = Model(Problem(job.snapshot, job.known.objective), job.known, job.slots, job.kept)
    for constrain in (*constraints.ALL, come_ups_stretch):
        constrain(model)
    return model, stages(model)


def export(job: Job, path: Path) -> None:
    """Write the model as an LP or MPS file, by the path's ending."""
    model, goals = build(job)
    goals = goals if model.rules.min_carts > 1 else goals[1:]
    model.lp.setObjective(total(LATENESS_WEIGHT**n * goal for n, goal in enumerate(goals[::-1])))
    (model.lp.writeMPS if path.suffix.lower() == ".mps" else model.lp.writeLP)(str(path))


def answers(job: Job) -> Iterator[Solved]:
    """One answer after each stage, each at least as good as the one before."""
    model, goals = build(job)

    def minimise(goal: Term, share: float, started: bool) -> int:
        model.lp.setObjective(goal + 0 * model.latest_end)
        seconds = share * (job.deadline - time.monotonic()) - 0.1
        model.lp.solve(backend(job.solver, seconds, started))
        # `status` reads "Optimal" after a stop on time too; `sol_status` does not.
        return int(model.lp.sol_status)

    solved = (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    started = False
    if job.start_from_known:
        choices = [(v, v.lowBound, value) for v, value in model.choices_of(job.known)]
        for variable, _, value in choices:
            variable.bounds(value, value)
        started = minimise(1000 * goals[1] + goals[2], 0.3, started=False) in solved
        for variable, lowest, _ in choices:
            variable.bounds(lowest, 1)
    proven = True
    for index, goal in enumerate(goals):
        last = index == len(goals) - 1
        if (index == 0 and model.rules.min_carts == 1) or (index == 1 and model.most_late == 0):
            continue
        status = minimise(goal, 0.9 if last else 0.6, started)
        if status not in solved:
            return
        started, proven = True, proven and status == pulp.LpSolutionOptimal
        yield Solved(model.drafts(), proven and last)
        model.require(goal <= goal.value() + 1e-6)


def main() -> None:
    # Solvers print to standard output, so answers leave by a copy of it.
    out = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    job: Job = pickle.load(sys.stdin.buffer)
    if sys.platform == "linux":
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    for answer in answers(job):
        pickle.dump(answer, out)
        out.flush()


if __name__ == "__main__":
    main()
