"""A released load starts once a retort, the crew and the steam allow. `play` runs the policy."""

from retortline.inputs.fields import EPSILON
from retortline.scheduling.dispatch.kernels.gathering import loading_minutes, take_in
from retortline.scheduling.dispatch.kernels.tables import (
    BATCHES,
    HEATING,
    LATE,
    MINUTES,
    NEVER,
    NONE,
    OPEN,
    STARTS,
    STEAM_KG,
    Board,
    Pacing,
    Section,
    Stream,
)
from retortline.scheduling.dispatch.kernels.timing import after_breaks, overlap, stretch


def is_beside(section: Section, board: Board, retort: int, other: int, at: float) -> bool:
    return board.heated_at[other] > at + EPSILON and section.header[other] == section.header[retort]


def growth(section: Section, board: Board, other: int, share: float) -> float:
    """What one more overlap adds to a come-up that is under way."""
    before = stretch(section.stretches, board.overlaps[other])
    after = stretch(section.stretches, board.overlaps[other] + share)
    return float(section.stretch_factor[other] * (after - before))


def plateau_and_cooling(
    section: Section, stream: Stream, board: Board, load: int, retort: int, start: float
) -> tuple[float, float]:
    plateau, cooling, cart = 0.0, 0.0, board.last_cart[load]
    heat = board.heat[load][section.type_number[retort]]
    while cart != NONE:
        product = stream.product[cart]
        needed = section.plateaus[product][heat]
        if start > stream.deadline[cart] + EPSILON:
            needed += section.late_extension[product]
        plateau, cooling = max(plateau, needed), max(cooling, section.coolings[product][heat])
        cart = board.before[cart]
    return plateau, cooling


def steam_allows(
    section: Section, pacing: Pacing, board: Board, load: int, retort: int, start: float
) -> float:
    """It waits for the steam until its last call, and even then does not join a crowd."""
    beside, first, last = 0, NEVER, start
    for place in range(board.counts[HEATING]):
        other = board.heating[place]
        if is_beside(section, board, retort, other, start):
            beside += 1
            first, last = min(first, board.heated_at[other]), max(last, board.heated_at[other])
    last_call = board.deadline[load] - pacing.last_call_minutes
    return max(
        start, min(last, max(last_call, first) if beside > pacing.most_beside else last_call)
    )


def maintenance_allows(
    section: Section, stream: Stream, board: Board, load: int, retort: int, start: float
) -> float:
    """Neither its own cycle, nor one that it stretches, may run into a window."""
    overlaps = 0.0
    for place in range(board.counts[HEATING]):
        other = board.heating[place]
        if is_beside(section, board, retort, other, start):
            share = overlap(section.divisions, board.heated_at[other] - start)
            overlaps += share
            if board.free_at[other] + growth(section, board, other, share) > board.free_by[other]:
                return board.heated_at[other]
    plateau, cooling = plateau_and_cooling(section, stream, board, load, retort, start)
    alone = start + section.come_up[retort] + plateau + cooling + section.after_cooling[retort]
    stretched = alone + section.stretch_factor[retort] * stretch(section.stretches, overlaps)
    for window in range(section.first_window[retort], section.first_window[retort + 1]):
        begins, ends = section.windows[window][0], section.windows[window][1]
        if start < ends - EPSILON and stretched > begins:
            return ends if alone > begins else start + 1
    return start


def soonest(
    section: Section,
    stream: Stream,
    pacing: Pacing,
    board: Board,
    load: int,
    retort: int,
    now: float,
) -> float:
    """`now` if the retort can start the load, and else when to look again."""
    start = now
    if board.free_at[retort] > 0:
        start = max(start, board.free_at[retort] + loading_minutes(section, board, load))
    occupant = board.occupant[retort]
    if occupant != NONE and occupant != load:
        return max(start, board.release[occupant]) + max(1.0, section.come_up[retort])
    if len(board.crew_starts):
        longest_ago = board.crew_starts[board.counts[STARTS] % len(board.crew_starts)]
        start = max(start, longest_ago + section.crew_minutes)
    start = after_breaks(section.breaks, steam_allows(section, pacing, board, load, retort, start))
    if len(section.windows) and start <= now:
        return maintenance_allows(section, stream, board, load, retort, start)
    return float(start)


def routed_to(stream: Stream, board: Board, load: int, retort: int) -> int:
    count, cart = 0, board.last_cart[load]
    while cart != NONE:
        count += stream.routed[cart] == retort
        cart = board.before[cart]
    return count


def retort_for(
    section: Section, stream: Stream, pacing: Pacing, board: Board, load: int, now: float
) -> int:
    """Of those that can start it now, the one that its carts are on their way to, or else the
    least wanted. If there is none, its release is put off."""
    chosen, most_routed, later = NONE, -1, NEVER
    for retort in board.retorts[load]:
        if retort == NONE:
            break
        if board.free_at[retort] > (later if chosen == NONE else now):
            continue
        routed = routed_to(stream, board, load, retort) if board.free_at[retort] <= now else 0
        if routed > most_routed:
            start = soonest(section, stream, pacing, board, load, retort, now)
            later = min(later, start)
            if start <= now:
                chosen, most_routed = retort, routed
    board.release[load] = later
    return chosen


