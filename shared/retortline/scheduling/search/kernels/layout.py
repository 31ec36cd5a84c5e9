"""The arrays that the kernels work on.

A plan is one ordered list of batches for each *hall*: the retorts whose times depend on each
other, through a steam header or the crew. A move rescores only the halls that it touches.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
NONE = -1


def record(floats: str, ints: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in ints.split()]
    return np.dtype(fields, align=True)


RULES = record(
    "come_up tolerance loading most_overlaps margin reserve reaction handling cart_handling "
    "finish_by cold shell_kg cart_kg loss_kg",
    "max_products min_carts crew has_choice",
)
# The objective's own prices, then those that only guide the search.
PRICES = record(
    "batch minute stretch start margin reserve route steam finished "
    "value end overrun busy spread late end_floor best_gain"
)
CART = record(
    "arrival deadline safe_deadline worth extension weight",
    "line product heat pin routed due loaded heats_from heats_to options_from options_to "
    "partners_from partners_to",
)
RETORT = record(
    "free_at heating_until come_up turnaround extra_come_up extra_cooling stretch_factor",
    "capacity type_number header hall windows_from windows_to",
)
BATCH = record(
    "patience ready deadline safe_deadline plateau cooling worth start trial_start come_up hold",
    "size retort trial_retort spares spares_from heat hall loaded moved settled",
)
CLOCK = record("free_at heated_at overlaps", "batch")
SCORE = record("cost faults shortfall lateness value end", "count")
SAVED = record("", "batches halls regroups")


class World(NamedTuple):
    """The problem. A *heat* is a setting in one type of retort, as `recipes.heats` numbers them."""

    rules: Array
    carts: Array
    retorts: Array
    reach: Array  # [line, retort]
    plateaus: Array  # [product, heat], 0 where not approved
    coolings: Array  # [product, heat]
    temperatures: Array  # [heat]
    heat_types: Array  # [heat]
    heats: Array  # each product's, end to end
    options: Array  # each cart's retorts, end to end
    partners: Array  # the carts that each cart could share a batch with, end to end
    hall_retorts: Array  # the first retort of each hall, and one past the last
    windows: Array  # [maintenance window, start and end]
    closed: Array  # [closing of the hall, start and end]
    breaks: Array  # [break, start and end]
    stretches: Array  # total stretch of 0, 1, 2, ... overlaps
    divisions: Array  # [division, minutes left and share]
    past_starts: Array  # the crew's last starts, oldest first


class Layout(NamedTuple):
    """One plan."""

    batches: Array
    members: Array  # [batch, place], by arrival
    batch_of: Array  # [cart]
    order: Array  # [hall, place]
    halls: Array  # each hall's score


class Work(NamedTuple):
    """A search's own scratch space, and what it saves to undo a move."""

    prices: Array
    random: Array
    clocks: Array
    heating: Array
    pool: Array
    saved: Array
    batch_ids: Array
    batches: Array
    members: Array
    hall_ids: Array
    halls: Array
    order: Array
    totals: Array  # the current plan's score, the best plan's, and the one that ends the search


CURRENT, BEST, TARGET = range(3)


def empty_layout(world: World) -> Layout:
    slots = 2 * len(world.carts) + 2
    halls = len(world.hall_retorts) - 1
    batches = np.zeros(slots, BATCH)
    batches["hall"] = NONE
    return Layout(
        batches,
        np.zeros((slots, world.retorts["capacity"].max() + 1), np.int32),
        np.full(len(world.carts), NONE, np.int32),
        np.zeros((halls, len(world.carts) + 1), np.int32),
        np.zeros(halls, SCORE),
    )


def empty_work(world: World, prices: Array, seed: int) -> Work:
    room = world.retorts["capacity"].max() + 1
    touched = room + 4
    return Work(
        prices.copy(),
        np.random.SeedSequence(seed % 2**64).generate_state(1, np.uint64) | np.uint64(1),
        np.zeros(len(world.retorts), CLOCK),
        np.zeros(len(world.retorts) + 1, np.int32),
        np.zeros(2 * room, np.int32),
        np.zeros(1, SAVED),
        np.zeros(touched, np.int32),
        np.zeros(touched, BATCH),
        np.zeros((touched, room), np.int32),
        np.zeros(2 * touched, np.int32),
        np.zeros(2 * touched, SCORE),
        np.zeros((2 * touched, len(world.carts) + 1), np.int32),
        np.zeros(3, SCORE),
    )
