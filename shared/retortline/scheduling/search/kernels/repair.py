"""Making a changed batch whole again: its figures, its retort and its place in the order."""

import math
from typing import Any

from retortline.inputs.fields import EPSILON
from retortline.scheduling.search.kernels.chance import below, uniform
from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import NONE, Layout, Work, World
from retortline.scheduling.search.kernels.undo import save_hall

EAGER = 1e6


@kernel
def some_patience(world: World, work: Work) -> float:
    """Under pressure retorts start in waves: one waits for steam, and the rest follow at once."""
    draw = uniform(work)
    if draw < 0.35:
        return EAGER
    whole = 0 if draw < 0.65 else 1 + below(work, 2) if draw < 0.9 else below(work, 12)
    return whole + (uniform(work) if len(world.divisions) else 0.0)


@kernel
def summarise(world: World, plan: Layout, b: int) -> Any:
    """Work out the batch's figures. False if its products cannot share it (rule 2)."""
    batch, rules = plan.batches[b], world.rules[0]
    batch.ready, batch.plateau, batch.worth, batch.loaded = 0.0, 0.0, 0.0, 0
    batch.deadline, batch.safe_deadline, batch.cooling = math.inf, math.inf, 0.0
    shortest, products = math.inf, 0
    for place in range(batch.size):
        cart = world.carts[plan.members[b, place]]
        plateau = world.plateaus[cart.product, batch.heat]
        shortest, batch.plateau = min(shortest, plateau), max(batch.plateau, plateau)
        batch.ready = max(batch.ready, cart.arrival)
        batch.deadline = min(batch.deadline, cart.deadline)
        batch.safe_deadline = min(batch.safe_deadline, cart.safe_deadline)
        batch.cooling = max(batch.cooling, world.coolings[cart.product, batch.heat])
        batch.worth += cart.worth
        batch.loaded += cart.loaded
        earlier = place - 1
        while earlier >= 0 and world.carts[plan.members[b, earlier]].product != cart.product:
            earlier -= 1
        products += earlier < 0
    within_tolerance = batch.plateau - shortest <= rules.tolerance + EPSILON
    return shortest > 0 and within_tolerance and products <= rules.max_products


@kernel
def route_changes(world: World, plan: Layout, b: int, retort: int) -> int:
    """How many of the batch's carts are routed elsewhere, or NONE if the retort cannot take it."""
    size, changes = plan.batches[b].size, 0
    if retort == NONE or size > world.retorts[retort].capacity:
        return NONE
    if world.retorts[retort].type_number != world.heat_types[plan.batches[b].heat]:
        return NONE
    for place in range(size):
        cart = world.carts[plan.members[b, place]]
        if not world.reach[cart.line, retort] or (cart.pin != NONE and cart.pin != retort):
            return NONE
        changes += cart.routed != NONE and cart.routed != retort
    return changes


@kernel
def note_retorts(world: World, plan: Layout, b: int) -> None:
    """Count the batch's route changes, and mark the retorts in its hall that are as good."""
    batch, cart = plan.batches[b], world.carts[plan.members[b, 0]]
    batch.moved = route_changes(world, plan, b, batch.retort)
    batch.spares, batch.spares_from = 0, cart.options_from
    if batch.settled:
        return
    for option in range(min(31, cart.options_to - cart.options_from)):
        retort = world.options[cart.options_from + option]
        same_hall = world.retorts[retort].hall == world.retorts[batch.retort].hall
        if same_hall and route_changes(world, plan, b, retort) == batch.moved:
            batch.spares |= 1 << option


@kernel
def clash_minutes(world: World, plan: Layout, b: int, retort: int) -> Any:
    """Roughly how long the retort is taken while the batch would want it."""
    batch, hall = plan.batches[b], world.retorts[retort].hall
    around = world.retorts[retort].come_up + batch.cooling + world.retorts[retort].turnaround
    start = max(batch.start, batch.ready)
    clash = max(0.0, world.retorts[retort].free_at - start)
    for place in range(plan.halls[hall].count):
        other = plan.batches[plan.order[hall, place]]
        if other.retort == retort and plan.order[hall, place] != b:
            end = min(start + batch.plateau, other.start + other.plateau) + around
            clash += max(0.0, end - max(start, other.start))
    return clash


