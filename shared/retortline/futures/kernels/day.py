"""A day of the retorts under the paced rule, quickly enough to play many thousands a second."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retortline.scheduling.search.kernels.jit import kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
NEVER = 1e18
MINUTES, BATCHES, LATE = 0, 1, 2
"""The places in `Play.figures`."""


class Section(NamedTuple):
    """The retorts and the products, by number."""

    capacity: Ints
    header: Ints
    come_up: Floats
    stretch: Floats
    after_cooling: Floats
    """Its extra cooling, and the turnaround."""
    reaches: NDArray[np.bool_]
    """By line and retort."""
    choices: Ints
    """By line: its retorts, the least wanted first, and then -1."""
    plateau: Floats
    temperature: Floats
    cooling: Floats
    wait: Floats
    breaks: Floats
    """Each one's start and end, in order."""
    tolerance: float
    most_products: int
    due: float
    last_call: float
    most_beside: int
    loading: float
    """How long a load keeps one of the crew."""


class Play(NamedTuple):
    """Room to work in. A load is a number; those in `open` have not started."""

    figures: Floats
    counts: Ints
    """How many loads are open."""
    open: Ints
    size: Ints
    room: Ints
    deadline: Floats
    deadlines: Floats
    release: Floats
    delay: Floats
    products: Ints
    kinds: Ints
    shortest: Floats
    longest: Floats
    retorts: Ints
    free_at: Floats
    heated_at: Floats
    crew_free_at: Floats


@kernel
def begin(play: Play) -> None:
    play.counts[0] = 0
    for figure in range(len(play.figures)):
        play.figures[figure] = 0
    for load in range(len(play.open)):
        play.open[load] = load
    for retort in range(len(play.free_at)):
        play.free_at[retort] = play.heated_at[retort] = -NEVER
    for person in range(len(play.crew_free_at)):
        play.crew_free_at[person] = -NEVER


@kernel
def _first_free(play: Play, load: int, now: float) -> int:
    best = play.retorts[load, 0]
    for retort in play.retorts[load]:
        if retort < 0 or play.free_at[best] <= now:
            break
        if play.free_at[retort] < play.free_at[best]:
            best = retort
    return int(best)


@kernel
def _idlest(play: Play) -> int:
    best = 0
    for person in range(1, len(play.crew_free_at)):
        if play.crew_free_at[person] < play.crew_free_at[best]:
            best = person
    return best


@kernel
def _soonest(section: Section, play: Play, load: int, retort: int) -> float:
    """It waits for the steam until its last call, and even then does not join a crowd."""
    start = max(play.release[load], play.free_at[retort], play.crew_free_at[_idlest(play)])
    heating, first, last = 0, NEVER, start
    for other in range(len(play.heated_at)):
        if play.heated_at[other] > start and section.header[other] == section.header[retort]:
            heating += 1
            first, last = min(first, play.heated_at[other]), max(last, play.heated_at[other])
    latest = play.deadline[load] - section.last_call
    start = max(start, min(last, max(latest, first) if heating > section.most_beside else latest))
    for index in range(len(section.breaks)):
        if section.breaks[index, 0] <= start < section.breaks[index, 1]:
            start = section.breaks[index, 1]
    return float(start)


@kernel
def _start(section: Section, play: Play, load: int, retort: int, ordered: float) -> None:
    start, come_up, cooling = ordered + play.delay[load], section.come_up[retort], 0.0
    for other in range(len(play.heated_at)):
        if play.heated_at[other] > start and section.header[other] == section.header[retort]:
            come_up += section.stretch[retort]
            play.heated_at[other] += section.stretch[other]
            play.free_at[other] += section.stretch[other]
            play.figures[MINUTES] += section.stretch[other]
    for kind in range(play.kinds[load]):
        cooling = max(cooling, section.cooling[play.products[load, kind]])
    minutes = come_up + play.longest[load] + cooling + section.after_cooling[retort]
    play.heated_at[retort], play.free_at[retort] = start + come_up, start + minutes
    play.crew_free_at[_idlest(play)] = ordered + section.loading
    play.figures[MINUTES] += minutes
    play.figures[BATCHES] += 1
    for cart in range(play.size[load] if play.deadline[load] < start else 0):
        play.figures[LATE] += play.deadlines[load, cart] < start


