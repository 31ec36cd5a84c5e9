"""The random changes that the search tries. Each returns whether it changed anything."""

from typing import Any

from retortline.scheduling.search.kernels.chance import below, uniform
from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import NONE, Layout, Work, World
from retortline.scheduling.search.kernels.repair import some_patience
from retortline.scheduling.search.kernels.undo import save_batch


@kernel
def take_out(plan: Layout, work: Work, c: int) -> None:
    b = plan.batch_of[c]
    if b != NONE:
        save_batch(plan, work, b)
        kept = 0
        for place in range(plan.batches[b].size):
            member = plan.members[b, place]
            plan.members[b, kept] = member
            kept += member != c
        plan.batches[b].size = kept
        plan.batch_of[c] = NONE


@kernel
def put_in(plan: Layout, work: Work, c: int, b: int) -> None:
    """Carts are numbered by arrival, so members stay in that order."""
    take_out(plan, work, c)
    save_batch(plan, work, b)
    place = plan.batches[b].size
    while place > 0 and plan.members[b, place - 1] > c:
        plan.members[b, place] = plan.members[b, place - 1]
        place -= 1
    plan.members[b, place] = c
    plan.batches[b].size += 1
    plan.batch_of[c] = b


@kernel
def some_member(plan: Layout, work: Work, b: int) -> Any:
    """Mostly the earliest or the latest, since they set when the batch can start."""
    size, draw = plan.batches[b].size, uniform(work)
    return plan.members[b, 0 if draw < 0.35 else size - 1 if draw < 0.7 else below(work, size)]


@kernel
def partner_batch(world: World, plan: Layout, work: Work, c: int) -> Any:
    """Another batch with a cart that this one could join: the nearer in time of two."""
    cart = world.carts[c]
    chosen, least, found = NONE, 1e18, 0
    for _ in range(6):
        partner = cart.partners_from + below(work, cart.partners_to - cart.partners_from)
        b = plan.batch_of[world.partners[partner]]
        if b != NONE and b != plan.batch_of[c]:
            batch = plan.batches[b]
            misfit = max(0.0, cart.arrival - batch.deadline, batch.ready - cart.deadline)
            if misfit < least:
                chosen, least = b, misfit
            found += 1
            if least == 0 or found == 2:
                break
    return chosen


@kernel
def is_full(world: World, plan: Layout, b: int) -> Any:
    return plan.batches[b].size >= world.retorts[plan.batches[b].retort].capacity


@kernel
def shift(world: World, plan: Layout, work: Work, c: int) -> bool:
    """Move a cart to another batch, which may pass one of its own back or on."""
    home = plan.batch_of[c]
    for _ in range(3):
        b = partner_batch(world, plan, work, c)
        if b == NONE:
            break
        passes_on = uniform(work) < (0.95 if is_full(world, plan, b) else 0.25)
        if not passes_on and plan.batches[b].size < plan.members.shape[1] - 1:
            put_in(plan, work, c, b)
            return True
        pushed = some_member(plan, work, b)
        take_out(plan, work, pushed)
        put_in(plan, work, c, b)
        c = pushed
        if not world.carts[c].due and uniform(work) < 0.5:
            return True
        if uniform(work) < 0.5:
            break
    if plan.batch_of[c] != NONE:
        return False
    if home != NONE and plan.batches[home].size < plan.members.shape[1] - 1:
        put_in(plan, work, c, home)
        return True
    return not world.carts[c].due


@kernel
def open_batch(world: World, plan: Layout, work: Work, c: int) -> int:
    """An empty batch for this cart. Its retort and start are left to the repair."""
    b = below(work, len(plan.batches))
    while plan.batches[b].size > 0 or plan.batches[b].hall != NONE:
        b = (b + 1) % len(plan.batches)
    plan.batches[b].ready = -1.0
    save_batch(plan, work, b)
    batch, home = plan.batches[b], plan.batch_of[c]
    batch.retort, batch.start = NONE, world.carts[c].arrival
    batch.heat = world.carts[c].heat if home == NONE else plan.batches[home].heat
    batch.patience = some_patience(world, work)
    return b


@kernel
def split(world: World, plan: Layout, work: Work, c: int) -> bool:
    """Give a batch of their own to the cart, and to those before it, after it or of its line."""
    home, b = plan.batch_of[c], open_batch(world, plan, work, c)
    if home == NONE:
        cart = world.carts[c]
        for partner in range(cart.partners_from, cart.partners_to):
            other = world.partners[partner]
            in_time = cart.arrival <= world.carts[other].arrival <= cart.safe_deadline
            room = plan.batches[b].size < plan.members.shape[1] - 2
            if room and in_time and plan.batch_of[other] == NONE and uniform(work) < 0.9:
                put_in(plan, work, other, b)
    else:
        kind = below(work, 4)
        for place in range(plan.batches[home].size - 1, -1, -1):
            other = plan.members[home, place]
            same_line = world.carts[other].line == world.carts[c].line
            if (kind == 0 and other < c) or (kind == 1 and other > c) or (kind == 2 and same_line):
                put_in(plan, work, other, b)
    put_in(plan, work, c, b)
    return True


