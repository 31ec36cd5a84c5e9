"""Saving what a move is about to change, so that it can be undone."""

from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import NONE, Layout, Work


@kernel
def save_batch(plan: Layout, work: Work, b: int) -> None:
    saved = work.saved[0]
    for entry in range(saved.batches):
        if work.batch_ids[entry] == b:
            return
    entry = saved.batches
    saved.batches += 1
    work.batch_ids[entry] = b
    work.batches[entry] = plan.batches[b]
    for place in range(plan.batches[b].size):
        work.members[entry, place] = plan.members[b, place]


@kernel
def save_hall(plan: Layout, work: Work, hall: int) -> None:
    saved = work.saved[0]
    for entry in range(saved.halls):
        if work.hall_ids[entry] == hall:
            return
    entry = saved.halls
    saved.halls += 1
    work.hall_ids[entry] = hall
    work.halls[entry] = plan.halls[hall]
    for place in range(plan.halls[hall].count):
        work.order[entry, place] = plan.order[hall, place]


@kernel
def undo(plan: Layout, work: Work) -> None:
    saved = work.saved[0]
    for entry in range(saved.batches):
        b = work.batch_ids[entry]
        for place in range(plan.batches[b].size):
            plan.batch_of[plan.members[b, place]] = NONE
    for entry in range(saved.batches):
        b = work.batch_ids[entry]
        plan.batches[b] = work.batches[entry]
        for place in range(plan.batches[b].size):
            plan.members[b, place] = work.members[entry, place]
            plan.batch_of[work.members[entry, place]] = b
    for entry in range(saved.halls):
        hall = work.hall_ids[entry]
        plan.halls[hall] = work.halls[entry]
        for place in range(plan.halls[hall].count):
            plan.order[hall, place] = work.order[entry, place]
