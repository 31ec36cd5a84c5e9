"""The plan that a search starts from: what still holds of the last plan, and the other carts."""

from collections.abc import Sequence

from retortline.scheduling.plan import Batch, Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.loads import Load, already_loaded, gather

MARGIN_MINUTES = 20


def seed(
    problem: Problem, last: Sequence[Batch], settled: Sequence[Batch]
) -> tuple[list[Draft], list[float]]:
    """Sound drafts in start order, the settled ones first, and each one's patience for steam."""
    placed = {name for batch in settled for name in batch.carts}
    loaded = {
        n: load for n, load in already_loaded(problem).items() if load.carts[0].id not in placed
    }
    unplaced = {c.id: c for c in problem.plannable if not c.loaded and c.id not in placed}
    kept: dict[Load, Batch] = {}
    for batch in last:
        if batch.retort not in problem.retorts:
            continue
        load = loaded.get(batch.retort)
        if load is None or load in kept or not any(c.id in batch.carts for c in load.carts):
            load = Load([batch.retort])
        for name in batch.carts:
            if name in unplaced and load.retorts_with(problem, unplaced[name]):
                load.take(unplaced.pop(name), [batch.retort])
        if load.carts:
            kept[load] = batch
    loads = list(dict.fromkeys([*loaded.values(), *kept]))
    loads = gather(problem, unplaced.values(), loads, MARGIN_MINUTES)

    def wished_start(load: Load) -> float:
        return max(load.ready, kept[load].start if load in kept else 0)

    free_at = {name: retort.free_at for name, retort in problem.retorts.items()}
    free_at |= {
        batch.retort: batch.end + problem.times(batch.retort).turnaround_minutes
        for batch in settled
    }
    seeds = []
    for load in sorted(loads, key=lambda load: (not load.loaded, wished_start(load))):
        retort = min(load.retorts, key=free_at.__getitem__)
        start = max(wished_start(load), free_at[retort])
        draft = load.draft(problem, retort, start)
        processes = (problem.process(name, draft) for name in load.products)
        free_at[retort] = start + max(map(problem.recipes.occupied_minutes, processes))
        seeds.append((draft, kept[load].beside if load in kept else 1))
    seeds.sort(key=lambda pair: pair[0].start)
    seeds[:0] = [(batch.draft, batch.beside) for batch in settled]
    return [draft for draft, _ in seeds], [patience for _, patience in seeds]