@kernel
def dissolve(world: World, plan: Layout, work: Work, home: int) -> bool:
    """Spread a batch's carts over others."""
    for place in range(plan.batches[home].size - 1, -1, -1):
        c = plan.members[home, place]
        b = partner_batch(world, plan, work, c)
        if b != NONE and not is_full(world, plan, b) and world.carts[c].due:
            put_in(plan, work, c, b)
        elif world.carts[c].due:
            return False
        else:
            take_out(plan, work, c)
    return True


@kernel
def recut(world: World, plan: Layout, work: Work, c: int) -> bool:
    """Pool two batches and cut them anew by arrival, deadline or line, or merge them."""
    a, b = plan.batch_of[c], partner_batch(world, plan, work, c)
    if b == NONE:
        return False
    kind, count, room = below(work, 4), 0, plan.members.shape[1] - 1
    if plan.batches[a].start > plan.batches[b].start if kind < 3 else uniform(work) < 0.5:
        a, b = b, a
    for source in (a, b):
        save_batch(plan, work, source)
        for place in range(plan.batches[source].size):
            member, at = plan.members[source, place], count
            while at > 0 and cut_key(world, work.pool[at - 1], kind) > cut_key(world, member, kind):
                work.pool[at] = work.pool[at - 1]
                at -= 1
            work.pool[at] = member
            plan.batch_of[member] = NONE
            count += 1
        plan.batches[source].size = 0
    least, most = max(0, count - room), min(count, room)
    draw = uniform(work)
    cut = least if draw < 0.2 else most if draw < 0.4 else least + below(work, most - least + 1)
    for place in range(count):
        put_in(plan, work, work.pool[place], a if place < cut else b)
    return True


@kernel
def cut_key(world: World, c: int, kind: int) -> Any:
    cart = world.carts[c]
    return cart.arrival if kind < 2 else cart.deadline if kind == 2 else cart.line * 1e6 + c


@kernel
def trade(world: World, plan: Layout, work: Work, a: int) -> bool:
    """Swap retorts, places or both with another batch of the hall."""
    first = plan.batches[a]
    b = plan.order[first.hall, below(work, plan.halls[first.hall].count)]
    if a == b:
        return False
    save_batch(plan, work, b)
    second, kind = plan.batches[b], below(work, 4)
    if kind == 0:
        first.retort, second.retort = second.retort, NONE
    elif kind < 3:
        first.retort, second.retort = second.retort, first.retort
    if kind > 1:
        first.start, second.start = second.start - 1e-6, first.start - 1e-6
        first.patience, second.patience = second.patience, first.patience
    return True


@kernel
def retime(world: World, plan: Layout, work: Work, b: int) -> bool:
    """Wish for another start, another patience, or both."""
    batch, kind = plan.batches[b], below(work, 4)
    if kind == 0:
        batch.start += (uniform(work) - 0.5) * 4 * world.rules[0].come_up
    elif kind == 1:
        latest = max(batch.deadline, batch.start) + world.rules[0].come_up
        batch.start = batch.ready - 1 + uniform(work) * (latest - batch.ready)
    if kind > 1 or uniform(work) < 0.5:
        batch.patience = some_patience(world, work)
    return True


@kernel
def reheat(world: World, plan: Layout, work: Work, c: int) -> bool:
    """Give the cart's batch another of its processes, and with that maybe another retort."""
    cart, batch = world.carts[c], plan.batches[plan.batch_of[c]]
    before = batch.heat
    batch.heat = world.heats[cart.heats_from + below(work, cart.heats_to - cart.heats_from)]
    if world.heat_types[batch.heat] != world.heat_types[before]:
        batch.retort = NONE
    return bool(batch.heat != before)


@kernel
def propose(world: World, plan: Layout, work: Work) -> bool:
    c = below(work, len(world.carts))
    b, draw = plan.batch_of[c], uniform(work)
    if b != NONE and draw < 0.36:
        c = some_member(plan, work, b)
    if draw < (0.8 if b == NONE else 0.3):
        return shift(world, plan, work, c)
    if b == NONE or 0.36 <= draw < 0.41:
        return split(world, plan, work, c)
    save_batch(plan, work, b)
    if draw < 0.36:
        take_out(plan, work, c)
        return not world.carts[c].due
    if draw < 0.45:
        return dissolve(world, plan, work, b)
    if draw < 0.6:
        return recut(world, plan, work, c)
    if draw < 0.7:
        return trade(world, plan, work, b)
    if draw < 0.8:
        plan.batches[b].retort = NONE
        return uniform(work) < 0.6 or retime(world, plan, work, b)
    if world.rules[0].has_choice and draw < 0.86:
        return reheat(world, plan, work, c)
    return retime(world, plan, work, b)
