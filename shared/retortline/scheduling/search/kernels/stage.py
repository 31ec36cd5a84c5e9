"""The arrays that futures are played on. A *future* is one draw of all that is uncertain."""

from typing import NamedTuple

import numpy as np

from retortline.scheduling.search.kernels.layout import Array, World, record

# Lines make carts until the `horizon`. A load further than `far` from its deadline is left to grow.
TERMS = record("horizon end margin far")
PRODUCT = record("plateau temperature cooling wait")
LINE = record("", "carts filling")
CART = record("deadline", "line product pin name before")
LOAD = record("deadline temperature shortest longest cooling", "size room products last_cart")
CLOCK = record("free_at heated_at ordered_at overlaps", "carts")
LINE_STATE = record("next_at", "made load")
NOW = record("at", "loads carts waiting starts")
OUTCOME = record("", "late made most_waiting most_in_use")
RISK = record("minutes", "futures")


class Draws(NamedTuple):
    """The floor as it stands, and its futures with every line at full speed."""

    terms: Array
    products: Array
    lines: Array
    waiting: Array
    reach: Array  # [line, retort]
    wanted: Array  # [retort], how much the lines depend on it
    cooking: Array  # [retort], the carts in it
    arrivals: Array  # [future, line, cart]
    made: Array  # [future, line, cart], the product
    names: Array  # [line, cart], its place among the risks, or NONE beyond the forecast
    delays: Array  # [future, start], from order to steam
    come_ups: Array  # [future, start], real over expected


class Stage(NamedTuple):
    """One future as it is played. A load has the number of its first cart."""

    now: Array
    carts: Array
    loads: Array
    holds: Array  # [load, product]
    fits: Array  # [load, retort]
    queue: Array  # the loads yet to start, the most urgent first
    clocks: Array
    lines: Array
    crew_starts: Array
    outcomes: Array  # [future]
    risks: Array  # [named cart]


def empty_stage(world: World, draws: Draws, named_carts: int) -> Stage:
    carts = len(draws.waiting) + int(draws.lines["carts"].sum())
    return Stage(
        np.zeros(1, NOW),
        np.zeros(carts, CART),
        np.zeros(carts, LOAD),
        np.zeros((carts, len(draws.products)), np.bool_),
        np.zeros((carts, len(world.retorts)), np.bool_),
        np.zeros(carts, np.int32),
        np.zeros(len(world.retorts), CLOCK),
        np.zeros(len(draws.lines), LINE_STATE),
        world.past_starts.copy(),
        np.zeros(len(draws.arrivals), OUTCOME),
        np.zeros(named_carts, RISK),
    )
