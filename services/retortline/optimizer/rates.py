"""The rates that cost least over the futures, and why they are worth it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from retortline.floor.costs import Costs
from retortline.languages.texts import say
from retortline.plant.model import Plant
from retortline.playout.futures import Futures, RatesOutcome
from retortline.playout.kernels.futures import MOST_IN_USE, MOST_WAITING
from retortline.playout.luck import luck
from retortline.playout.shortages import Shortage, what_binds
from retortline.scheduling.dispatch.kernels.tables import CARTS, LATE, Pacing
from retortline.scheduling.plan import Late
from retortline.scheduling.search.kernels.layout import Array
from retortline.tuning import THROTTLES

CART_WITHOUT_ROOM_COST = 1e15
"""Floor space and carts are limits, so no output makes up for them."""
SHORTAGES: dict[Shortage, str] = {
    "steam": "the steam cannot heat the retorts fast enough",
    "retorts": "the retorts cannot keep up",
    "reach": "the lines cannot reach the retorts that are free",
    "people": "the crew cannot tend the retorts fast enough",
}


@dataclass(frozen=True)
class Scales:
    """Weighs late carts against output."""

    plant: Plant
    futures: Futures
    pacing: Pacing
    prices: Costs
    trust: float

    def at(self, rates: Mapping[str, float]) -> RatesOutcome:
        return self.futures.at(rates, self.pacing)

    def without_room(self, outcome: RatesOutcome) -> Array:
        """For each future, the carts beyond the plant's limits."""
        limits, beyond = self.plant.limits, np.zeros(len(outcome.figures))
        for figure, limit in ((MOST_WAITING, limits.waiting_carts), (MOST_IN_USE, limits.carts)):
            if limit:
                beyond += np.maximum(0, outcome.figures[:, figure] - limit)
        return beyond

    def gains(self, before: RatesOutcome, after: RatesOutcome) -> Array:
        """For each future."""
        less = before.figures - after.figures
        saved = self.trust * self.prices.late_cart * less[:, LATE]
        room = CART_WITHOUT_ROOM_COST * (self.without_room(before) - self.without_room(after))
        return np.asarray(room + saved - self.prices.cart_of_output * less[:, CARTS])

    def cheapest(
        self, rates: Mapping[str, float], choices: Mapping[str, Sequence[float]]
    ) -> RatesOutcome:
        """One line at a time. Those of least priority are cut first, and lifted last."""

        def priority(name: str) -> float:
            return self.plant.line[name].priority

        ranks = [list(names) for _, names in groupby(sorted(choices, key=priority), priority)]
        best = self.at(rates)
        for names in ranks:
            cuts = [(n, rate) for n in names for rate in choices[n] if rate < best.rates[n]]
            best = self._improved(best, cuts, THROTTLES.doubt_of_a_cut)
        for names in reversed(ranks):
            lifts = [(n, rate) for n in names for rate in choices[n] if rate > best.rates[n]]
            best = self._improved(best, lifts, THROTTLES.doubt_of_a_lift)
        return best

    def _improved(
        self, best: RatesOutcome, changes: list[tuple[str, float]], doubt: float
    ) -> RatesOutcome:
        def gain(name: str, rate: float) -> float:
            gains = self.gains(best, self.at({**best.rates, name: rate}))
            return float(gains.mean() - luck(gains, doubt))

        gains = {change: gain(*change) for change in changes}
        for name, rate in sorted(changes, key=lambda change: -gains[change]):
            if gains[name, rate] > 0 and rate != best.rates[name] and gain(name, rate) > 0:
                best = self.at({**best.rates, name: rate})
        return best

    def saved(self, full_speed: RatesOutcome, slower: RatesOutcome) -> float:
        """Late carts, less what the track record doubts."""
        return round(min(1, self.trust) * (full_speed.mean(LATE) - slower.mean(LATE)), 1)

    def trouble(self, full_speed: RatesOutcome, slower: RatesOutcome) -> str | None:
        """Why the slower rates are worth their cost, in plain words. None if they are not."""
        saved, limits = self.saved(full_speed, slower), self.plant.limits
        lost = round(full_speed.mean(CARTS) - slower.mean(CARTS), 1)
        late = max(1, round(min(1, self.trust) * full_speed.mean(LATE)))

        def short_of(figure: int, limit: int | None) -> int:
            """The most carts at full speed, if that is over the limit and the slower rates help."""
            most = full_speed.figures[:, figure]
            helps = limit and (slower.figures[:, figure] < most)[most > limit].any()
            return int(most.max()) if helps else 0

        if waiting := short_of(MOST_WAITING, limits.waiting_carts):
            shortage = say(
                "{} carts would wait, with floor space for {}", waiting, limits.waiting_carts
            )
        elif in_use := short_of(MOST_IN_USE, limits.carts):
            shortage = say("{} carts would be in use, and there are only {}", in_use, limits.carts)
        elif saved > 0 and saved * self.prices.late_cart > lost * self.prices.cart_of_output:
            binds = what_binds(self.futures, full_speed.rates, self.pacing)
            carts = say("{} carts", late) if late > 1 else "a cart"
            shortage = say("{}, and {} would risk waiting too long", SHORTAGES[binds], carts)
        else:
            return None
        return say(
            "At full speed {}. Expected late carts saved: {:g}. Carts of output lost: {:g}.",
            shortage,
            max(0, saved),
            lost,
        )

    def at_risk(self, outcome: RatesOutcome, at_least: int) -> tuple[Late, ...]:
        """The forecast carts that are often late, or else so many of the likeliest."""
        carts = self.futures.carts
        by = np.minimum(outcome.waits - [cart.max_wait_minutes for cart in carts], 10_080)
        counts, totals = (by > 0).sum(axis=0).tolist(), np.where(by > 0, by, 0).sum(axis=0).tolist()
        risks = zip(counts, totals, carts, strict=True)
        ranked = sorted((r for r in risks if r[0] and r[2].forecast), key=lambda risk: -risk[0])
        return tuple(
            Late(cart=cart.id, line=cart.line, minutes=round(total / count, 6), action="throttle")
            for place, (count, total, cart) in enumerate(ranked)
            if place < at_least or count >= THROTTLES.at_risk_share * len(by)
        )
