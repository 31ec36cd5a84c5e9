"""Playing drawn futures forward under a quick rule, to count the carts that would be late.

The rule starts retorts in waves. Once the steam is free, the first load that can grow no more
starts, and takes along those that could not wait for its come-up to end.
"""

import math
from typing import Any

from retortline.scheduling.search.kernels.gathering import arrive, can_grow, look_ahead, take_in
from retortline.scheduling.search.kernels.jit import entry, kernel
from retortline.scheduling.search.kernels.layout import NONE, World
from retortline.scheduling.search.kernels.stage import Draws, Stage
from retortline.scheduling.search.kernels.sweep import (
    after_breaks,
    maintenance_end,
    set_back,
    stretch,
)

STEP_MINUTES = 2.0


@kernel
def free_retort(world: World, draws: Draws, stage: Stage, n: int) -> int:
    """Of those that could start the load now, the one that the other lines need least."""
    load, rules, at, chosen = stage.loads[n], world.rules[0], stage.now[0].at, NONE
    loading = rules.handling + rules.cart_handling * load.size
    minutes = rules.come_up + load.longest + load.cooling + rules.turnaround
    for r in range(len(world.retorts)):
        free_at = stage.clocks[r].free_at
        if stage.fits[n, r] and free_at + loading * (free_at > 0) <= at:
            is_clear = maintenance_end(world, world.retorts[r], at, minutes) == at
            if is_clear and (chosen == NONE or draws.wanted[r] < draws.wanted[chosen]):
                chosen = r
    return chosen


@kernel
def before_breaks(world: World, start: float) -> Any:
    for pause in range(len(world.breaks) - 1, -1, -1):
        if world.breaks[pause, 0] < start < world.breaks[pause, 1]:
            start = world.breaks[pause, 0]
    return start


@kernel
def is_due(world: World, draws: Draws, stage: Stage, future: int, n: int, header: int) -> bool:
    at, beside, in_wave = stage.now[0].at, 0, True
    for r in range(len(world.retorts)):
        if stage.clocks[r].heated_at > at and world.retorts[r].header == header:
            beside += 1
            in_wave &= stage.clocks[r].ordered_at == at
    if beside > world.rules[0].most_overlaps:
        return False
    last_call = before_breaks(world, stage.loads[n].deadline - draws.terms[0].margin) - STEP_MINUTES
    if at >= last_call:
        return True
    if not in_wave:
        return False
    if beside:
        return bool(last_call < at + world.rules[0].come_up + stretch(world, beside - 1))
    return not can_grow(world, draws, stage, future, n, last_call + STEP_MINUTES)


@kernel
def start(world: World, draws: Draws, stage: Stage, future: int, n: int, r: int) -> None:
    """Rule 5, with this future's own delay and come-up."""
    now, load, own, rules = stage.now[0], stage.loads[n], world.retorts[r], world.rules[0]
    draw = now.starts % draws.delays.shape[1]
    at, overlaps = now.at + draws.delays[future, draw], 0.0
    for place in range(len(world.retorts)):
        other = stage.clocks[place]
        if other.heated_at > at and world.retorts[place].header == own.header:
            overlaps += set_back(world, world.retorts[place], other, at)[0]
    come_up = rules.come_up + own.extra_come_up + own.stretch_factor * stretch(world, overlaps)
    clock = stage.clocks[r]
    clock.ordered_at, clock.overlaps, clock.carts = now.at, overlaps, load.size
    clock.heated_at = at + come_up * draws.come_ups[future, draw]
    clock.free_at = clock.heated_at + load.longest + load.cooling
    clock.free_at += own.extra_cooling + rules.turnaround
    if rules.crew:
        stage.crew_starts[now.starts % rules.crew] = at
    now.starts, now.waiting = now.starts + 1, now.waiting - load.size
    count_late(stage, future, n, at)