@kernel
def pick_retort(world: World, plan: Layout, work: Work, b: int) -> int:
    """The least taken of a few retorts that can take the batch, or NONE."""
    cart = world.carts[plan.members[b, below(work, plan.batches[b].size)]]
    count = cart.options_to - cart.options_from
    offset, tries = below(work, count), 1 + below(work, 4)
    chosen, least = NONE, math.inf
    for step in range(count):
        retort = world.options[cart.options_from + (offset + step) % count]
        changes = route_changes(world, plan, b, retort)
        if changes != NONE:
            clash = clash_minutes(world, plan, b, retort) + work.prices[0].route * changes
            if clash < least:
                chosen, least = retort, clash
            tries -= 1
            if tries == 0 or least == 0:
                break
    return chosen


@kernel
def leave_order(plan: Layout, work: Work, b: int) -> None:
    hall = plan.batches[b].hall
    if hall != NONE:
        save_hall(plan, work, hall)
        kept = 0
        for place in range(plan.halls[hall].count):
            plan.order[hall, kept] = plan.order[hall, place]
            kept += plan.order[hall, place] != b
        plan.halls[hall].count = kept
        plan.batches[b].hall = NONE


@kernel
def join_order(plan: Layout, work: Work, b: int, hall: int) -> None:
    """Take the place that the batch's wished start has among the others' starts."""
    save_hall(plan, work, hall)
    place = plan.halls[hall].count
    while place > 0:
        ahead = plan.batches[plan.order[hall, place - 1]]
        if ahead.settled or ahead.start <= plan.batches[b].start:
            break
        plan.order[hall, place] = plan.order[hall, place - 1]
        place -= 1
    plan.order[hall, place] = b
    plan.halls[hall].count += 1
    plan.batches[b].hall = hall


@kernel
def follow_its_carts(world: World, work: Work, batch: Any, before: Any) -> None:
    """Where they now come or spoil at other times, it may wish for another start."""
    if batch.ready != before.ready or batch.deadline != before.deadline:
        misplaced = batch.start < batch.ready or batch.start > batch.deadline
        if uniform(work) < (0.9 if misplaced else 0.25):
            room = max(0.0, batch.deadline - batch.ready)
            batch.start = batch.ready + room * uniform(work) * uniform(work)
            if uniform(work) < 0.5:
                batch.patience = some_patience(world, work)


@kernel
def fit(world: World, plan: Layout, work: Work, b: int, before: Any) -> bool:
    """Find the batch a heat and a retort: its own heat if that will do, then any for the type of
    its own retort, and last any for another type."""
    batch, cart = plan.batches[b], world.carts[plan.members[b, 0]]
    own_heat, own_retort, count = batch.heat, batch.retort, cart.heats_to - cart.heats_from
    own_type = world.heat_types[own_heat]
    if own_retort != NONE:
        own_type = world.retorts[own_retort].type_number
    offset = below(work, count) if count > 1 else 0
    for attempt in range(1 + 2 * count * world.rules[0].has_choice):
        if attempt:
            batch.heat = world.heats[cart.heats_from + (offset + attempt) % count]
        is_of_its_type = world.heat_types[batch.heat] == own_type
        is_tried = 0 < attempt <= count and batch.heat == own_heat
        if is_tried or is_of_its_type != (attempt <= count) or not summarise(world, plan, b):
            continue
        follow_its_carts(world, work, batch, before)
        batch.retort = own_retort
        if route_changes(world, plan, b, own_retort) == NONE:
            batch.retort = pick_retort(world, plan, work, b)
        if batch.retort != NONE:
            return True
    return False


@kernel
def repair(world: World, plan: Layout, work: Work, b: int, before: Any) -> bool:
    """False if the batch is settled, or cannot be made to obey rules 2 and 3."""
    batch = plan.batches[b]
    if batch.settled:
        return False
    if batch.size == 0:
        leave_order(plan, work, b)
        return True
    if not fit(world, plan, work, b, before):
        return False
    note_retorts(world, plan, b)
    hall = world.retorts[batch.retort].hall
    if hall != batch.hall or batch.start != before.start:
        leave_order(plan, work, b)
        join_order(plan, work, b, hall)
    else:
        save_hall(plan, work, hall)
    return True
