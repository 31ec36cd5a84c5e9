"""Gathering carts into loads the way an operator would: each joins a load that can take it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Cart

LOADS_TRIED = 20
"""Of those open at each retort, the newest."""


@dataclass(eq=False)
class Load:
    retorts: list[str]
    """Those that could take all its carts."""
    carts: list[Cart] = field(default_factory=list)
    products: frozenset[str] = frozenset()
    ready: float = 0
    deadline: float = float("inf")
    loaded: bool = False

    def retorts_with(self, problem: Problem, cart: Cart) -> list[str]:
        """The retorts that could still take the load if this cart joined it."""
        mix = self.products | {cart.product}
        types = [each for each in problem.types if problem.recipes.shared(mix, each)]
        return [
            retort.id
            for retort in (problem.options(cart) if types else ())
            if retort.capacity > len(self.carts) and retort.id in self.retorts
            if retort.type in types
        ]

    def take(self, cart: Cart, retorts: list[str]) -> None:
        self.retorts = retorts
        self.carts.append(cart)
        self.products |= {cart.product}
        self.ready = max(self.ready, cart.arrival)
        self.deadline = min(self.deadline, cart.deadline)
        self.loaded |= cart.loaded

    def is_full(self, problem: Problem) -> bool:
        return all(problem.retorts[name].capacity == len(self.carts) for name in self.retorts)

    def draft(self, problem: Problem, retort: str, start: float) -> Draft:
        setting = problem.settings(self.products, retort)[0]
        return Draft(retort, start, tuple(cart.id for cart in self.carts), *setting)


def already_loaded(problem: Problem) -> dict[str, Load]:
    loads: dict[str, Load] = {}
    for cart in problem.due:
        if cart.loaded and cart.retort:
            loads.setdefault(cart.retort, Load([cart.retort])).take(cart, [cart.retort])
    return loads


def gather(
    problem: Problem, carts: Iterable[Cart], loads: list[Load], margin_minutes: float
) -> list[Load]:
    """`loads` and new ones, with the carts (in order of arrival) placed in them."""
    loads = list(loads)
    by_retort: dict[str, list[Load]] = {name: [] for name in problem.retorts}
    offered: dict[Load, list[str]] = {}

    def offer(load: Load) -> None:
        offered[load] = [] if load.is_full(problem) else load.retorts
        for name in offered[load]:
            by_retort[name].append(load)

    def close(load: Load) -> None:
        for name in offered.pop(load):
            by_retort[name].remove(load)

    def can_wait_for(load: Load, cart: Cart) -> bool:
        in_time = cart.arrival <= max(0, load.deadline - margin_minutes)
        return in_time or len(load.carts) < problem.rules.min_carts

    def first_free(retorts: list[str]) -> float:
        return min(problem.retorts[name].free_at for name in retorts)

    def still_served(load: Load, cart: Cart, options: list[str], retorts: list[str]) -> bool:
        """Joining must not leave either party with only retorts that are busy for too long."""
        parties = ((load.deadline, load.retorts), (cart.deadline, options))
        return all(
            first_free(retorts) <= max(due - margin_minutes, 0, first_free(own))
            for due, own in parties
        )

    for load in loads:
        offer(load)
    for cart in carts:
        options = [retort.id for retort in problem.options(cart)]
        near = dict.fromkeys(load for name in options for load in by_retort[name][-LOADS_TRIED:])
        for load in near:
            if not can_wait_for(load, cart):
                close(load)
        joinable = [
            (load, retorts)
            for load in near
            if load in offered
            and (retorts := load.retorts_with(problem, cart))
            and still_served(load, cart, options, retorts)
        ]
        if joinable:
            load, retorts = min(joinable, key=lambda choice: choice[0].deadline)
            load.take(cart, retorts)
            if load.is_full(problem):
                close(load)
        elif problem.is_due(cart):
            loads.append(Load(options))
            loads[-1].take(cart, options)
            offer(loads[-1])
    return loads
