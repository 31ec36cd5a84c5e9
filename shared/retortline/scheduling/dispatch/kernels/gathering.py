"""A cart joins the most urgent load that can take it, or begins one."""

from retortline.inputs.fields import EPSILON
from retortline.scheduling.dispatch.kernels.tables import (
    CARTS,
    COME,
    LATE,
    LATER,
    LOADED,
    NEVER,
    NONE,
    OPEN,
    Board,
    Pacing,
    Section,
    Stream,
)
from retortline.scheduling.dispatch.kernels.timing import closes_after


def holds(board: Board, load: int, product: int) -> bool:
    for kind in range(board.kinds[load]):
        if board.products[load][kind] == product:
            return True
    return False


def shared_heat(section: Section, board: Board, load: int, product: int, of_type: int) -> int:
    """The best at which the product may join the load in that type (rule 2), or NONE."""
    if holds(board, load, product):
        return board.heat[load][of_type]
    if board.kinds[load] >= section.max_products:
        return NONE
    for heat in range(board.heat[load][of_type], section.first_heat[of_type] - 1, -1):
        shortest = longest = section.plateaus[product][heat]
        for kind in range(board.kinds[load] if shortest else 0):
            plateau = section.plateaus[board.products[load][kind]][heat]
            shortest, longest = min(shortest, plateau), max(longest, plateau)
        if shortest and longest - shortest <= section.tolerance_minutes + EPSILON:
            return heat
    return NONE


def has_room(
    section: Section, board: Board, load: int, source: int, types: int, retort: int
) -> bool:
    return (
        section.reaches[source][retort] > 0
        and section.capacity[retort] > board.size[load]
        and types >> section.type_number[retort] & 1 > 0
    )


def types_that_take(section: Section, board: Board, load: int, source: int, product: int) -> int:
    """In which the cart could join the load. None, if no retort of them has room for it."""
    if board.size[load] >= board.room[load]:
        return 0
    types = 0
    for of_type in range(len(section.first_heat) - 1):
        if shared_heat(section, board, load, product, of_type) != NONE:
            types |= 1 << of_type
    for index in range(len(board.retorts[load]) if types else 0):
        if board.retorts[load][index] == NONE:
            break
        if has_room(section, board, load, source, types, board.retorts[load][index]):
            return types
    return 0


def start_by(section: Section, stream: Stream, cart: int) -> float:
    """Its deadline, or its last start before a closing that it could not wait out."""
    deadline = stream.deadline[cart]
    last = closes_after(section.closed, deadline) - section.quickest[stream.product[cart]]
    return float(min(deadline, last))


def is_still_served(
    section: Section,
    stream: Stream,
    pacing: Pacing,
    board: Board,
    load: int,
    cart: int,
    types: int,
    now: float,
) -> bool:
    """Joining must not leave the load or the cart with only retorts that are busy too long."""
    source, own_types = stream.source[cart], section.types[stream.product[cart]]
    load_due = max(now, board.deadline[load] - pacing.due_minutes)
    cart_due = max(now, start_by(section, stream, cart) - pacing.due_minutes)
    shared = own = carts_own = NEVER
    for retort in board.retorts[load]:
        if retort == NONE:
            break
        own = min(own, board.free_at[retort])
        if has_room(section, board, load, source, types, retort):
            shared = min(shared, board.free_at[retort])
    for retort in section.choices[source]:
        if retort == NONE:
            break
        if own_types >> section.type_number[retort] & 1:
            carts_own = min(carts_own, board.free_at[retort])
    return shared <= min(max(own, load_due), max(carts_own, cart_due))


def place_for(
    section: Section, stream: Stream, pacing: Pacing, board: Board, cart: int, now: float
) -> int:
    """The place in the queue of the load that the cart joins, or NONE."""
    source, product = stream.source[cart], stream.product[cart]
    for place in range(board.counts[OPEN]):
        load = board.queue[place]
        if stream.role[cart] == LOADED:
            if board.occupant[section.choices[source][0]] == load:
                return place
            continue
        types = types_that_take(section, board, load, source, product)
        if types and is_still_served(section, stream, pacing, board, load, cart, types, now):
            return place
    return NONE