@kernel
def run_until(section: Section, play: Play, now: float) -> None:
    """Start the loads whose time has come, and one in any case if there is no room for more."""
    while play.counts[0]:
        place = 0
        for other in range(1, play.counts[0]):
            if play.release[play.open[other]] < play.release[play.open[place]]:
                place = other
        load, is_crowded = play.open[place], play.counts[0] == len(play.open)
        if play.release[load] > now and not is_crowded:
            return
        retort = _first_free(play, load, play.release[load])
        start = _soonest(section, play, load, retort)
        if start > play.release[load] and not is_crowded:
            play.release[load] = start
            continue
        _start(section, play, load, retort, start)
        play.counts[0] -= 1
        play.open[place], play.open[play.counts[0]] = play.open[play.counts[0]], load


@kernel
def _has(play: Play, load: int, product: int) -> bool:
    for kind in range(play.kinds[load]):
        if play.products[load, kind] == product:
            return True
    return False


@kernel
def _takes(section: Section, play: Play, load: int, line: int, product: int) -> bool:
    if section.temperature[play.products[load, 0]] != section.temperature[product]:
        return False
    plateau = section.plateau[product]
    spread = max(plateau, play.longest[load]) - min(plateau, play.shortest[load])
    if spread > section.tolerance or play.size[load] >= play.room[load]:
        return False
    if play.kinds[load] >= section.most_products and not _has(play, load, product):
        return False
    for retort in play.retorts[load]:
        if retort < 0:
            break
        if section.reaches[line, retort] and section.capacity[retort] > play.size[load]:
            return True
    return False


@kernel
def _opened(section: Section, play: Play, line: int, product: int, delay: float) -> int:
    load = play.open[play.counts[0]]
    play.counts[0] += 1
    play.size[load] = play.kinds[load] = 0
    play.deadline[load] = play.release[load] = NEVER
    play.shortest[load] = play.longest[load] = section.plateau[product]
    play.delay[load] = delay
    for index in range(section.choices.shape[1]):
        play.retorts[load, index] = section.choices[line, index]
    return int(load)


@kernel
def arrive(section: Section, play: Play, at: float, line: int, product: int, delay: float) -> None:
    """A cart joins the most urgent load that can take it. `delay` is people's, if it begins one."""
    run_until(section, play, at)
    load = -1
    for place in range(play.counts[0]):
        other = play.open[place]
        is_better = load < 0 or play.deadline[other] < play.deadline[load]
        if is_better and _takes(section, play, other, line, product):
            load = other
    if load < 0:
        load = _opened(section, play, line, product, delay)
    deadline = at + section.wait[product]
    play.deadlines[load, play.size[load]] = deadline
    play.size[load] += 1
    play.deadline[load] = min(play.deadline[load], deadline)
    play.shortest[load] = min(play.shortest[load], section.plateau[product])
    play.longest[load] = max(play.longest[load], section.plateau[product])
    if not _has(play, load, product):
        play.products[load, play.kinds[load]] = product
        play.kinds[load] += 1
    kept = play.room[load] = 0
    for index in range(section.choices.shape[1]):
        retort, play.retorts[load, index] = play.retorts[load, index], -1
        if retort < 0:
            break
        if section.reaches[line, retort] and section.capacity[retort] >= play.size[load]:
            play.retorts[load, kept] = retort
            kept, play.room[load] = kept + 1, max(play.room[load], section.capacity[retort])
    is_full = play.size[load] == play.room[load]
    play.release[load] = at if is_full else max(at, play.deadline[load] - section.due)
