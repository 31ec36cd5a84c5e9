"""The plant's times as far as they are known: the file's at first, and then its own."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from statistics import median

from retortline.plant.model import Plant
from retortline.recipes.processes import Process
from retortline.scheduling.rules import Crew
from retortline.timings.series import EMPTY, Series, middle, quantile
from retortline.timings.steam import Steam, fitted
from retortline.tuning import LEARNING, ORDERS

COME_UP, EXTRA_COME_UP = "come_up", "extra_come_up"
COOLING, PRODUCT_COOLING, EXTRA_COOLING = "cooling", "product_cooling", "extra_cooling"
OVERRUN, TURNAROUND, RUN, CHANGEOVER = "overrun", "turnaround", "run", "changeover"
TO_STEAM, TO_LOAD, CART = "order_to_steam", "order_to_loading", "cart"
TENDED = "tended"


def key(kind: str, subject: str = "") -> str:
    return f"{kind}/{subject}" if subject else kind


def subject_of(process: Process) -> str:
    """A product cools in its own way in each type of retort, and from each temperature."""
    if not process.retort_type:
        return process.product
    return f"{process.product}, {process.retort_type}, {process.temperature_c:g} °C"


class Times:
    """None of it is a process or a wait: those come from the plant file alone."""

    def __init__(self, plant: Plant, observed: Mapping[str, Series]) -> None:
        self.plant, self.rules = plant, plant.rules
        self.observed = observed if plant.learning else {}

    def series(self, kind: str, subject: str = "") -> Series:
        return self.observed.get(key(kind, subject), EMPTY)

    def _middle(self, kind: str, subject: str, guess: float) -> float:
        return middle(self.series(kind, subject).values, guess)

    @property
    def filed_steam(self) -> Steam:
        return Steam(self.rules.come_up_minutes, self.rules.come_up_stretch_minutes)

    def steam(self, header: str) -> Steam:
        seen = self.series(COME_UP, header)
        return fitted(seen.overlaps, seen.values, self.filed_steam)

    def in_steps(self, overlaps: float) -> float:
        """Where the file says that later overlaps cost more, they count as more than one."""
        first = self.rules.come_up_stretch_minutes
        return self.rules.stretch(overlaps) / first if first else overlaps

    def extra_come_up(self, retort: str) -> float:
        """Beyond what is usual on its header."""
        extra = self._middle(EXTRA_COME_UP, retort, 0)
        return extra if extra > LEARNING.least_difference_minutes else 0

    def stretch(self, retort: str, overlaps: float) -> float:
        if not self.series(COME_UP, header := self.plant.retort[retort].steam_header).values:
            return self.rules.stretch(overlaps)
        return self.steam(header).stretch_minutes * self.in_steps(overlaps)

    def type_come_up(self, retort_type: str | None, alone: float) -> float:
        """`alone` is by the rules. A type keeps its filed proportion to that."""
        filed = self.plant.recipes.times(retort_type).come_up_minutes
        return alone * (filed / self.rules.come_up_minutes)

    def come_up(self, retort: str, overlaps: float = 0) -> float:
        listed = self.plant.retort[retort]
        alone = self.type_come_up(listed.type, self.steam(listed.steam_header).come_up_minutes)
        return alone + self.extra_come_up(retort) + self.stretch(retort, overlaps)

    def _cooling(self, subject: str, filed: float) -> float:
        """Until it has been seen, it is taken to be as far off its file as the others."""
        guess = max(0.0, filed + self._middle(COOLING, "", 0))
        return self._middle(PRODUCT_COOLING, subject, guess)

    def usual_cooling(self, retort_type: str | None = None) -> float:
        return self._cooling("", self.plant.recipes.times(retort_type).cooling_minutes)

    def process_cooling(self, process: Process) -> float:
        return self._cooling(subject_of(process), self.plant.recipes.cooling_minutes(process))

    def extra_cooling(self, retort: str) -> float:
        extra = self._middle(EXTRA_COOLING, retort, 0)
        return extra if extra > LEARNING.least_difference_minutes else 0

    def cooling(self, retort: str, products: Iterable[str], temperature_c: float | None) -> float:
        kind = self.plant.retort[retort].type
        each = map(
            self.process_cooling, self.plant.recipes.being_run(products, kind, temperature_c)
        )
        return max(each, default=self.usual_cooling(kind)) + self.extra_cooling(retort)

    def cycle_minutes(
        self, retort: str, products: Iterable[str], temperature_c: float, plateau_minutes: float
    ) -> float:
        """From start to free, with steam to itself."""
        hot = self.come_up(retort) + plateau_minutes + self.overrun
        turnaround = self.turnaround_of(self.plant.retort[retort].type)
        return hot + self.cooling(retort, products, temperature_c) + turnaround

    @cached_property
    def overrun(self) -> float:
        """How much longer a plateau is held than its load needs."""
        return max(0.0, self._middle(OVERRUN, "", 0))

    @cached_property
    def turnaround(self) -> float:
        return self._middle(TURNAROUND, "", self.rules.turnaround_minutes)

    def extra_turnaround(self, retort_type: str | None) -> float:
        filed = self.plant.recipes.times(retort_type).turnaround_minutes
        return filed - self.rules.turnaround_minutes

    def turnaround_of(self, retort_type: str | None) -> float:
        return max(0.0, self.turnaround + self.extra_turnaround(retort_type))

    def delays(self, kind: str) -> tuple[float, ...]:
        """What has been seen, filled up with cautious guesses until there is enough."""
        seen = self.series(kind).values
        guesses = ORDERS.guessed_delays if self.plant.learning else (0.0,)
        return (*seen, *guesses[len(seen) :]) or (0.0,)

    def delay(self, kind: str, share: float = 0.5) -> float:
        """From an order until people act on it. This share of them is quicker."""
        return quantile(self.delays(kind), share)

    def rare_delay(self) -> float:
        """People are called away from loading as from starting, so both show how long for."""
        return quantile(self.delays(TO_STEAM) + self.delays(TO_LOAD), ORDERS.rare_share)

    @cached_property
    def cart_minutes(self) -> float:
        return self._middle(CART, "", 0)

    @cached_property
    def retorts_tended(self) -> int | None:
        """The most that are ever tended at once, if others have been seen to wait for that."""
        seen = self.series(TENDED)
        most = max(seen.values, default=0)
        pairs = zip(seen.values, seen.overlaps, strict=True)
        signs = [left > 0 for tended, left in pairs if tended == most]
        return int(most) if sum(signs) >= LEARNING.signs_of_a_crew else None

    @cached_property
    def crew(self) -> Crew | None:
        """The file's, which is a rule of the plant, or else the one that has been seen."""
        if self.rules.crew or not self.retorts_tended:
            return self.rules.crew
        carts = median(retort.capacity for retort in self.plant.retorts)
        minutes = self.delay(TO_LOAD) + carts * self.cart_minutes
        return Crew(retorts=self.retorts_tended, loading_minutes=round(minutes, 1))

    def carts_left(self, made: int) -> int | None:
        """Of a run that has made so many, by the runs that got as far. None if too few did."""
        runs = self.series(RUN).values
        longer = tuple(run - made for run in runs if run > made)
        if len(runs) < LEARNING.least_runs or not longer:
            return None
        return round(quantile(longer, LEARNING.run_share))

    def changeover(self) -> float:
        return self._middle(CHANGEOVER, "", 0)
