"""Each drawn future, with its lines at the given rates, played under the dispatch policy."""

from typing import NamedTuple

from retortline.scheduling.dispatch.kernels.starting import play
from retortline.scheduling.dispatch.kernels.tables import (
    FIGURES,
    NEVER,
    NONE,
    Board,
    Pacing,
    Section,
    Stream,
)
from retortline.scheduling.search.kernels.jit import entry, kernel
from retortline.scheduling.search.kernels.layout import Array

MOST_WAITING, MOST_IN_USE = FIGURES, FIGURES + 1
"""A future's figures go on with these, in carts."""


class Draws(NamedTuple):
    """The carts to come, with every line at full speed."""

    arrivals: Array  # [future, line, cart], and then NEVER
    made: Array  # [future, line, cart], the product
    names: Array  # [line, cart], its place in the snapshot, or NONE beyond the forecast
    filling: Array  # [line], whether its first cart is begun, and so keeps its time
    ends: Array  # [line], when its shift or its last call stops it
    waits: Array  # [product]
    delays: Array  # [future, draw], from order to steam
    come_ups: Array  # [future, draw], real over expected
    cooking: Array  # [retort], the carts in it
    waiting: int  # so many carts begin the stream in every future
    horizon: float
    counts_room: bool


class Played(NamedTuple):
    figures: Array  # [future, figure]
    waits: Array  # [future, cart of the snapshot], until its start; left as it is if it never comes
    names: Array  # [cart of the stream]
    heads: Array  # [line], its next cart
    comes_at: Array  # [line]


@kernel
def full_at(draws: Draws, future: int, line: int, cart: int, rate: float) -> float:
    at, origin = draws.arrivals[future, line, cart], 0.0
    if draws.filling[line]:
        origin = draws.arrivals[future, line, 0]
        if cart == 0:
            return float(at)
    return float(origin + (at - origin) / rate) if rate > 0 and at < NEVER else NEVER


@kernel
def comes_at(draws: Draws, future: int, line: int, cart: int, rate: float) -> float:
    """The cart that a line has in hand when it must stop leaves then, and is its last."""
    at, end = full_at(draws, future, line, cart, rate), draws.ends[line]
    if end < at < NEVER:
        is_begun = cart == 0 or full_at(draws, future, line, cart - 1, rate) < end
        at = end if is_begun else NEVER
    return float(at) if at <= draws.horizon or (cart == 0 and draws.filling[line]) else NEVER


@kernel
def meet_people(draws: Draws, future: int, stream: Stream, cart: int, draw: int) -> None:
    """A cart keeps its draw at any rates, so that two choices differ by little luck."""
    stream.delay[cart] = draws.delays[future, draw % draws.delays.shape[1]]
    stream.slowness[cart] = draws.come_ups[future, draw % draws.delays.shape[1]]


@kernel
def fill(draws: Draws, future: int, rates: Array, stream: Stream, played: Played) -> int:
    """Returns how many carts the stream then holds."""
    for cart in range(draws.waiting):
        meet_people(draws, future, stream, cart, cart)
    for line in range(len(rates)):
        played.heads[line], played.comes_at[line] = 0, comes_at(draws, future, line, 0, rates[line])
    for cart in range(draws.waiting, len(stream.arrival)):
        line = 0
        for other in range(1, len(rates)):
            if played.comes_at[other] < played.comes_at[line]:
                line = other
        at, head = played.comes_at[line], played.heads[line]
        if at == NEVER:
            return cart
        product = stream.product[cart] = draws.made[future, line, head]
        stream.arrival[cart], stream.deadline[cart] = at, at + draws.waits[product]
        stream.source[cart], played.names[cart] = line, draws.names[line, head]
        meet_people(draws, future, stream, cart, head * len(rates) + line + draws.waiting)
        played.heads[line] += 1
        played.comes_at[line] = comes_at(draws, future, line, head + 1, rates[line])
    return len(stream.arrival)


@kernel
def note_room(
    section: Section, draws: Draws, stream: Stream, carts: int, board: Board, figures: Array
) -> None:
    """As each cart comes. Every line that makes one more has an empty cart in hand."""
    for cart in range(draws.waiting, carts):
        now, waiting, in_use = stream.arrival[cart], 0, len(draws.filling)
        for earlier in range(cart + 1):
            batch = board.batch[earlier]
            waiting += batch == NONE or board.batch_start[batch] > now
            in_use += batch == NONE or board.batch_end[batch] > now
        for retort in range(len(draws.cooking)):
            in_use += draws.cooking[retort] * (section.free_at[retort] > now)
        figures[MOST_WAITING] = max(figures[MOST_WAITING], waiting)
        figures[MOST_IN_USE] = max(figures[MOST_IN_USE], in_use)


@entry
def play_futures(
    section: Section,
    draws: Draws,
    rates: Array,
    pacing: Pacing,
    stream: Stream,
    board: Board,
    played: Played,
) -> None:
    for future in range(len(played.figures)):
        carts = fill(draws, future, rates, stream, played)
        play(section, stream, carts, pacing, board)
        for figure in range(FIGURES):
            played.figures[future, figure] = board.figures[figure]
        for cart in range(carts):
            if played.names[cart] != NONE:
                batch = board.batch[cart]
                start = NEVER if batch == NONE else board.batch_start[batch]
                played.waits[future, played.names[cart]] = start - stream.arrival[cart]
        if draws.counts_room:
            note_room(section, draws, stream, carts, board, played.figures[future])
