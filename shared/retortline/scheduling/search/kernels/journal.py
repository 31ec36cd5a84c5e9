"""Saving what a move is about to change, so that it can be undone."""

from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import NONE, Layout, Work


@kernel
def save_batch(plan: Layout, work: Work, b: int) -> None:
    journal = work.journal[0]
    for entry in range(journal.batches):
        if work.batch_ids[entry] == b:
            return
    entry = journal.batches
    journal.batches += 1
    work.batch_ids[entry] = b
    work.batches[entry] = plan.batches[b]
    for place in range(plan.batches[b].size):
        work.members[entry, place] = plan.members[b, place]


@kernel
def save_hall(plan: Layout, work: Work, hall: int) -> None:
    journal = work.journal[0]
    for entry in range(journal.halls):
        if work.hall_ids[entry] == hall:
            return
    entry = journal.halls
    journal.halls += 1
    work.hall_ids[entry] = hall
    work.halls[entry] = plan.halls[hall]
    for place in range(plan.halls[hall].count):
        work.order[entry, place] = plan.order[hall, place]


@kernel
def undo(plan: Layout, work: Work) -> None:
    journal = work.journal[0]
    for entry in range(journal.batches):
        b = work.batch_ids[entry]
        for place in range(plan.batches[b].size):
            plan.batch_of[plan.members[b, place]] = NONE
    for entry in range(journal.batches):
        b = work.batch_ids[entry]
        plan.batches[b] = work.batches[entry]
        for place in range(plan.batches[b].size):
            plan.members[b, place] = work.members[entry, place]
            plan.batch_of[work.members[entry, place]] = b
    for entry in range(journal.halls):
        hall = work.hall_ids[entry]
        plan.halls[hall] = work.halls[entry]
        for place in range(plan.halls[hall].count):
            plan.order[hall, place] = work.order[entry, place]