def begin_load(section: Section, board: Board, source: int) -> int:
    place = board.counts[OPEN]
    load = board.queue[place]
    board.counts[OPEN] += 1
    board.size[load] = board.kinds[load] = board.outside[load] = 0
    board.deadline[load], board.last_cart[load] = NEVER, NONE
    for of_type in range(len(section.first_heat) - 1):
        board.heat[load][of_type] = section.first_heat[of_type + 1] - 1
    for index in range(len(board.retorts[load])):
        board.retorts[load][index] = section.choices[source][index]
    return place


def join(section: Section, stream: Stream, board: Board, load: int, cart: int) -> None:
    source, product = stream.source[cart], stream.product[cart]
    types = 0
    for of_type in range(len(section.first_heat) - 1):
        board.heat[load][of_type] = shared_heat(section, board, load, product, of_type)
        types |= int(board.heat[load][of_type] != NONE) << of_type
    if not holds(board, load, product):
        board.products[load][board.kinds[load]] = product
        board.kinds[load] += 1
    kept = board.room[load] = 0
    for index in range(len(board.retorts[load])):
        retort = board.retorts[load][index]
        if retort == NONE:
            break
        board.retorts[load][index] = NONE
        if has_room(section, board, load, source, types, retort):
            board.retorts[load][kept] = retort
            kept, board.room[load] = kept + 1, max(board.room[load], section.capacity[retort])
    board.size[load] += 1
    board.deadline[load] = min(board.deadline[load], start_by(section, stream, cart))
    board.before[cart], board.last_cart[load] = board.last_cart[load], cart
    if stream.role[cart] == LOADED:
        board.occupant[board.retorts[load][0]] = load
    else:
        board.outside[load] += 1


def loading_minutes(section: Section, board: Board, load: int) -> float:
    outside = board.outside[load]
    return section.handling_minutes + section.cart_minutes * outside if outside else 0.0


def next_mate(
    section: Section, stream: Stream, carts: int, board: Board, load: int, until: float
) -> float:
    """When the next cart comes that could join the load. NEVER if none does until then."""
    for cart in range(board.counts[COME], carts):
        if stream.arrival[cart] > until:
            break
        if types_that_take(section, board, load, stream.source[cart], stream.product[cart]):
            return stream.arrival[cart]
    return NEVER


def release_time(
    section: Section,
    stream: Stream,
    carts: int,
    pacing: Pacing,
    board: Board,
    load: int,
    now: float,
) -> float:
    """From when on the load wants to start."""
    loaded_at = now + loading_minutes(section, board, load)
    if board.size[load] >= board.room[load]:
        return loaded_at
    due = board.deadline[load] - pacing.due_minutes
    for pause in range(len(section.breaks) - 1, -1, -1):
        if section.breaks[pause][0] < due < section.breaks[pause][1]:
            due = section.breaks[pause][0] - pacing.due_minutes
    if board.size[load] < section.min_carts:
        mate = next_mate(section, stream, carts, board, load, now + section.sight_minutes)
        due = max(due, mate) if mate < NEVER else due
    elif pacing.foresight and next_mate(section, stream, carts, board, load, due) == NEVER:
        return loaded_at
    return max(due, min(loaded_at, max(now, board.deadline[load] - pacing.last_call_minutes)))


def take_in(
    section: Section, stream: Stream, carts: int, pacing: Pacing, board: Board, now: float
) -> None:
    """The stream's next cart. One that no retort in reach can cook counts as late."""
    cart = board.counts[COME]
    board.counts[COME] += 1
    board.figures[CARTS] += 1
    board.batch[cart] = NONE
    if not section.types_in_reach[stream.source[cart]] & section.types[stream.product[cart]]:
        board.figures[LATE] += 1
        return
    place = place_for(section, stream, pacing, board, cart, now)
    if place == NONE:
        if stream.role[cart] == LATER:
            return
        place = begin_load(section, board, stream.source[cart])
    load = board.queue[place]
    join(section, stream, board, load, cart)
    while place and board.deadline[board.queue[place - 1]] > board.deadline[load]:
        board.queue[place] = board.queue[place - 1]
        place -= 1
    board.queue[place] = load
    board.release[load] = release_time(section, stream, carts, pacing, board, load, now)
    board.next_look[0] = min(board.next_look[0], board.release[load])
