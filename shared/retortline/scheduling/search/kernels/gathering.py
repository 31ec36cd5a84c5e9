"""In a future that is being played: carts come off their lines and gather into loads."""

import math
from typing import Any

from retortline.scheduling.search.kernels.jit import kernel
from retortline.scheduling.search.kernels.layout import NONE, World
from retortline.scheduling.search.kernels.stage import Draws, Stage


@kernel
def may_share(world: World, draws: Draws, stage: Stage, n: int, product: int) -> bool:
    """Rule 2, at the standard processes."""
    load, made, rules = stage.loads[n], draws.products[product], world.rules[0]
    spread = max(load.longest, made.plateau) - min(load.shortest, made.plateau)
    if load.temperature != made.temperature or spread > rules.tolerance:
        return False
    return bool(stage.holds[n, product] or load.products < rules.max_products)


@kernel
def may_go_to(draws: Draws, cart: Any, retort: int) -> Any:
    """Rule 3."""
    return draws.reach[cart.line, retort] if cart.pin == NONE else cart.pin == retort


@kernel
def may_join(world: World, draws: Draws, stage: Stage, n: int, cart: Any) -> bool:
    """Joining must not leave the load or the cart with only retorts that are busy too long."""
    load, shared, own, carts_own = stage.loads[n], math.inf, math.inf, math.inf
    for r in range(len(world.retorts)):
        free_at = stage.clocks[r].free_at
        reaches = may_go_to(draws, cart, r)
        own = min(own, free_at) if stage.fits[n, r] else own
        carts_own = min(carts_own, free_at) if reaches else carts_own
        if reaches and stage.fits[n, r] and world.retorts[r].capacity > load.size:
            shared = min(shared, free_at)
    spare = world.rules[0].come_up
    return bool(
        shared <= min(max(own, load.deadline - spare), max(carts_own, cart.deadline - spare))
    )


@kernel
def open_load(draws: Draws, stage: Stage, c: int) -> int:
    now, made = stage.now[0], draws.products[stage.carts[c].product]
    load = stage.loads[c]
    load.size, load.products, load.last_cart = 0, 0, NONE
    load.deadline, load.shortest, load.longest, load.cooling = math.inf, math.inf, 0.0, 0.0
    load.temperature = made.temperature
    for product in range(len(draws.products)):
        stage.holds[c, product] = False
    for r in range(stage.fits.shape[1]):
        stage.fits[c, r] = True
    stage.queue[now.loads] = c
    now.loads += 1
    return c


@kernel
def take_in(world: World, draws: Draws, stage: Stage, c: int) -> int:
    """Put the cart in the most urgent load that can take it, or in a new one."""
    cart, now, n = stage.carts[c], stage.now[0], NONE
    for place in range(now.loads):
        other = stage.queue[place]
        has_room = stage.loads[other].size < stage.loads[other].room
        shares = has_room and may_share(world, draws, stage, other, cart.product)
        if shares and may_join(world, draws, stage, other, cart):
            n = other
            break
    if n == NONE:
        n = open_load(draws, stage, c)
    load, made = stage.loads[n], draws.products[cart.product]
    cart.before, load.last_cart = load.last_cart, c
    load.size += 1
    load.products += not stage.holds[n, cart.product]
    stage.holds[n, cart.product] = True
    load.deadline, load.cooling = min(load.deadline, cart.deadline), max(load.cooling, made.cooling)
    load.shortest, load.longest = min(load.shortest, made.plateau), max(load.longest, made.plateau)
    load.room = 0
    for r in range(len(world.retorts)):
        reaches = may_go_to(draws, cart, r)
        stage.fits[n, r] &= reaches and world.retorts[r].capacity >= load.size
        load.room = max(load.room, world.retorts[r].capacity * stage.fits[n, r])
    now.carts, now.waiting = now.carts + 1, now.waiting + 1
    return n


@kernel
def look_ahead(draws: Draws, stage: Stage, future: int, line: int, rate: float) -> None:
    """When the line's next cart comes at this rate. One that is filling keeps its time."""
    state, listed = stage.lines[line], draws.lines[line]
    state.next_at = math.inf
    if state.made < listed.carts:
        at = draws.arrivals[future, line, state.made]
        origin = draws.arrivals[future, line, 0] * listed.filling
        if listed.filling and state.made == 0:
            state.next_at = at
        elif rate > 0 and origin + (at - origin) / rate <= draws.terms[0].horizon:
            state.next_at = origin + (at - origin) / rate


@kernel
def arrive(world: World, draws: Draws, stage: Stage, future: int, line: int) -> None:
    state, c = stage.lines[line], stage.now[0].carts
    cart = stage.carts[c]
    cart.line, cart.pin, cart.product = line, NONE, draws.made[future, line, state.made]
    cart.deadline = state.next_at + draws.products[cart.product].wait
    cart.name = draws.names[line, state.made]
    state.load = take_in(world, draws, stage, c)
    state.made += 1


@kernel
def can_grow(world: World, draws: Draws, stage: Stage, future: int, n: int, until: float) -> bool:
    for line in range(len(draws.lines) * (stage.loads[n].size < stage.loads[n].room)):
        state = stage.lines[line]
        in_time = state.load == n and state.next_at + world.rules[0].handling <= until
        if in_time and stage.holds[n, draws.made[future, line, state.made]]:
            return True
    return False
