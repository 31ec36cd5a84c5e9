"""One planning problem. Times are minutes from now."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from retortline.inputs.fields import (
    Code,
    Fault,
    Frozen,
    Minutes,
    Moment,
    Name,
    Number,
    Share,
    Whole,
    did_you_mean,
    lookalike_headers,
    refuse,
    repeated_ids,
    unless_unset,
)
from retortline.recipes.book import Recipes
from retortline.recipes.processes import Process, RetortType, bad_processes
from retortline.recipes.products import Product, without_a_process
from retortline.scheduling.rules import Rules

CART_LIMIT, PROCESS_LIMIT, TYPE_LIMIT = 20_000, 100_000, 30
Capacity = Annotated[Whole, Field(ge=1, le=200)]


class Window(Frozen):
    start: Moment
    end: Moment

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end must be after start")
        return self


class Retort(Frozen):
    id: Name
    capacity: Capacity
    lines: tuple[Name, ...]
    steam_header: Name = "main"
    type: Code | None = unless_unset(None, "With one, it knows only `processes`.")
    free_at: Moment = 0
    heating_until: Moment | None = None
    started_at: Annotated[Moment, Field(le=0)] | None = None
    maintenance: tuple[Window, ...] = ()
    extra_come_up_minutes: Minutes = 0
    extra_cooling_minutes: Minutes = 0
    stretch_factor: Annotated[Number, Field(ge=1, le=1000)] = 1
    """These three are for a retort that is slower than the rules say."""

    @model_validator(mode="after")
    def _busy_while_heating(self) -> Self:
        if (self.heating_until or 0) > max(0, self.free_at):
            raise ValueError("free_at cannot be before heating_until")
        return self


class Line(Frozen):
    """How a line may be slowed. Output lost on it counts `priority` times."""

    id: Name
    priority: Annotated[Number, Field(gt=0, le=1000)] = 1
    min_rate: Share = 0
    rate_step: Annotated[Share, Field(ge=0.01)] = 0.05

    @property
    def rates(self) -> list[float]:
        """The rates that it can run at, rising to 1."""
        steps = int((1 - self.min_rate) / self.rate_step + 1e-9)
        return [max(0.0, round(1 - step * self.rate_step, 6)) for step in range(steps, -1, -1)]


class Cart(Frozen):
    id: Name
    line: Name
    product: Name
    arrival: Moment
    max_wait_minutes: Minutes
    retort: Name | None = None
    filling: bool = False
    loaded: bool = False
    routed_to: Name | None = None

    @property
    def deadline(self) -> float:
        return self.arrival + self.max_wait_minutes

    @property
    def forecast(self) -> bool:
        return self.arrival > 0 and not self.filling


class Allowances(Frozen):
    """Time that `live` leaves for people. None of it is a rule, and lateness comes first."""

    margin_minutes: Minutes = 7
    """A batch should start this long before its first deadline."""
    reserve_minutes: Minutes = 0
    """And this much sooner still, where that costs little."""
    handling_minutes: Minutes = 0
    """From a cart's arrival until its retort can start."""
    cart_minutes: Minutes = 0
    """To push one cart into a retort that has just come free."""
    reaction_minutes: Minutes = 0
    """From the end of a come-up until a retort that waited for it has started."""
    steam_minutes: Minutes = 0
    """What a turn at the steam is worth, in retort minutes, where steam is short."""
    most_beside: Annotated[Whole, Field(ge=0)] | None = None
    """The search starts no batch beside more come-ups than this, even to save lateness."""
    minute_price: Annotated[Number, Field(ge=0)] = 1
    steam_kg_price: Annotated[Number, Field(ge=0)] = 0
    late_cart_price: Annotated[Number, Field(ge=0)] = 60
    """These three are in one unit, in which a cycle should cost about its minutes."""
    forecast_weight: Annotated[Share, Field(gt=0)] = unless_unset(1)
    """What the search counts a forecast cart's late minute as, where its line can pause."""


