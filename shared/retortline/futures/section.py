"""The retorts as the quick policy sees them, with the times that the plant has shown."""

from collections.abc import Collection, Sequence
from datetime import datetime

import numpy as np

from retortline.futures.kernels.day import Play, Section
from retortline.messages.base import minutes, minutes_between
from retortline.timings.times import Times
from retortline.tuning import PACED

LOADS_FOR_EACH_LINE = 8
"""More only queue in a plant that is hopelessly behind, and then start in turn."""


def section_of(
    times: Times, products: Sequence[str], start: datetime, span: float, down: Collection[str] = ()
) -> Section:
    plant, rules = times.plant, times.rules
    retorts = [retort for retort in plant.retorts if retort.id not in down]
    headers = sorted({retort.steam_header for retort in retorts})
    reaches = np.array([[line in r.lines for r in retorts] for line in plant.line], bool)
    wanted = (reaches / np.maximum(1, reaches.sum(axis=1, keepdims=True))).sum(axis=0)
    choices = np.full((len(reaches), max(1, reaches.sum(axis=1).max())), -1)
    for line, own in enumerate(map(np.flatnonzero, reaches)):
        choices[line, : len(own)] = own[np.argsort(wanted[own], kind="stable")]
    listed = [plant.product[name] for name in products]
    breaks = sorted(plant.breaks_between(start, start + minutes(span)))
    return Section(
        capacity=np.array([retort.capacity for retort in retorts], np.int64),
        header=np.array([headers.index(retort.steam_header) for retort in retorts], np.int64),
        come_up=np.array([times.come_up(retort.id) for retort in retorts], float),
        stretch=np.array([times.stretch(retort.id, 1) for retort in retorts], float),
        after_cooling=np.array(
            [times.extra_cooling(r.id) + times.turnaround for r in retorts], float
        ),
        reaches=reaches,
        choices=choices,
        plateau=np.array([product.plateau_minutes for product in listed], float),
        temperature=np.array([product.temperature_c for product in listed], float),
        cooling=np.array([times.product_cooling(name) + times.overrun for name in products], float),
        wait=np.array([product.max_wait_minutes for product in listed], float),
        breaks=np.array(
            [[minutes_between(start, t) for t in each] for each in breaks], float
        ).reshape(-1, 2),
        tolerance=float(rules.plateau_tolerance_minutes),
        most_products=rules.max_products,
        due=float(PACED.due_minutes),
        last_call=float(PACED.last_call_minutes),
        most_beside=int(PACED.most_beside),
        loading=float(times.crew.loading_minutes) if times.crew else 0.0,
    )


def play_for(section: Section, crew: int) -> Play:
    """`crew` is how many retorts can be loaded at once."""
    loads, retorts = LOADS_FOR_EACH_LINE * len(section.reaches) + 8, len(section.capacity)

    def whole(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    return Play(
        figures=np.zeros(3),
        counts=whole(1),
        open=whole(loads),
        size=whole(loads),
        room=whole(loads),
        deadline=np.zeros(loads),
        deadlines=np.zeros((loads, section.capacity.max())),
        release=np.zeros(loads),
        delay=np.zeros(loads),
        products=whole(loads, section.most_products),
        kinds=whole(loads),
        shortest=np.zeros(loads),
        longest=np.zeros(loads),
        retorts=whole(loads, section.choices.shape[1]),
        free_at=np.zeros(retorts),
        heated_at=np.zeros(retorts),
        crew_free_at=np.zeros(crew),
    )
