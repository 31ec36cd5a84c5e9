"""Rules 4 to 7: what follows from the batches' starts."""

from collections.abc import Iterable
from dataclasses import dataclass

from retortline.inputs.fields import EPSILON
from retortline.scheduling.plan import Batch, Draft, Late, Plan
from retortline.scheduling.problem import Problem


@dataclass
class PlannedCycle:
    """A retort's latest cycle, which later starts on its header may still stretch."""

    heated_at: float
    free_at: float
    overlaps: float = 0
    plateau_minutes: float = 0
    beside: int = 0
    stretch_factor: float = 1


class SteamTimeline:
    """The retorts and their steam, as batches are added in start order."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.latest = {
            retort.id: PlannedCycle(
                retort.heating_until or 0,
                max(0, retort.free_at),
                stretch_factor=retort.stretch_factor,
            )
            for retort in problem.retorts.values()
        }
        self.starts = sorted(
            r.started_at for r in problem.retorts.values() if r.started_at is not None
        )
        self.added: list[tuple[Draft, PlannedCycle]] = []
        self._headers: dict[str, list[str]] = {}
        for retort in problem.retorts.values():
            self._headers.setdefault(retort.steam_header, []).append(retort.id)

    def heating(self, retort: str, at: float) -> list[PlannedCycle]:
        """The come-ups under way on this retort's header."""
        header = self._headers[self.problem.retorts[retort].steam_header]
        return [self.latest[name] for name in header if self.latest[name].heated_at > at + EPSILON]

    def crew_free_at(self) -> float:
        crew = self.problem.rules.crew
        if not crew or len(self.starts) < crew.retorts:
            return 0
        return self.starts[-crew.retorts] + crew.loading_minutes

    def plateau_and_cooling(self, draft: Draft) -> tuple[float, float]:
        """The longest of each applies."""
        problem, carts = self.problem, map(self.problem.carts.__getitem__, draft.carts)
        plateau = cooling = 0.0
        for name, late in {(cart.product, draft.start > cart.deadline + EPSILON) for cart in carts}:
            process = problem.process(name, draft)
            plateau = max(plateau, process.plateau_minutes + problem.products[name].extension(late))
            cooling = max(cooling, problem.recipes.cooling_minutes(process))
        return plateau, cooling + problem.retorts[draft.retort].extra_cooling_minutes

    def add(self, draft: Draft) -> None:
        rules, retort = self.problem.rules, self.problem.retorts[draft.retort]
        heating = self.heating(draft.retort, draft.start)
        overlaps = 0.0
        for other in heating:
            overlap = rules.overlap(other.heated_at - draft.start)
            growth = rules.stretch(other.overlaps + overlap) - rules.stretch(other.overlaps)
            growth *= other.stretch_factor
            other.overlaps += overlap
            other.heated_at += growth
            other.free_at += growth
            overlaps += overlap
        plateau, cooling = self.plateau_and_cooling(draft)
        times = self.problem.times(draft.retort)
        heated_at = draft.start + times.come_up_minutes + retort.extra_come_up_minutes
        heated_at += retort.stretch_factor * rules.stretch(overlaps)
        free_at = heated_at + plateau + cooling + times.turnaround_minutes
        cycle = PlannedCycle(
            heated_at, free_at, overlaps, plateau, len(heating), retort.stretch_factor
        )
        self.latest[draft.retort] = cycle
        self.starts.append(draft.start)
        self.added.append((draft, cycle))

    def batches(self) -> tuple[Batch, ...]:
        return tuple(
            Batch(
                retort=draft.retort,
                start=draft.start,
                come_up_minutes=round(cycle.heated_at - draft.start, 6),
                plateau_minutes=cycle.plateau_minutes,
                temperature_c=draft.temperature_c,
                end=round(cycle.free_at - self.problem.times(draft.retort).turnaround_minutes, 6),
                carts=draft.carts,
                beside=cycle.beside,
                overpressure_bar=draft.overpressure_bar or None,
            )
            for draft, cycle in self.added
        )


def plan_of(problem: Problem, drafts: Iterable[Draft]) -> Plan:
    """The plan that an engine's decisions come to."""
    timeline = SteamTimeline(problem)
    rounded = (draft._replace(start=round(draft.start, 6)) for draft in drafts)
    for draft in sorted(rounded, key=lambda draft: draft.start):
        timeline.add(draft)
    batches = timeline.batches()
    rules = problem.rules
    late = tuple(
        Late(
            cart=cart.id,
            line=cart.line,
            minutes=round(batch.start - cart.deadline, 6),
            action="throttle" if cart.forecast else "quarantine",
        )
        for batch in batches
        for cart in map(problem.carts.__getitem__, batch.carts)
        if batch.start > cart.deadline + EPSILON
    )
    steam = sum(
        rules.utilities.steam_kg(
            b.temperature_c, len(b.carts), b.come_up_minutes + b.plateau_minutes
        )
        for b in batches
    )
    return Plan(
        objective=problem.objective,
        lateness=round(sum(cart.minutes for cart in late), 6),
        makespan=max((batch.end for batch in batches), default=0),
        steam_kg=round(steam, 6),
        batches=batches,
        late=late,
        stranded=problem.stranded,
        warnings=tuple(
            f"min_carts gives way: the batch on {b.retort} at minute {b.start:g} "
            f"has {len(b.carts)} of {rules.min_carts} carts"
            for b in batches
            if len(b.carts) < rules.min_carts
        ),
    )
