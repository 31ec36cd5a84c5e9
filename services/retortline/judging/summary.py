"""What many cycles show together: time that is cooked in vain, and the retorts' real times."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from retortline.guard.proof import Proof
from retortline.judging.verdicts import Judged
from retortline.messages.base import minutes_between
from retortline.plant.model import Plant

LEAST_CYCLES = 3
"""Fewer say nothing of what is usual."""
SAME_LEVEL_C = 1.5


class Timed(NamedTuple):
    """The little that is kept of each cycle."""

    retort: str
    type: str | None
    steam_on: float
    come_up_minutes: float | None
    cooling_minutes: float | None
    beyond_minutes: float | None
    """None unless it is proven."""
    level_c: float | None

    @classmethod
    def of(cls, judged: Judged) -> "Timed":
        cycle = judged.cycle
        up, off, end = cycle.temperature_up, cycle.steam_off, cycle.ended_at
        proofs = [each for each in judged.verdicts.values() if isinstance(each, Proof)]
        spare = (max(0.0, each.proven_minutes - each.needed_minutes) for each in proofs)
        return cls(
            cycle.retort,
            cycle.retort_type,
            cycle.steam_on.timestamp(),
            minutes_between(cycle.steam_on, up) if up and cycle.come_up_seen else None,
            minutes_between(off, end) if off and end and judged.is_proven else None,
            min(spare) if judged.is_proven else None,
            judged.level_c,
        )


class Crowd(NamedTuple):
    heating: int
    """Retorts of its header whose come-ups touched this one, itself included."""
    cycles: int
    come_up_minutes: float


@dataclass(frozen=True)
class Summary:
    minutes_beyond: float
    crowds: list[Crowd]
    plant_file: list[str]
    """Its lines."""
    unseen: list[str]
    """Retorts that share a header with those of the logs, and have none."""


def differing_levels(cycles: Sequence[Timed]) -> tuple[float, float] | None:
    levels = [each.level_c for each in cycles if each.level_c is not None]
    return (min(levels), max(levels)) if levels and np.ptp(levels) > SAME_LEVEL_C else None


def _overlaps(plant: Plant, cycles: Sequence[Timed]) -> Iterator[tuple[Timed, int]]:
    by_header = defaultdict[str, list[Timed]](list)
    for each in (each for each in cycles if each.come_up_minutes):
        listed = plant.retort.get(each.retort)
        by_header[listed.steam_header if listed else each.retort].append(each)
    for own in by_header.values():
        starts = np.array([each.steam_on for each in own])
        ends = starts + 60 * np.array([each.come_up_minutes for each in own])
        beside = np.searchsorted(np.sort(starts), ends) - np.searchsorted(
            np.sort(ends), starts, "right"
        )
        yield from zip(own, (beside - 1).tolist(), strict=True)


def _stretch(rows: Sequence[tuple[Timed, int]]) -> float | None:
    """The middle one of the slopes between the crowds' usual come-ups, type by type."""
    groups = defaultdict[tuple[str | None, int], list[float]](list)
    for cycle, others in rows:
        groups[cycle.type, others].append(cycle.come_up_minutes or 0)
    usual = {key: median(some) for key, some in groups.items() if len(some) >= LEAST_CYCLES}
    slopes = [
        (usual[kind, many] - usual[own, few]) / (many - few)
        for kind, many in usual
        for own, few in usual
        if own == kind and few < many
    ]
    return max(0, median(slopes)) if slopes else None


def _lines(rows: Sequence[tuple[Timed, int]]) -> Iterator[str]:
    stretch, rules, types = _stretch(rows), [], list[str]()
    for kind in dict.fromkeys(cycle.type for cycle, _ in rows):
        own = [(cycle, others) for cycle, others in rows if cycle.type == kind]
        alone = [
            (cycle.come_up_minutes or 0) - (stretch or 0) * others
            for cycle, others in own
            if stretch is not None or not others
        ]
        times = {
            "come_up": alone,
            "cooling": [c.cooling_minutes for c, _ in own if c.cooling_minutes],
        }
        lines = [
            f"{name}_minutes = {median(some):.1f}"
            for name, some in times.items()
            if len(some) >= LEAST_CYCLES and median(some) > 0
        ]
        if kind is None:
            rules = lines
        elif lines:
            types += ["[[retort_types]]", f'id = "{kind}"', *lines]
    rules += [f"come_up_stretch_minutes = {stretch:.1f}"] if stretch is not None else []
    yield from (*["[rules]"] * bool(rules), *rules, *types)


def summary_of(plant: Plant, cycles: Sequence[Timed]) -> Summary:
    rows, crowds = list(_overlaps(plant, cycles)), defaultdict[int, list[float]](list)
    for cycle, others in rows:
        crowds[others + 1].append(cycle.come_up_minutes or 0)
    seen = {cycle.retort for cycle in cycles}
    headers = {retort.steam_header for retort in plant.retorts if retort.id in seen}
    return Summary(
        round(sum(cycle.beyond_minutes or 0 for cycle in cycles), 1),
        [Crowd(n, len(some), round(median(some), 1)) for n, some in sorted(crowds.items())],
        list(_lines(rows)),
        [r.id for r in plant.retorts if r.steam_header in headers and r.id not in seen],
    )