def steam_on(section: Section, board: Board, retort: int, ordered: float, start: float) -> float:
    """Rule 5: stretch the come-ups beside this one. Returns its own overlaps."""
    overlaps, still = 0.0, 0
    for place in range(board.counts[HEATING]):
        other = board.heating[place]
        if is_beside(section, board, retort, other, start):
            share = overlap(section.divisions, board.heated_at[other] - start)
            added = growth(section, board, other, share)
            overlaps += share
            board.overlaps[other] += share
            board.heated_at[other] += added
            board.free_at[other] += added
            board.figures[MINUTES] += added
        if board.heated_at[other] > ordered + EPSILON and other != retort:
            board.heating[still] = other
            still += 1
    board.heating[still], board.counts[HEATING] = retort, still + 1
    return overlaps


def start_load(
    section: Section, stream: Stream, board: Board, load: int, retort: int, ordered: float
) -> None:
    cart, batch, steam_kg = board.last_cart[load], board.counts[STARTS], section.steam_kg
    start, heat = ordered + stream.delay[cart], board.heat[load][section.type_number[retort]]
    overlaps = steam_on(section, board, retort, ordered, start)
    stretched = section.stretch_factor[retort] * stretch(section.stretches, overlaps)
    come_up = (section.come_up[retort] + stretched) * stream.slowness[cart]
    plateau, cooling = plateau_and_cooling(section, stream, board, load, retort, start)
    minutes = come_up + plateau + cooling + section.after_cooling[retort]
    board.heated_at[retort], board.free_at[retort] = start + come_up, start + minutes
    board.overlaps[retort], board.occupant[retort], board.free_by[retort] = overlaps, NONE, NEVER
    for window in range(section.first_window[retort], section.first_window[retort + 1]):
        if section.windows[window][0] > start:
            board.free_by[retort] = min(board.free_by[retort], section.windows[window][0])
    if len(board.crew_starts):
        board.crew_starts[batch % len(board.crew_starts)] = ordered
    board.counts[STARTS] += 1
    board.batch_retort[batch], board.batch_heat[batch] = retort, heat
    board.batch_start[batch], board.batch_end[batch] = start, start + minutes
    board.figures[MINUTES] += minutes
    board.figures[BATCHES] += 1
    board.figures[STEAM_KG] += steam_kg[heat][0] + steam_kg[heat][1] * board.size[load]
    board.figures[STEAM_KG] += steam_kg[heat][2] * (come_up + plateau)
    while cart != NONE:
        board.batch[cart] = batch
        board.figures[LATE] += start > stream.deadline[cart] + EPSILON
        cart = board.before[cart]


def look_round(section: Section, stream: Stream, pacing: Pacing, board: Board) -> None:
    """Start what can start at the next look, the most urgent first, and set the look after it."""
    now, later, kept = board.next_look[0], NEVER, 0
    for place in range(board.counts[OPEN]):
        load, retort = board.queue[place], NONE
        if board.release[load] <= now:
            retort = retort_for(section, stream, pacing, board, load, now)
        if retort == NONE:
            board.queue[place], board.queue[kept] = board.queue[kept], load
            later, kept = min(later, board.release[load]), kept + 1
        else:
            start_load(section, stream, board, load, retort, now)
    board.next_look[0], board.counts[OPEN] = later, kept


def clear(section: Section, board: Board) -> None:
    for figure in range(len(board.figures)):
        board.figures[figure] = 0.0
    for count in range(len(board.counts)):
        board.counts[count] = 0
    for load in range(len(board.queue)):
        board.queue[load] = load
    for place in range(len(board.crew_starts)):
        board.crew_starts[place] = section.past_starts[place]
    for retort in range(len(section.capacity)):
        board.free_at[retort] = section.free_at[retort]
        board.heated_at[retort] = section.heating_until[retort]
        board.overlaps[retort], board.occupant[retort], board.free_by[retort] = 0.0, NONE, NEVER
        if board.heated_at[retort] > 0:
            board.heating[board.counts[HEATING]] = retort
            board.counts[HEATING] += 1
    board.next_look[0] = NEVER


def play(section: Section, stream: Stream, carts: int, pacing: Pacing, board: Board) -> None:
    """The stream's first so many carts, until the last has started."""
    clear(section, board)
    now = 0.0
    for cart in range(carts + 1):
        now = max(now, stream.arrival[cart]) if cart < carts else NEVER
        # Where the queue is full, the cart waits outside it until a load has started.
        while board.next_look[0] < now or board.counts[OPEN] == len(board.queue):
            now = max(now, board.next_look[0])
            look_round(section, stream, pacing, board)
        if cart < carts:
            take_in(section, stream, carts, pacing, board, now)
