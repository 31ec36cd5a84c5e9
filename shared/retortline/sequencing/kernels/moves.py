"""Small changes to a sequence that keep its promises."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from retortline.scheduling.search.kernels.jit import kernel
from retortline.sequencing.kernels.book import Book, Floats, Ints, Lineup, keeps_its_promises

MOST_DRAWS = 200
"""A change that breaks a promise costs next to nothing, so many are drawn for each step."""
MOST_WAIT_STEPS = 12
"""In one change."""


class Walk(NamedTuple):
    sequence: Lineup
    tried: Lineup
    random: NDArray[np.uint64]
    prices: Floats
    """Of each of a day's figures."""
    noise: float
    """Of the difference between two sequences on one day, in retort minutes."""
    margin: float
    """Carts this long before and after a change are played with it."""
    slip: float
    """An order that only moves by less than this has not changed."""
    reach: int
    """Most changes stay within so many places."""
    wait_step: float
    """Orders are put off by multiples of this. At 0, none is."""
    wait_price: float


@kernel
def below(walk: Walk, limit: int) -> int:
    """By Marsaglia's xorshift."""
    bits = walk.random[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    walk.random[0] = bits
    return int(np.int64(bits >> np.uint64(11)) % limit)


@kernel
def length(row: Ints) -> int:
    count = 0
    while row[count] >= 0:
        count += 1
    return count


@kernel
def _reverse(row: Ints, first: int, end: int) -> None:
    for step in range((end - first) // 2):
        row[first + step], row[end - 1 - step] = row[end - 1 - step], row[first + step]


@kernel
def _reorder(walk: Walk, row: Ints) -> bool:
    count = length(row)
    if count < 2:
        return False
    span = 2 + below(walk, min(count, walk.reach if below(walk, 8) else count) - 1)
    first = below(walk, count - span + 1)
    end, kind = first + span, below(walk, 10)
    if kind < 3:
        row[first], row[end - 1] = row[end - 1], row[first]
    elif kind < 8:  # Two neighbouring groups change places, and either may be turned round.
        middle = first + 1 + below(walk, span - 1)
        if below(walk, 4):
            _reverse(row, first, middle)
        if below(walk, 4):
            _reverse(row, middle, end)
        _reverse(row, first, end)
    else:
        for place in range(first, end - 1):
            other = place + below(walk, end - place)
            row[place], row[other] = row[other], row[place]
    return True


@kernel
def _hand_over(book: Book, walk: Walk, line: int) -> bool:
    """An order goes to another line that can make it, alone or in exchange for one there."""
    row, count = walk.tried.rows[line], length(walk.tried.rows[line])
    place = below(walk, max(1, count))
    order, other, seen = row[place], -1, 0
    for each in range(len(walk.tried.rows) if count else 0):
        if each != line and book.may_run[order, each]:
            seen += 1
            other = each if below(walk, seen) == 0 else other
    if other < 0:
        return False
    target, theirs = walk.tried.rows[other], length(walk.tried.rows[other])
    to = min(theirs, max(0, place * theirs // count + below(walk, walk.reach) - walk.reach // 2))
    if to < theirs and below(walk, 3):
        row[place], target[to] = target[to], order
        return True
    for index in range(place, count):
        row[index] = row[index + 1]
    for index in range(theirs, to, -1):
        target[index] = target[index - 1]
    target[to] = order
    return True


@kernel
def _put_off(walk: Walk, row: Ints) -> None:
    """Some of a line's idle time moves from one place to another. The last is after its work."""
    count, waits = length(row), walk.tried.waits
    source = below(walk, count + 1)
    minutes = walk.wait_step * (1 + below(walk, 1 + below(walk, MOST_WAIT_STEPS)))
    if source < count and waits[row[source]]:
        minutes = min(minutes, waits[row[source]]) if below(walk, 2) else waits[row[source]]
        waits[row[source]] -= minutes
    target = below(walk, count + 1)
    if target < count:
        waits[row[target]] += minutes


@kernel
def copy(source: Lineup, target: Lineup) -> None:
    for line in range(len(source.rows)):
        for place in range(source.rows.shape[1]):
            order = source.rows[line, place]
            if order >= 0:
                target.waits[order] = source.waits[order]
            elif target.rows[line, place] < 0:
                break
            target.rows[line, place] = order


@kernel
def _differ(first: Lineup, second: Lineup) -> bool:
    for line in range(len(first.rows)):
        for place in range(first.rows.shape[1]):
            order = first.rows[line, place]
            if order != second.rows[line, place]:
                return True
            if order < 0:
                break
            if first.waits[order] != second.waits[order]:
                return True
    return False


@kernel
def draw_a_change(book: Book, walk: Walk) -> bool:
    """Into `walk.tried`. False if none was found."""
    for _ in range(MOST_DRAWS):
        copy(walk.sequence, walk.tried)
        line = below(walk, len(walk.tried.rows))
        waits = walk.wait_step > 0 and below(walk, 2) == 0
        if not waits or below(walk, 2):
            changed = below(walk, 3) == 0 and _hand_over(book, walk, line)
            if not changed or below(walk, 3) == 0:
                _reorder(walk, walk.tried.rows[line])
        if waits:
            _put_off(walk, walk.tried.rows[line])
        if _differ(walk.sequence, walk.tried) and keeps_its_promises(book, walk.tried):
            return True
    return False
