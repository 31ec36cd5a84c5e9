"""What the policy works on, all by number.

A *heat* is a setting in one type of retort, as `recipes.heats` numbers them. A set of types is an
integer with a bit for each.
"""

from collections.abc import MutableSequence, Sequence
from typing import NamedTuple

Floats = MutableSequence[float]
Ints = MutableSequence[int]
Rows = Sequence[Floats]
IntRows = Sequence[Ints]

NONE = -1
NEVER = 1e18
DUE, LOADED, LATER = range(3)
"""A cart's role. One beyond the commit horizon may join a load, and begins none."""
MINUTES, BATCHES, LATE, STEAM_KG, CARTS = range(5)
FIGURES = 5
"""The places in `Board.figures`."""
OPEN, HEATING, STARTS, COME = range(4)
"""The places in `Board.counts`: loads not yet started, come-ups, starts, and carts so far."""


class Pacing(NamedTuple):
    """The policy's settings."""

    due_minutes: float = 30.0
    """A load is nearly due this long before its first deadline."""
    last_call_minutes: float = 10.0
    """It waits for other come-ups to end, until this long before that deadline."""
    most_beside: float = NEVER
    """Even then it does not join a larger crowd of come-ups than this."""
    foresight: bool = False
    """Whether a load that no cart will join in time goes at once, as it does in a plan."""


class Section(NamedTuple):
    """The retorts, the products and the rules. A *source* is a line, or a pin to one retort."""

    # By retort.
    capacity: Ints
    type_number: Ints
    header: Ints
    come_up: Floats
    stretch_factor: Floats
    after_cooling: Floats
    """Its extra cooling, and the turnaround."""
    free_at: Floats
    heating_until: Floats
    first_window: Ints
    """Its first row in `windows`. One more entry tells where the last retort's rows end."""

    # By source.
    reaches: IntRows
    types_in_reach: Ints
    choices: IntRows
    """Its retorts, the one that other lines want least first, and then NONE."""

    # By product.
    plateaus: Rows
    """At each heat, and 0 where that is not approved."""
    coolings: Rows
    late_extension: Floats
    types: Ints
    """Those in which it has a planned process."""
    quickest: Floats
    """Its shortest cycle, from start to free."""

    first_heat: Ints
    """By type. One more entry tells where the last type's heats end."""
    steam_kg: Rows
    """By heat: for a cycle, for each cart, and for each hot minute."""
    windows: Rows
    closed: Rows
    """The hall's closings, which are also among each retort's windows."""
    breaks: Rows
    stretches: Floats
    divisions: Rows
    past_starts: Floats
    """One for each retort that the crew can load at once, the oldest first."""
    crew_minutes: float
    handling_minutes: float
    cart_minutes: float
    tolerance_minutes: float
    sight_minutes: float
    """A load with fewer than `min_carts` waits for a cart that comes this soon."""
    max_products: int
    min_carts: int


class Stream(NamedTuple):
    """Carts in order of arrival, the loaded ones first."""

    arrival: Floats
    deadline: Floats
    source: Ints
    product: Ints
    role: Ints
    routed: Ints
    delay: Floats
    """From the order to the start, of a load that it is the last to join."""
    slowness: Floats
    """That load's come-up, as a multiple of what is expected."""


class Board(NamedTuple):
    """Room to play in, and the outcome."""

    figures: Floats
    counts: Ints
    next_look: Floats
    """One entry. No load can start before then."""
    queue: Ints
    """The open loads, the most urgent first, and then the spare ones."""

    # By load.
    size: Ints
    room: Ints
    heat: IntRows
    """For each type the best that suits all its products, or NONE."""
    kinds: Ints
    products: IntRows
    retorts: IntRows
    """Those that could take all its carts, and then NONE."""
    last_cart: Ints
    outside: Ints
    """How many of its carts are still to be pushed in."""
    deadline: Floats
    """Its carts' first, or its last start before the hall closes."""
    release: Floats

    # By retort.
    free_at: Floats
    heated_at: Floats
    overlaps: Floats
    free_by: Floats
    """When its next maintenance begins."""
    occupant: Ints
    heating: Ints
    """The retorts that were in come-up at the last start."""
    crew_starts: Floats

    # By cart.
    before: Ints
    """The cart that joined its load before it."""
    batch: Ints
    """NONE if it never starts."""

    # By batch.
    batch_retort: Ints
    batch_heat: Ints
    batch_start: Floats
    batch_end: Floats
