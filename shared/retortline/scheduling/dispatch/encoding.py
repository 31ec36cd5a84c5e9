"""From a snapshot's names to the policy's tables."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import Any

from retortline.recipes.heats import Heats
from retortline.scheduling.dispatch.kernels.tables import (
    DUE,
    FIGURES,
    LOADED,
    NEVER,
    NONE,
    Board,
    Section,
    Stream,
)
from retortline.scheduling.snapshot import Cart, Retort, Snapshot

Store = Callable[[Sequence[Any], type, int | None], Any]
"""Keeps numbers of one type, in rows if it is given their width."""

SPARE_LOADS = 64
LOADS_A_SOURCE = 8
"""More only queue in a plant that is hopelessly behind, and then start in turn."""


def in_lists(values: Sequence[Any], kind: type, width: int | None) -> list[Any]:
    return list(values) if width is None else [list(row) for row in values]


def _numbered(names: Iterable[Any]) -> dict[Any, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(names))}


def _as_bits(numbers: Iterable[int]) -> int:
    return sum(1 << number for number in set(numbers))


class Numbering:
    """The sources are the given lines, and then a pin to each retort that has a pinned cart."""

    def __init__(
        self, snapshot: Snapshot, lines: Iterable[str], gentle: bool, store: Store = in_lists
    ) -> None:
        self.snapshot, self._store = snapshot, store
        self.lines = _numbered(lines)
        self.retorts = _numbered(retort.id for retort in snapshot.retorts)
        self.products = _numbered(product.id for product in snapshot.products)
        self._pins = _numbered(c.retort for c in snapshot.carts if c.retort in self.retorts)
        self._recipes = snapshot.recipes(gentle)
        types = [retort.type for retort in snapshot.retorts] or [None]
        self.heats = Heats(self._recipes, self.products, types)

    def _floats(self, values: Iterable[Any], width: int | None = None) -> Any:
        return self._store(list(values), float, width)

    def _ints(self, values: Iterable[Any], width: int | None = None) -> Any:
        return self._store(list(values), int, width)

    def _demand_by_type(self) -> dict[str | None, float]:
        """On one of its retorts, with each product spread over all those that can cook it."""
        counts = Counter(retort.type for retort in self.snapshot.retorts)
        demand = dict.fromkeys(counts, float(len(counts) == 1))
        for product in self.products if len(counts) > 1 else ():
            able = [each for each in counts if self._recipes.planned(product, each)]
            for each in able:
                demand[each] += 1 / sum(counts[other] for other in able)
        return demand

    def _quickest(self, product: str) -> float:
        processes = self.heats.of[product].values()
        return min(map(self._recipes.occupied_minutes, processes), default=0)

    def _choices(self) -> list[list[int]]:
        retorts = self.snapshot.retorts
        reached = Counter(line for retort in retorts for line in retort.lines)
        choices: list[list[int]] = [[] for _ in self.lines]
        demand = self._demand_by_type()

        def wanted(retort: Retort) -> tuple[float, str]:
            return demand[retort.type] * sum(1 / reached[n] for n in retort.lines), retort.id

        for retort in sorted(retorts, key=wanted):
            for line in self.lines.keys() & retort.lines:
                choices[self.lines[line]].append(self.retorts[retort.id])
        return choices + [[self.retorts[name]] for name in self._pins]

    def section(self, sight_minutes: float = NEVER, for_people: bool = False) -> Section:
        """With `for_people`, loading takes the time that the allowances give it."""
        snapshot, floats, ints = self.snapshot, self._floats, self._ints
        rules, retorts, people = snapshot.rules, snapshot.retorts, snapshot.allowances
        headers, choices = _numbered(r.steam_header for r in retorts), self._choices()
        width = max([1, *map(len, choices)])
        crew = min(rules.crew.retorts, 1000) if rules.crew else 0
        past = [-NEVER] * crew + sorted(r.started_at for r in retorts if r.started_at is not None)
        use = rules.utilities
        rates = use.shell_kg_per_c, use.cart_kg_per_c, use.loss_kg_per_c_minute
        heats, windows = self.heats, [snapshot.windows_of(retort) for retort in retorts]
        types = [heats.types[retort.type] for retort in retorts]
        heat_types = [heat.type_number for heat in heats.all]
        timed = [(retort, self._recipes.times(retort.type)) for retort in retorts]
        return Section(
            capacity=ints(r.capacity for r in retorts),
            type_number=ints(types),
            header=ints(headers[r.steam_header] for r in retorts),
            come_up=floats(t.come_up_minutes + r.extra_come_up_minutes for r, t in timed),
            stretch_factor=floats(r.stretch_factor for r in retorts),
            after_cooling=floats(r.extra_cooling_minutes + t.turnaround_minutes for r, t in timed),
            free_at=floats(max(0, r.free_at) for r in retorts),
            heating_until=floats(r.heating_until or 0 for r in retorts),
            first_window=ints(accumulate(map(len, windows), initial=0)),
            reaches=ints(
                ([n in own for n in range(len(retorts))] for own in map(set, choices)), len(retorts)
            ),
            types_in_reach=ints(_as_bits(types[n] for n in own) for own in choices),
            choices=ints((own + [NONE] * (width - len(own)) for own in choices), width),
            plateaus=floats(heats.plateaus(), len(heats.all)),
            coolings=floats(heats.coolings(), len(heats.all)),
            late_extension=floats(p.late_extension_minutes for p in snapshot.products),
            types=ints(_as_bits(heat_types[heat] for heat in own) for own in heats.of.values()),
            quickest=floats(map(self._quickest, self.products)),
            first_heat=ints(bisect_left(heat_types, n) for n in range(len(heats.types) + 1)),
            steam_kg=floats(
                ([(h.setting.temperature_c - use.cold_c) * r for r in rates] for h in heats.all), 3
            ),
            windows=floats(((w.start, w.end) for own in windows for w in own), 2),
            closed=floats(sorted((window.start, window.end) for window in snapshot.closed), 2),
            breaks=floats(sorted((window.start, window.end) for window in snapshot.breaks), 2),
            stretches=floats(accumulate(rules.stretch_steps, initial=0)),
            divisions=floats(((d.minutes_left, d.share) for d in rules.come_up_divisions), 2),
            past_starts=floats(past[len(past) - crew :]),
            crew_minutes=float(rules.crew.loading_minutes if rules.crew else 0),
            handling_minutes=float(
                for_people * (people.handling_minutes - people.reaction_minutes)
            ),
            cart_minutes=float(for_people * people.cart_minutes),
            tolerance_minutes=float(rules.plateau_tolerance_minutes),
            sight_minutes=float(sight_minutes),
            max_products=rules.max_products,
            min_carts=rules.min_carts,
        )

    def source(self, cart: Cart) -> int:
        pin = self._pins.get(cart.retort)
        return self.lines[cart.line] if pin is None else len(self.lines) + pin

    def stream(self, carts: Sequence[Cart], spare: int = 0) -> Stream:
        """These carts as they are given, each with no delay, and room for so many more."""
        floats, ints, more = self._floats, self._ints, [0] * spare
        return Stream(
            arrival=floats([*(cart.arrival for cart in carts), *more]),
            deadline=floats([*(cart.deadline for cart in carts), *more]),
            source=ints([*map(self.source, carts), *more]),
            product=ints([*(self.products[cart.product] for cart in carts), *more]),
            role=ints([LOADED if cart.loaded else DUE for cart in carts] + [DUE] * spare),
            routed=ints(
                [self.retorts.get(cart.routed_to, NONE) for cart in carts] + [NONE] * spare
            ),
            delay=floats([0] * (len(carts) + spare)),
            slowness=floats([1] * (len(carts) + spare)),
        )

    def board(self, section: Section, carts: int) -> Board:
        retorts, width = len(section.capacity), max([1, *map(len, section.choices)])
        loads = min(carts + 1, LOADS_A_SOURCE * len(section.choices) + retorts + SPARE_LOADS)

        def floats(count: int) -> Any:
            return self._floats([0] * count)

        def ints(count: int, width: int | None = None) -> Any:
            return self._ints([0 if width is None else [0] * width] * count, width)

        return Board(
            figures=floats(FIGURES),
            counts=ints(4),
            next_look=floats(1),
            queue=ints(loads),
            size=ints(loads),
            room=ints(loads),
            heat=ints(loads, len(self.heats.types)),
            kinds=ints(loads),
            products=ints(loads, section.max_products),
            retorts=ints(loads, width),
            last_cart=ints(loads),
            outside=ints(loads),
            deadline=floats(loads),
            release=floats(loads),
            free_at=floats(retorts),
            heated_at=floats(retorts),
            overlaps=floats(retorts),
            free_by=floats(retorts),
            occupant=ints(retorts),
            heating=ints(retorts),
            crew_starts=floats(len(section.past_starts)),
            before=ints(carts),
            batch=ints(carts),
            batch_retort=ints(carts),
            batch_heat=ints(carts),
            batch_start=floats(carts),
            batch_end=floats(carts),
        )
