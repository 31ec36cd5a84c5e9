"""Timing and scoring one hall in a single pass over its batches."""

import math
from typing import Any

from retortline.inputs.fields import EPSILON
from retortline.scheduling.dispatch.kernels.timing import (
    after_breaks,
    closes_after,
    overlap,
    stretch,
)
from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import NONE, Layout, Work, World

FAULT_COST = 1e5
SHORTFALL_IN_LATE_MINUTES = 200.0
LONGEST_PAUSE_MINUTES = 120.0
"""A forecast cart that would be later than this, as overnight, is simply not made."""


@kernel
def wait_for_steam(world: World, work: Work, heating: int, batch: Any, start: float) -> float:
    """The first moment with no more overlaps than the batch's patience."""
    header = world.retorts[batch.trial_retort].header
    rules = world.rules[0]
    patience = min(batch.patience, rules.most_overlaps)
    while heating > patience:
        overlaps, next_change = 0.0, math.inf
        for place in range(heating):
            retort = work.heating[place]
            heated_at = work.clocks[retort].heated_at
            if heated_at > start + EPSILON and world.retorts[retort].header == header:
                overlaps += overlap(world.divisions, heated_at - start)
                next_change = min(next_change, heated_at)
                for division in range(len(world.divisions)):
                    change = heated_at - world.divisions[division, 0]
                    if change > start + EPSILON:
                        next_change = min(next_change, change)
        if overlaps <= patience + EPSILON:
            break
        start = next_change + rules.reaction
    return start


@kernel
def plateau_from(world: World, plan: Layout, b: int, start: float) -> Any:
    """The batch's plateau, extended for the carts that this start makes late."""
    batch = plan.batches[b]
    plateau = batch.plateau
    if start > batch.deadline + EPSILON:
        for place in range(batch.size):
            cart = world.carts[plan.members[b, place]]
            if cart.extension > 0 and start > cart.deadline + EPSILON:
                plateau = max(plateau, world.plateaus[cart.product, batch.heat] + cart.extension)
    return plateau


@kernel
def maintenance_end(world: World, retort: Any, start: float, minutes: float) -> Any:
    """`start` if that long from then is clear of maintenance, else the end of the window."""
    for window in range(retort.windows_from, retort.windows_to):
        begin, end = world.windows[window, 0], world.windows[window, 1]
        if start < end - EPSILON and start + minutes > begin + EPSILON:
            return end
    return start


@kernel
def set_back(world: World, retort: Any, clock: Any, start: float) -> Any:
    """Stretch a come-up for a start beside it. Returns the overlap, and the minutes added."""
    share = overlap(world.divisions, clock.heated_at - start)
    growth = stretch(world.stretches, clock.overlaps + share) - stretch(
        world.stretches, clock.overlaps
    )
    growth *= retort.stretch_factor
    clock.overlaps += share
    clock.heated_at += growth
    clock.free_at += growth
    return share, growth


@kernel
def steam_on(world: World, plan: Layout, work: Work, heating: int, b: int) -> int:
    """Rule 5. Returns how many retorts are heating, this one included."""
    batch = plan.batches[b]
    start, still, overlaps = batch.trial_start, 0, 0.0
    for place in range(heating):
        retort = work.heating[place]
        other = work.clocks[retort]
        if other.heated_at > start + EPSILON:
            work.heating[still] = retort
            still += 1
            if world.retorts[retort].header == world.retorts[batch.trial_retort].header:
                share, growth = set_back(world, world.retorts[retort], other, start)
                if other.batch != NONE:
                    plan.batches[other.batch].come_up += growth
                overlaps += share
    own = world.retorts[batch.trial_retort]
    batch.come_up = (
        own.come_up + own.extra_come_up + own.stretch_factor * stretch(world.stretches, overlaps)
    )
    clock = work.clocks[batch.trial_retort]
    clock.batch, clock.overlaps = b, overlaps
    clock.heated_at = start + batch.come_up
    clock.free_at = (
        clock.heated_at + batch.hold + batch.cooling + own.extra_cooling + own.turnaround
    )
    work.heating[still] = batch.trial_retort
    return still + 1


@kernel
def sooner_retort(world: World, work: Work, batch: Any, start: float) -> Any:
    """The spare retort that can start soonest, and of those the one idle for least long."""
    chosen, chosen_free = batch.retort, work.clocks[batch.retort].free_at
    spares, option = batch.spares, batch.spares_from
    while spares:
        retort = world.options[option]
        free = work.clocks[retort].free_at
        if spares & 1 and (
            free < chosen_free if chosen_free > start else chosen_free < free <= start
        ):
            chosen, chosen_free = retort, free
        spares >>= 1
        option += 1
    return chosen


@kernel
def loaded_by(world: World, batch: Any, free_at: float) -> Any:
    """When people can have it in a retort that is free from then. That never makes it late."""
    rules, outside = world.rules[0], batch.size - batch.loaded
    loading = (rules.handling + rules.cart_handling * outside) * (outside > 0)
    return max(free_at, min(free_at + loading, batch.deadline))


