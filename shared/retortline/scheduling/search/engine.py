"""Running the annealer within a budget, on two threads."""

import math
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache

from retortline.scheduling.bounds import Bounds
from retortline.scheduling.plan import Batch, Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.rules import Rules
from retortline.scheduling.search import prices
from retortline.scheduling.search.encoding import Encoding, resume
from retortline.scheduling.search.kernels.anneal import anneal
from retortline.scheduling.search.kernels.layout import (
    BEST,
    TARGET,
    Array,
    empty_layout,
    empty_work,
)
from retortline.scheduling.search.seeding import seed as seed_plan
from retortline.scheduling.snapshot import Snapshot

FIRST_ROUND_STEPS_PER_CART = 100
LONGEST_ROUND_STEPS_PER_CART = 25_600
ROUND_GROWTH = 1.4
"""Many short rounds leave a poor plan behind more often than a few long ones."""
STAGE_STEPS = 10_000
"""At most this many moves run between two looks at the clock."""
STAGE_BATCHES = 50
"""In a hall with more batches than this, moves are slower and a stage has fewer."""


@dataclass(frozen=True)
class Effort:
    deadline: float = math.inf
    """On the `time.monotonic` clock."""
    steps: int | None = None
    """Moves for each thread. With these and no deadline, the result depends on the seed alone."""
    seed: int = 0
    threads: int = 2


class _Chain:
    def __init__(self, encoding: Encoding, price_list: Array, seed: int) -> None:
        self.world = encoding.world
        self.plan, self.best = empty_layout(self.world), empty_layout(self.world)
        self.work = empty_work(self.world, price_list, seed)
        self.work.totals["faults"][BEST] = math.inf

    @property
    def rank(self) -> tuple[float, ...]:
        best = self.work.totals[BEST]
        return tuple(
            round(float(best[name]), 3)
            for name in ("faults", "shortfall", "lateness", "value", "end")
        )

    def cool(
        self, steps: int, cooling: prices.Cooling, effort: Effort, finished: list[bool]
    ) -> bool:
        """One round from hot to cold. It cools faster if the deadline would come first."""
        slowness = max(1, self.plan.halls["count"].max() / STAGE_BATCHES)
        stages = max(12, math.ceil(steps * slowness / STAGE_STEPS))
        began = time.monotonic()
        for stage in range(stages):
            timed = (time.monotonic() - began) / max(1e-9, effort.deadline - began)
            if timed >= 1 or (finished and effort.steps is None):
                break
            heat, self.work.prices["late"] = cooling.at(max(stage / (stages - 1), timed))
            if anneal(self.world, self.plan, self.best, self.work, steps // stages, heat):
                finished.append(True)
                return True
        return False


def search(
    problem: Problem,
    effort: Effort,
    goal: Bounds,
    last: Sequence[Batch] = (),
    lateness_only: bool = False,
    settled: Sequence[Batch] = (),
) -> list[Draft]:
    """The best drafts found, starting from the `last` plan. Stops on reaching the goal.

    The `settled` batches come first, and stay as they are.
    """
    if not problem.plannable:
        return []
    encoding = Encoding(problem)
    price_list = prices.prices_of(problem, goal.latest_end, lateness_only)
    start = encoding.layout(*seed_plan(problem, last, settled), len(settled))
    chains = [_Chain(encoding, price_list, 2 * effort.seed + n) for n in range(effort.threads)]
    for chain in chains:
        _aim(chain.work.totals, problem, goal, lateness_only)
        resume(chain.plan, start)
        anneal(chain.world, chain.plan, chain.best, chain.work, 0, 1.0)

    finished: list[bool] = []
    with ThreadPoolExecutor(effort.threads) as threads:
        for number, steps in enumerate(_rounds(len(problem.plannable), effort.steps)):
            if finished or time.monotonic() >= effort.deadline:
                break
            leader = min(chains, key=lambda chain: chain.rank)
            avoidable = round(leader.work.totals[BEST]["lateness"] - goal.lateness, 3)
            first, *rest = (
                prices.cooling(number * len(chains) + n, avoidable, len(problem.plannable))
                for n in range(len(chains))
            )
            for chain in chains:
                resume(chain.plan, leader.best)
            others = [
                threads.submit(chain.cool, steps, cooling, effort, finished)
                for chain, cooling in zip(chains[1:], rest, strict=True)
            ]
            chains[0].cool(steps, first, effort, finished)
            for other in others:
                other.result()
    return encoding.drafts(min(chains, key=lambda chain: chain.rank).best)


def _aim(totals: Array, problem: Problem, goal: Bounds, lateness_only: bool) -> None:
    target = totals[TARGET]
    target["lateness"], target["end"] = goal.lateness, goal.latest_end
    if lateness_only:
        target["value"] = math.inf
    elif problem.objective != "makespan":
        target["value"] = -math.inf if goal.value is None else goal.value
        if problem.objective == "energy":
            target["end"] = math.inf


def _rounds(carts: int, budget: int | None) -> Iterator[int]:
    """Steps of each round. They grow, so that a good plan comes early and better ones follow."""
    size = max(carts, 20)
    steps, left = FIRST_ROUND_STEPS_PER_CART * size, math.inf if budget is None else budget
    while left > 0:
        length = steps if left >= 3 * steps else int(left)
        yield length
        left -= length
        steps = min(round(ROUND_GROWTH * steps), LONGEST_ROUND_STEPS_PER_CART * size)


@cache
def compile_search() -> None:
    """Load the kernels, or compile them the first time, so that no solve pays for it."""
    rules = dict.fromkeys((name for name, f in Rules.model_fields.items() if f.is_required()), 1)
    smallest = {
        "rules": rules,
        "products": [{"id": "P", "plateau_minutes": 1, "temperature_c": 121}],
        "retorts": [{"id": "R", "capacity": 1, "lines": ["L"]}],
        "carts": [{"id": "C", "line": "L", "product": "P", "arrival": 0, "max_wait_minutes": 1}],
    }
    search(Problem(Snapshot.model_validate(smallest), "live"), Effort(steps=1), Bounds(0, None, 0))
