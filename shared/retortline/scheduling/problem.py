"""A snapshot and an objective, indexed for the engines."""

from collections.abc import Iterable
from math import inf

from retortline.inputs.fields import EPSILON
from retortline.recipes.book import TypeTimes
from retortline.recipes.processes import Process, Setting
from retortline.scheduling.plan import Draft, Objective
from retortline.scheduling.snapshot import Cart, Retort, Snapshot


class Problem:
    def __init__(self, snapshot: Snapshot, objective: Objective) -> None:
        self.snapshot = snapshot
        self.objective = objective
        self.rules = snapshot.rules
        self.gentle = objective == "energy"
        self.recipes = snapshot.recipes(self.gentle)
        self.products = self.recipes.products
        self.retorts = {retort.id: retort for retort in snapshot.retorts}
        self.breaks = sorted(snapshot.breaks, key=lambda window: window.start)
        self.has_slow_retorts = any(
            r.extra_come_up_minutes or r.extra_cooling_minutes or r.stretch_factor != 1
            for r in snapshot.retorts
        )
        self.carts = {cart.id: cart for cart in snapshot.carts}
        self.reach: dict[str, list[Retort]] = {}
        """By line, whatever it makes."""
        for retort in snapshot.retorts:
            for line in dict.fromkeys(retort.lines):
                self.reach.setdefault(line, []).append(retort)
        self.types = list(dict.fromkeys(retort.type for retort in snapshot.retorts))
        self._able: dict[tuple[str, str], list[Retort]] = {}
        self._first_free: dict[tuple[str, str, str | None], float] = {}
        self._may_share: dict[tuple[str, str], bool] = {}
        self._quickest: dict[tuple[str, str], Process] = {}

        served = sorted(filter(self.able, snapshot.carts), key=lambda cart: cart.arrival)
        self.stranded = tuple(
            cart.id for cart in snapshot.carts if self.is_due(cart) and not self.able(cart)
        )
        self.due = [cart for cart in served if self.is_due(cart)]
        later_carts_help = objective in ("live", "throughput") or self.rules.min_carts > 1
        self.plannable = served if later_carts_help else self.due

    def is_due(self, cart: Cart) -> bool:
        """Whether every plan must place it (eq. 14)."""
        return cart.arrival < self.rules.commit_horizon_minutes

    def able(self, cart: Cart) -> list[Retort]:
        """The retorts that its line reaches, and that have a planned process for it (rule 1)."""
        if (key := (cart.line, cart.product)) not in self._able:
            reached = self.reach.get(cart.line, ())
            self._able[key] = [r for r in reached if self.recipes.planned(cart.product, r.type)]
        return self._able[key]

    def options(self, cart: Cart) -> list[Retort]:
        """The retorts that may take the cart (rule 3)."""
        return [self.retorts[cart.retort]] if cart.retort in self.retorts else self.able(cart)

    def settings(self, products: Iterable[str], retort: str) -> list[Setting]:
        """At which these products may share a batch in it, the preferred one first."""
        return self.recipes.shared(products, self.retorts[retort].type)

    def may_share(self, a: str, b: str) -> bool:
        """In any type of retort."""
        if (a, b) not in self._may_share:
            self._may_share[a, b] = any(self.recipes.shared((a, b), each) for each in self.types)
        return self._may_share[a, b]

    def process(self, product: str, draft: Draft) -> Process:
        return self.recipes.planned(product, self.retorts[draft.retort].type)[draft.setting]

    def processes(self, cart: Cart) -> list[Process]:
        """All that a plan could give it."""
        types = dict.fromkeys(retort.type for retort in self.able(cart))
        return [row for t in types for row in self.recipes.planned(cart.product, t).values()]

    def quickest(self, cart: Cart) -> Process:
        if (key := (cart.line, cart.product)) not in self._quickest:
            self._quickest[key] = min(self.processes(cart), key=self.recipes.occupied_minutes)
        return self._quickest[key]

    def occupied_minutes(self, cart: Cart) -> float:
        """The least from start to free, for a batch of this cart with steam to itself."""
        return self.recipes.occupied_minutes(self.quickest(cart))

    def times(self, retort: str) -> TypeTimes:
        return self.recipes.times(self.retorts[retort].type)

    def closes_after(self, start: float) -> float:
        """When the hall next closes."""
        return min((w.start for w in self.snapshot.closed if w.end > start + EPSILON), default=inf)

    def after_breaks(self, start: float) -> float:
        for window in self.breaks:
            if window.start + EPSILON < start < window.end - EPSILON:
                start = window.end
        return start

    def earliest_start(self, cart: Cart) -> float:
        place = (cart.line, cart.product, cart.retort)
        if place not in self._first_free:
            self._first_free[place] = min(retort.free_at for retort in self.options(cart))
        return max(0, cart.arrival, self._first_free[place])