@kernel
def time_hall(world: World, plan: Layout, work: Work, hall: int, most_late: float) -> bool:
    """Start each batch as early as its place and patience allow. Gives up past `most_late`."""
    rules, score, heating, start = world.rules[0], plan.halls[hall], 0, 0.0
    score.faults, score.lateness = 0, 0
    for r in range(world.hall_retorts[hall], world.hall_retorts[hall + 1]):
        clock = work.clocks[r]
        clock.free_at, clock.heated_at = world.retorts[r].free_at, world.retorts[r].heating_until
        clock.batch, clock.overlaps = NONE, 0.0
        if clock.heated_at > 0:
            work.heating[heating] = r
            heating += 1
    for place in range(plan.halls[hall].count):
        b = plan.order[hall, place]
        batch = plan.batches[b]
        start = max(start, batch.ready)
        batch.trial_retort = batch.retort
        regroups = work.saved[0].regroups
        # Some moves let a batch leave a busy retort; most only if it would start later than now.
        waits_until = start if regroups == 1 else max(start, batch.start + EPSILON)
        if regroups and work.clocks[batch.retort].free_at > waits_until:
            batch.trial_retort = sooner_retort(world, work, batch, start)
        retort, clock = world.retorts[batch.trial_retort], work.clocks[batch.trial_retort]
        if batch.loaded and clock.batch != NONE:
            score.faults += 1
        start = max(start, loaded_by(world, batch, clock.free_at))
        if place < rules.crew:
            start = max(start, world.past_starts[place] + rules.loading)
        elif rules.crew:
            before = plan.batches[plan.order[hall, place - rules.crew]]
            start = max(start, before.trial_start + rules.loading)
        patient = wait_for_steam(world, work, heating, batch, start)
        lasts = retort.come_up + retort.extra_come_up + batch.plateau + batch.cooling
        closes = closes_after(world.closed, start) - retort.extra_cooling - retort.turnaround
        # Its patience never costs it the day's last start.
        start = start if start + lasts <= closes < patient + lasts else patient
        while True:
            batch.hold = plateau_from(world, plan, b, start)
            minutes = retort.come_up + batch.hold + batch.cooling + retort.turnaround
            minutes += retort.extra_come_up + retort.extra_cooling
            clear = after_breaks(world.breaks, maintenance_end(world, retort, start, minutes))
            if clear == start:
                break
            start = clear
        batch.trial_start = start
        if start > batch.deadline + EPSILON:
            score.lateness += lateness_of(world, plan, b)
            if score.lateness > most_late:
                return False
        heating = steam_on(world, plan, work, heating, b)
    return True


@kernel
def lateness_of(world: World, plan: Layout, b: int) -> float:
    batch, lateness = plan.batches[b], 0.0
    for place in range(batch.size):
        cart = world.carts[plan.members[b, place]]
        late = max(0.0, batch.trial_start - cart.deadline)
        lateness += late if cart.weight == 1 else cart.weight * min(late, LONGEST_PAUSE_MINUTES)
    return lateness


@kernel
def value_of(world: World, batch: Any, prices: Any, end: float) -> Any:
    """The batch's part of what the objective minimises after lateness."""
    rules, start, retort = world.rules[0], batch.trial_start, world.retorts[batch.trial_retort]
    past_closing = end + retort.turnaround + rules.margin - closes_after(world.closed, start)
    past_safe = max(start - batch.safe_deadline, past_closing)
    per_degree = (
        rules.shell_kg + rules.cart_kg * batch.size + rules.loss_kg * (batch.come_up + batch.hold)
    )
    return (
        prices.batch
        + prices.minute * (end + retort.turnaround - start)
        + prices.stretch * (batch.come_up - retort.come_up)
        + prices.start * start * (batch.size < retort.capacity)
        + prices.margin * max(0.0, past_safe)
        + prices.reserve * max(0.0, past_safe + rules.reserve)
        + prices.route * batch.moved
        + prices.steam * per_degree * (world.temperatures[batch.heat] - rules.cold)
        - prices.finished * batch.size * (end <= rules.finish_by + EPSILON)
        - batch.worth
    )


@kernel
def score_hall(world: World, plan: Layout, work: Work, hall: int, most_late: float) -> Any:
    """The hall's cost, or infinity if it is later than `most_late`."""
    rules, prices, score = world.rules[0], work.prices[0], plan.halls[hall]
    if not time_hall(world, plan, work, hall, most_late):
        return math.inf
    faults, shortfall, late_batches, value, latest, guide = 0, 0, 0, 0.0, 0.0, 0.0
    for place in range(score.count):
        b = plan.order[hall, place]
        batch = plan.batches[b]
        start = batch.trial_start
        retort = world.retorts[batch.trial_retort]
        minutes = batch.come_up + batch.hold + batch.cooling + retort.extra_cooling
        end = start + minutes
        faults += maintenance_end(world, retort, start, minutes + retort.turnaround) != start
        shortfall += max(0, rules.min_carts - batch.size)
        late_batches += start > batch.deadline + EPSILON
        value += value_of(world, batch, prices, end)
        latest = max(latest, end)
        guide += prices.overrun * max(0.0, end - prices.end_floor) + prices.busy * minutes
        guide -= prices.spread * batch.size * batch.size
    score.faults += faults
    score.shortfall, score.value, score.end = shortfall, value, latest
    lateness = score.lateness + 0.3 * late_batches + SHORTFALL_IN_LATE_MINUTES * shortfall
    score.cost = (
        FAULT_COST * score.faults
        + prices.late * lateness
        + prices.value * value
        + prices.end * max(latest, prices.end_floor)
        + guide
    )
    return score.cost
