"""Changing a sequence a little at a time, and keeping what does better on sampled days.

Each change is tried on days of its own, so the sequence is tuned to none of them. The noise of a
few days takes the place of an annealer's temperature, and more days cool it.
"""

import numpy as np

from retortline.scheduling.dispatch.kernels.tables import NEVER
from retortline.scheduling.search.kernels.jit import entry, kernel
from retortline.sequencing.kernels.book import (
    Book,
    Days,
    Floats,
    Retorts,
    Scratch,
    lay_out,
    on_the_clock,
    play_spans,
)
from retortline.sequencing.kernels.moves import Walk, below, copy, draw_a_change, length


@kernel
def _choose_spans(book: Book, filled: Floats, walk: Walk, scratch: Scratch) -> None:
    """The carts around the change. They are the same ones for both sequences."""
    first, last, rows, tried = NEVER, -NEVER, walk.sequence.rows, walk.tried.rows
    for side in range(2):
        sequence, others = (tried, rows) if side else (rows, tried)
        for line in range(len(sequence)):
            for place in range(length(sequence[line])):
                order = sequence[line, place]
                moved_by = abs(scratch.starts[0, order] - scratch.starts[1, order])
                is_beside = (
                    order == others[line, place + 1] or order == others[line, max(0, place - 1)]
                )
                is_put_off = walk.tried.waits[order] != walk.sequence.waits[order]
                if (
                    is_put_off
                    or moved_by > walk.slip
                    or not (order == others[line, place] or is_beside)
                ):
                    start = scratch.starts[side, order]
                    first = min(first, on_the_clock(book, line, start))
                    end = start + filled[book.first_cart[order + 1] - 1]
                    last = max(last, on_the_clock(book, line, end))
    for line in range(len(rows)):
        for place in range(length(rows[line])):
            order = rows[line, place]
            start, cart, end = (
                scratch.starts[0, order],
                book.first_cart[order],
                book.first_cart[order + 1],
            )
            if on_the_clock(book, line, start + filled[end - 1]) < first - walk.margin:
                cart = end
            elif on_the_clock(book, line, start) > last + walk.margin:
                end = cart
            while (
                cart < end and on_the_clock(book, line, start + filled[cart]) < first - walk.margin
            ):
                cart += 1
            while (
                cart < end
                and on_the_clock(book, line, start + filled[end - 1]) > last + walk.margin
            ):
                end -= 1
            scratch.spans[order, 0], scratch.spans[order, 1] = cart, end


@kernel
def _loss(book: Book, retorts: Retorts, days: Days, walk: Walk, scratch: Scratch) -> float:
    """By the change, on one day."""
    number, loss = below(walk, len(days.filled)), 0.0
    lay_out(book, days.filled[number], walk.sequence, scratch.starts[0])
    lay_out(book, days.filled[number], walk.tried, scratch.starts[1])
    _choose_spans(book, days.filled[number], walk, scratch)
    for side in range(2):
        sequence = walk.tried.rows if side else walk.sequence.rows
        play_spans(book, retorts, days, number, sequence, scratch.starts[side], scratch)
        loss = -loss
        for figure in range(len(walk.prices)):
            loss += walk.prices[figure] * scratch.board.figures[figure]
    return loss


@entry
def walk_on(
    book: Book,
    retorts: Retorts,
    days: Days,
    walk: Walk,
    scratch: Scratch,
    steps: int,
    most_days: int,
    allowed_loss: float,
) -> None:
    for _ in range(steps):
        if not draw_a_change(book, walk):
            return
        loss, played, idle = 0.0, 0, 0.0
        for order in range(len(book.product)):
            idle += walk.tried.waits[order] - walk.sequence.waits[order]
        while played < most_days:
            loss += (
                _loss(book, retorts, days, walk, scratch) + walk.wait_price * idle - allowed_loss
            )
            played += 1
            # It is given up once the days that are left could hardly make up for its loss.
            if loss > walk.noise * np.sqrt(played * (1 - played / most_days)):
                break
        if loss < 0:
            copy(walk.tried, walk.sequence)
