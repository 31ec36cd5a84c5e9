"""An order book by number: when a sequence runs its orders, and what that costs the retorts.

A line's *work time* counts only the minutes of its shifts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retortline.scheduling.dispatch.kernels.starting import play
from retortline.scheduling.dispatch.kernels.tables import NEVER, Board, Pacing, Section, Stream
from retortline.scheduling.search.kernels.jit import entry, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
SAME_MINUTES = 1e-6


class Book(NamedTuple):
    product: Ints
    first_cart: Ints
    """One more than there are orders, so that it also tells where each one's carts end."""
    minutes: Floats
    """At its stated pace."""
    earliest: Floats
    """By order and line, in work time."""
    due: Floats
    """NEVER where the given sequence misses it too."""
    may_run: NDArray[np.bool_]
    """By order and line."""
    fixed_at: Ints
    """Its place, or -1."""
    wait: Floats
    """By product."""
    changeover: Floats
    """From product to product. The last row is for a line that has made nothing yet."""
    begins_with: Ints
    """By line: its row in `changeover`."""
    shifts: Floats
    """By line and shift: its start in work time, and on the clock."""
    limits: Floats
    """The last end, and the most changeover minutes."""


class Lineup(NamedTuple):
    """A sequence of the book's orders."""

    rows: Ints
    """By line: its orders, and then -1."""
    waits: Floats
    """By order: the work time by which it is put off. It then has a set start, as `earliest`."""


class Days(NamedTuple):
    filled: Floats
    """By day and cart: the work time from its order's start."""
    delay: Floats
    """By day and cart: people's, for a load that it is the last to join."""


class Scratch(NamedTuple):
    """Room to work in."""

    starts: Floats
    """For two sequences, by order, in work time."""
    spans: Ints
    """By order: the first of its carts that is played, and the one after the last."""
    heads: Ints
    """By line: its place in the sequence, and its next cart."""
    comes_at: Floats
    stream: Stream
    board: Board


class Retorts(NamedTuple):
    """What a sequence's carts go to."""

    section: Section
    pacing: Pacing


@kernel
def on_the_clock(book: Book, line: int, work: float) -> float:
    """The very end of a shift belongs to that shift."""
    low, high = 0, book.shifts.shape[1]
    while high - low > 1:
        middle = (low + high) // 2
        if book.shifts[line, middle, 0] < work - SAME_MINUTES:
            low = middle
        else:
            high = middle
    return float(work - book.shifts[line, low, 0] + book.shifts[line, low, 1])


@kernel
def keeps_its_promises(book: Book, lineup: Lineup) -> bool:
    changeovers, sequence = 0.0, lineup.rows
    for line in range(len(sequence)):
        work, product = 0.0, book.begins_with[line]
        for place in range(sequence.shape[1]):
            order = sequence[line, place]
            if order < 0:
                break
            if not book.may_run[order, line] or (
                book.fixed_at[order] >= 0 and (book.fixed_at[order] != place or lineup.waits[order])
            ):
                return False
            pause, product = book.changeover[product, book.product[order]], book.product[order]
            changeovers += pause
            work = max(work + pause, book.earliest[order, line]) + lineup.waits[order]
            work += book.minutes[order]
            if on_the_clock(book, line, work) > min(book.due[order], book.limits[0]) + SAME_MINUTES:
                return False
    return bool(changeovers <= book.limits[1] + SAME_MINUTES)


@kernel
def lay_out(book: Book, filled: Floats, lineup: Lineup, starts: Floats) -> None:
    """When each order starts on one day."""
    for line in range(len(lineup.rows)):
        work, planned, product = 0.0, 0.0, book.begins_with[line]
        for order in lineup.rows[line]:
            if order < 0:
                break
            pause, product = book.changeover[product, book.product[order]], book.product[order]
            earliest = book.earliest[order, line]
            planned = max(planned + pause, earliest) + lineup.waits[order]
            starts[order] = max(work + pause, planned if lineup.waits[order] else earliest)
            planned += book.minutes[order]
            work = starts[order] + filled[book.first_cart[order + 1] - 1]


@kernel
def _look_ahead(
    book: Book, filled: Floats, sequence: Ints, starts: Floats, scratch: Scratch, line: int
) -> None:
    """To the line's next cart that is played. At a new order its head has no cart yet."""
    while sequence[line, scratch.heads[line, 0]] >= 0:
        order = sequence[line, scratch.heads[line, 0]]
        cart = max(scratch.heads[line, 1], scratch.spans[order, 0])
        scratch.heads[line, 1] = cart
        if cart < scratch.spans[order, 1]:
            scratch.comes_at[line] = on_the_clock(book, line, starts[order] + filled[cart])
            return
        scratch.heads[line, 0] += 1
        scratch.heads[line, 1] = 0
    scratch.comes_at[line] = NEVER


@kernel
def play_spans(
    book: Book,
    retorts: Retorts,
    days: Days,
    number: int,
    sequence: Ints,
    starts: Floats,
    scratch: Scratch,
) -> None:
    """The carts of `scratch.spans` on one day, from an empty floor until the last has started."""
    filled, stream, carts = days.filled[number], scratch.stream, 0
    for line in range(len(sequence)):
        scratch.heads[line, 0] = scratch.heads[line, 1] = 0
        _look_ahead(book, filled, sequence, starts, scratch, line)
    while True:
        line = 0
        for other in range(1, len(sequence)):
            if scratch.comes_at[other] < scratch.comes_at[line]:
                line = other
        if scratch.comes_at[line] == NEVER:
            break
        product = book.product[sequence[line, scratch.heads[line, 0]]]
        stream.arrival[carts] = scratch.comes_at[line]
        stream.deadline[carts] = scratch.comes_at[line] + book.wait[product]
        stream.source[carts], stream.product[carts] = line, product
        stream.delay[carts] = days.delay[number, scratch.heads[line, 1]]
        carts += 1
        scratch.heads[line, 1] += 1
        _look_ahead(book, filled, sequence, starts, scratch, line)
    play(retorts.section, stream, carts, retorts.pacing, scratch.board)


@entry
def play_days(
    book: Book, retorts: Retorts, days: Days, lineup: Lineup, scratch: Scratch, out: Floats
) -> None:
    """Each day's figures go into its row of `out`."""
    for order in range(len(book.product)):
        scratch.spans[order, 0], scratch.spans[order, 1] = (
            book.first_cart[order],
            book.first_cart[order + 1],
        )
    for number in range(len(out)):
        lay_out(book, days.filled[number], lineup, scratch.starts[0])
        play_spans(book, retorts, days, number, lineup.rows, scratch.starts[0], scratch)
        for figure in range(out.shape[1]):
            out[number, figure] = scratch.board.figures[figure]
