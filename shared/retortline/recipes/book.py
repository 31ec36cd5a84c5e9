"""A plant's products and processes, as every part of Retortline asks about them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

from retortline.inputs.fields import EPSILON
from retortline.recipes.processes import Process, RetortType, Setting, for_cans_at
from retortline.recipes.products import Product


class LoadRules(Protocol):
    @property
    def come_up_minutes(self) -> float: ...
    @property
    def cooling_minutes(self) -> float: ...
    @property
    def turnaround_minutes(self) -> float: ...
    @property
    def max_products(self) -> int: ...
    @property
    def plateau_tolerance_minutes(self) -> float: ...


class TypeTimes(NamedTuple):
    come_up_minutes: float
    cooling_minutes: float
    turnaround_minutes: float


class Recipes:
    """A `retort_type` of None is a retort without one. `gentle` plans gentler profiles too."""

    def __init__(
        self,
        rules: LoadRules,
        products: Iterable[Product],
        processes: Iterable[Process],
        retort_types: Iterable[RetortType],
        gentle: bool,
    ) -> None:
        self.rules, self.gentle = rules, gentle
        self.products = {product.id: product for product in products}
        self.types = {each.id: each for each in retort_types}
        self.rows: dict[str, list[Process]] = {}
        for row in processes:
            self.rows.setdefault(row.product, []).append(row)
        self._approved: dict[tuple[str, str | None, bool], list[Process]] = {}
        self._planned: dict[tuple[str, str | None], dict[Setting, Process]] = {}
        self._shared: dict[tuple[frozenset[str], str | None], list[Setting]] = {}
        self._times: dict[str | None, TypeTimes] = {}

    def approved(self, product: str, retort_type: str | None, gentle: bool = True) -> list[Process]:
        """All that can prove a cart, also those for deviations. An unknown product has none."""
        key, known = (product, retort_type or None, gentle), self.products.get(product)
        if key not in self._approved:
            rows = self.rows.get(product, ())
            self._approved[key] = known.approved(rows, retort_type, gentle) if known else []
        return self._approved[key]

    def planned(self, product: str, retort_type: str | None) -> Mapping[Setting, Process]:
        """One for each setting: the longest, since the cans' temperature is not known yet."""
        if (key := (product, retort_type)) not in self._planned:
            settings = (
                p.setting for p in self.approved(product, retort_type, self.gentle) if p.is_planned
            )
            self._planned[key] = {s: self.to_order(product, retort_type, s, None) for s in settings}
        return self._planned[key]

    def to_order(
        self, product: str, retort_type: str | None, setting: Setting, initial_c: float | None
    ) -> Process:
        approved = self.approved(product, retort_type, self.gentle)
        return for_cans_at(
            initial_c, [p for p in approved if p.is_planned and p.setting == setting]
        )

    def shared(self, products: Iterable[str], retort_type: str | None) -> list[Setting]:
        """The settings at which these products may share a batch (rule 2), the hottest first."""
        if (key := (frozenset(products), retort_type)) not in self._shared:
            self._shared[key] = sorted(self._shared_by(*key), key=preference, reverse=True)
        return self._shared[key]

    def _shared_by(self, mix: frozenset[str], retort_type: str | None) -> Iterator[Setting]:
        planned = [self.planned(name, retort_type) for name in mix]
        if not (planned and all(planned)) or len(mix) > self.rules.max_products:
            return
        if len({self.products[name].load_group for name in mix}) > 1:
            return
        for setting in set(planned[0]).intersection(*planned[1:]):
            plateaus = [each[setting].plateau_minutes for each in planned]
            if max(plateaus) - min(plateaus) <= self.rules.plateau_tolerance_minutes + EPSILON:
                yield setting

    def times(self, retort_type: str | None) -> TypeTimes:
        if retort_type not in self._times:
            own = self.types.get(retort_type or "")
            given = ((getattr(own, k, None), getattr(self.rules, k)) for k in TypeTimes._fields)
            self._times[retort_type] = TypeTimes(*(rule if t is None else t for t, rule in given))
        return self._times[retort_type]

    def cooling_minutes(self, process: Process) -> float:
        if process.cooling_minutes is None:
            return self.times(process.retort_type).cooling_minutes
        return process.cooling_minutes

    def occupied_minutes(self, process: Process) -> float:
        """From start to free, with steam to itself."""
        times = self.times(process.retort_type)
        hot = times.come_up_minutes + process.plateau_minutes
        return hot + self.cooling_minutes(process) + times.turnaround_minutes

    def quickest(self, product: str, retort_types: Iterable[str | None]) -> Process | None:
        """Of its planned processes in any of these types."""
        rows = (row for each in retort_types for row in self.planned(product, each).values())
        return min(rows, key=self.occupied_minutes, default=None)

    def being_run(
        self, products: Iterable[str], retort_type: str | None, temperature_c: float | None
    ) -> Iterator[Process]:
        """What a cycle at that temperature may be running. For a product that has none, any."""
        for name in dict.fromkeys(products):
            rows = self.approved(name, retort_type)
            yield from [row for row in rows if row.temperature_c == temperature_c] or rows

    def load_cooling_minutes(
        self, products: Iterable[str], retort_type: str | None, temperature_c: float | None
    ) -> float:
        """A load cools for as long as its slowest product."""
        each = map(self.cooling_minutes, self.being_run(products, retort_type, temperature_c))
        return max(each, default=self.times(retort_type).cooling_minutes)


def preference(setting: Setting) -> tuple[float, float]:
    """Higher is better: a hotter process is shorter, and less pressure is easier on the retort."""
    return setting.temperature_c, -setting.overpressure_bar