@kernel
def count_late(stage: Stage, future: int, n: int, at: float) -> None:
    c = stage.loads[n].last_cart
    while c != NONE:
        cart = stage.carts[c]
        if at > cart.deadline:
            stage.outcomes[future].late += 1
            if cart.name != NONE:
                stage.risks[cart.name].futures += 1
                stage.risks[cart.name].minutes += at - cart.deadline
        c = cart.before


@kernel
def start_what_is_due(world: World, draws: Draws, stage: Stage, future: int) -> None:
    now, rules = stage.now[0], world.rules[0]
    for place in range(1, now.loads):
        n, ahead = stage.queue[place], place
        while ahead > 0 and stage.loads[stage.queue[ahead - 1]].deadline > stage.loads[n].deadline:
            stage.queue[ahead] = stage.queue[ahead - 1]
            ahead -= 1
        stage.queue[ahead] = n
    place = 0 if after_breaks(world, now.at) == now.at else now.loads
    while place < now.loads:
        if rules.crew and stage.crew_starts[now.starts % rules.crew] + rules.loading > now.at:
            return
        n, place = stage.queue[place], place + 1
        load = stage.loads[n]
        is_far = before_breaks(world, load.deadline) - now.at > draws.terms[0].far
        if is_far and can_grow(world, draws, stage, future, n, load.deadline):
            continue
        r = free_retort(world, draws, stage, n)
        if r != NONE and is_due(world, draws, stage, future, n, world.retorts[r].header):
            start(world, draws, stage, future, n, r)
            now.loads -= 1
            for later in range(place - 1, now.loads):
                stage.queue[later] = stage.queue[later + 1]
            place = 0


@kernel
def set_stage(world: World, draws: Draws, stage: Stage, future: int, rates: Any) -> None:
    now, outcome = stage.now[0], stage.outcomes[future]
    now.at, now.loads, now.carts, now.waiting, now.starts = 0.0, 0, 0, 0, 0
    outcome.late, outcome.most_waiting, outcome.most_in_use = 0, 0, 0
    for r in range(len(world.retorts)):
        clock, retort = stage.clocks[r], world.retorts[r]
        clock.free_at, clock.heated_at = retort.free_at, retort.heating_until
        clock.ordered_at, clock.overlaps, clock.carts = -1.0, 0.0, draws.cooking[r]
    for place in range(len(world.past_starts)):
        stage.crew_starts[place] = world.past_starts[place]
    for line in range(len(draws.lines)):
        stage.lines[line].made, stage.lines[line].load = 0, NONE
        look_ahead(draws, stage, future, line, rates[line])
    for c in range(len(draws.waiting)):
        stage.carts[c] = draws.waiting[c]
        stage.lines[stage.carts[c].line].load = take_in(world, draws, stage, c)


@kernel
def note_room(stage: Stage, future: int) -> None:
    now, outcome = stage.now[0], stage.outcomes[future]
    in_use = now.waiting
    for clock in stage.clocks:
        in_use += clock.carts * (clock.free_at > now.at)
    for line in stage.lines:
        in_use += line.next_at < math.inf
    outcome.most_waiting = max(outcome.most_waiting, now.waiting)
    outcome.most_in_use = max(outcome.most_in_use, in_use)


@entry
def play(world: World, draws: Draws, stage: Stage, rates: Any) -> None:
    """Fill in each future's outcome, and each named cart's risk."""
    now, terms = stage.now[0], draws.terms[0]
    for future in range(len(stage.outcomes)):
        set_stage(world, draws, stage, future, rates)
        while now.at <= terms.horizon + world.rules[0].handling or (
            now.loads and now.at < terms.end
        ):
            for line in range(len(draws.lines)):
                while (
                    stage.lines[line].next_at + world.rules[0].handling <= now.at + STEP_MINUTES / 2
                ):
                    arrive(world, draws, stage, future, line)
                    look_ahead(draws, stage, future, line, rates[line])
            note_room(stage, future)
            start_what_is_due(world, draws, stage, future)
            now.at += STEP_MINUTES
        for place in range(now.loads):
            count_late(stage, future, stage.queue[place], now.at)
        stage.outcomes[future].made = now.carts - len(draws.waiting)