def too_many_types(types: Iterable[str | None]) -> Iterator[Fault]:
    """The compiled engines hold a set of types in one integer."""
    if len(set(types)) > TYPE_LIMIT:
        yield ("retorts",), f"has more than {TYPE_LIMIT} types"


class Snapshot(Frozen):
    format: Literal[1] = 1
    rules: Rules
    products: Annotated[tuple[Product, ...], Field(max_length=20_000)]
    retorts: Annotated[tuple[Retort, ...], Field(max_length=4_000)]
    carts: tuple[Cart, ...]
    lines: tuple[Line, ...] = ()
    breaks: Annotated[tuple[Window, ...], Field(max_length=1_000)] = ()
    """No batch starts inside one."""
    allowances: Allowances = Allowances()
    processes: Annotated[tuple[Process, ...], Field(max_length=PROCESS_LIMIT)] = unless_unset(())
    retort_types: tuple[RetortType, ...] = unless_unset(())
    closed: Annotated[tuple[Window, ...], Field(max_length=1_000)] = unless_unset(())
    """The hall's. Each is like maintenance on every retort."""

    def recipes(self, gentle: bool) -> Recipes:
        return Recipes(self.rules, self.products, self.processes, self.retort_types, gentle)

    def windows_of(self, retort: Retort) -> list[Window]:
        """In which it must be free, in order."""
        return sorted((*retort.maintenance, *self.closed), key=lambda w: (w.start, w.end))

    @field_validator("carts", mode="before")
    @classmethod
    def _within_limit(cls, carts: Any) -> Any:
        if isinstance(carts, list | tuple) and len(carts) >= CART_LIMIT:
            raise ValueError(f"{len(carts):,} carts are too many: the limit is {CART_LIMIT - 1:,}")
        return carts

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse("Snapshot", list(self._bad_references()) or self._bad_loads())
        return self

    def _bad_references(self) -> Iterator[Fault]:
        for section in ("products", "retorts", "carts", "lines"):
            yield from repeated_ids(section, (item.id for item in getattr(self, section)))
        yield from lookalike_headers(retort.steam_header for retort in self.retorts)
        products = {product.id for product in self.products}
        types = [retort.type for retort in self.retorts]
        yield from bad_processes(self.processes, products, self.retort_types, types)
        yield from without_a_process(self.products, self.processes)
        yield from too_many_types(types)
        retorts, recipes = {retort.id: retort for retort in self.retorts}, self.recipes(True)
        for index, cart in enumerate(self.carts):
            if cart.product not in products:
                hint = did_you_mean(cart.product, products)
                yield ("carts", index, "product"), f"unknown product {cart.product!r}{hint}"
            pinned = retorts.get(cart.retort or "")
            if pinned and cart.line not in pinned.lines:
                yield ("carts", index, "retort"), f"line {cart.line} does not reach {pinned.id}"
            elif pinned and not recipes.planned(cart.product, pinned.type):
                yield ("carts", index, "retort"), f"{cart.product} has no process in {pinned.id}"
            if cart.loaded and (not pinned or cart.arrival > 0):
                yield ("carts", index, "loaded"), "needs a listed retort, and an arrival up to 0"

    def _bad_loads(self) -> Iterator[Fault]:
        recipes = self.recipes(gentle=True)
        loads: dict[str | None, list[Cart]] = {}
        for cart in self.carts:
            if cart.loaded:
                loads.setdefault(cart.retort, []).append(cart)
        for index, retort in enumerate(self.retorts):
            load = loads.get(retort.id, [])
            if len(load) > retort.capacity:
                yield ("retorts", index), f"{len(load)} carts are loaded, more than it holds"
            elif load and not recipes.shared((cart.product for cart in load), retort.type):
                yield ("retorts", index), "the carts loaded in it cannot share a batch"
