"""The annealing loop."""

import math
from typing import Any

from retortline.scheduling.search.kernels.chance import below, uniform
from retortline.scheduling.search.kernels.jit import entry, kernel
from retortline.scheduling.search.kernels.layout import BEST, CURRENT, TARGET, Layout, Work, World
from retortline.scheduling.search.kernels.moves import propose
from retortline.scheduling.search.kernels.repair import note_retorts, repair, summarise
from retortline.scheduling.search.kernels.sweep import score_hall
from retortline.scheduling.search.kernels.undo import undo

TIE = 5e-4


@kernel
def beats(a: Any, b: Any) -> Any:
    """Whether score `a` ranks strictly before `b`."""
    if a.faults != b.faults:
        return a.faults < b.faults
    if a.shortfall != b.shortfall:
        return a.shortfall < b.shortfall
    if abs(a.lateness - b.lateness) > TIE:
        return a.lateness < b.lateness
    if abs(a.value - b.value) > TIE:
        return a.value < b.value
    return a.end < b.end - TIE


@kernel
def commit_hall(plan: Layout, hall: int) -> None:
    for place in range(plan.halls[hall].count):
        batch = plan.batches[plan.order[hall, place]]
        batch.start, batch.retort = batch.trial_start, batch.trial_retort


@kernel
def keep_if_best(plan: Layout, best: Layout, work: Work) -> None:
    total = work.totals[CURRENT]
    total.faults, total.shortfall, total.lateness, total.value, total.end = 0, 0, 0, 0, 0
    for hall in range(len(plan.halls)):
        score = plan.halls[hall]
        total.faults += score.faults
        total.shortfall += score.shortfall
        total.lateness += score.lateness
        total.value += score.value
        total.end = max(total.end, score.end)
    if beats(total, work.totals[BEST]):
        work.totals[BEST] = total
        for hall in range(len(plan.halls)):
            best.halls[hall] = plan.halls[hall]
            for place in range(plan.halls[hall].count):
                b = best.order[hall, place] = plan.order[hall, place]
                best.batches[b] = plan.batches[b]
                for seat in range(plan.batches[b].size):
                    best.members[b, seat] = plan.members[b, seat]


@kernel
def repair_all(world: World, plan: Layout, work: Work) -> bool:
    for index in range(work.saved[0].batches):
        if not repair(world, plan, work, work.batch_ids[index], work.batches[index]):
            return False
    return True


@kernel
def accepts(world: World, plan: Layout, work: Work, allowance: float) -> Any:
    """Whether the move raises the cost by no more than the allowance."""
    prices, touched = work.prices[0], work.saved[0].halls
    most_late = (allowance + prices.best_gain) / prices.late
    for index in range(touched):
        before = work.halls[index]
        most_late += math.inf if before.faults or before.shortfall else before.lateness
        allowance += before.cost
    for index in range(touched):
        allowance -= score_hall(world, plan, work, work.hall_ids[index], most_late)
    return allowance >= 0


@entry
def anneal(world: World, plan: Layout, best: Layout, work: Work, steps: int, heat: float) -> bool:
    """Try moves at one annealing temperature. True once the best plan meets the target."""
    saved = work.saved[0]
    saved.regroups = 0
    for hall in range(len(plan.halls)):
        for place in range(plan.halls[hall].count):
            b = plan.order[hall, place]
            summarise(world, plan, b)
            note_retorts(world, plan, b)
        score_hall(world, plan, work, hall, math.inf)
        commit_hall(plan, hall)
    keep_if_best(plan, best, work)
    for _ in range(steps):
        if not beats(work.totals[TARGET], work.totals[BEST]):
            return True
        saved.batches, saved.halls = 0, 0
        saved.regroups = below(work, 4)
        if (
            propose(world, plan, work)
            and repair_all(world, plan, work)
            and accepts(world, plan, work, -heat * math.log(1 - uniform(work)))
        ):
            for index in range(saved.halls):
                commit_hall(plan, work.hall_ids[index])
            keep_if_best(plan, best, work)
        else:
            undo(plan, work)
    return not beats(work.totals[TARGET], work.totals[BEST])
