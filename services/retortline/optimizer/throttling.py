"""Choosing each line's rate: cut at once where that pays, hold steady, lift by degrees."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby

import numpy as np

from retortline.floor.lines import FloorLine
from retortline.floor.state import Floor
from retortline.futures.rates import Futures, RatesOutcome
from retortline.futures.shortages import Shortage, what_binds
from retortline.languages.texts import say
from retortline.messages.base import minutes
from retortline.plant.model import Plant
from retortline.scheduling.plan import Late
from retortline.scheduling.relief import Rates
from retortline.scheduling.search.kernels.layout import Array
from retortline.scheduling.snapshot import Snapshot
from retortline.tuning import THROTTLES

HOLD = minutes(THROTTLES.hold_minutes)
CART_WITHOUT_ROOM_WORTH = 1e4
"""Floor space and carts are limits, so no output makes up for them."""
SHORTAGES: dict[Shortage, str] = {
    "steam": "the steam cannot heat the retorts fast enough",
    "retorts": "the retorts cannot keep up",
    "reach": "the lines cannot reach the retorts that are free",
    "people": "the crew cannot tend the retorts fast enough",
}
LIFTING = "The overload is passing, and the rate is being lifted step by step."
DOES_NOT_PAY = "Full speed: some carts are at risk, but too few to be worth slowing down for."


@dataclass(frozen=True)
class Rationed:
    asked: Rates
    real: Rates
    """What the lines will run at: not what is asked, for one that does not obey."""
    reasons: dict[str, str]
    at_risk: tuple[Late, ...] = ()


def ration(plant: Plant, floor: Floor, now: datetime, snapshot: Snapshot) -> Rationed:
    lines = [floor.lines[listed.id] for listed in plant.lines]
    asked = {line.id: line.asked_rate(now) if line.forecast else 1 for line in lines}
    fixed = {line.id: line.rate for line in lines if not line.obeys}
    overrides = {n.id: n.override.rate for n in lines if n.override and now < n.override.until}
    asked, fixed = asked | overrides, overrides | fixed

    futures = Futures(plant, floor, snapshot)
    free = [line for line in lines if line.id not in fixed and line.forecast]
    best = full_speed = futures.at(dict.fromkeys(asked, 1.0) | fixed)
    if _is_overloaded(plant, full_speed, any(asked[line.id] < 1 for line in free)):
        choices = {line.id: _choices(plant, line, asked[line.id], now) for line in free}
        best = _cheapest(plant, futures, asked | fixed, choices)
    trouble = _trouble(
        plant, full_speed, best, lambda: what_binds(plant, floor, snapshot, full_speed.rates)
    )
    aims = dict(best.rates if trouble else full_speed.rates)

    for line in free:
        # A line that is too fast for its retorts at any steady rate must still run now and then.
        if aims[line.id] == asked[line.id] == 0 and _has_idle_retorts(snapshot, line.id):
            aims[line.id] = _rates(plant, line)[1]
        asked[line.id] = _towards(plant, line, asked[line.id], aims[line.id], now)
    saved = full_speed.mean("late") - best.mean("late") if trouble else 0
    at_risk = futures.at_risk(full_speed, math.ceil(saved))
    if not trouble and not at_risk:
        asked |= dict.fromkeys(fixed.keys() - overrides.keys(), 1)
    reasons = {
        name: trouble if trouble and (name in fixed or aims[name] < 1) else LIFTING
        for name, rate in asked.items()
        if rate < 1
    }
    if at_risk and not trouble:
        reasons = dict.fromkeys(asked, DOES_NOT_PAY) | reasons
    return Rationed(asked, asked | fixed, reasons, at_risk)


def _recent_changes(line: FloorLine, now: datetime) -> int:
    return sum(now - at <= minutes(60) for at in line.rate_changes)


def _rates(plant: Plant, line: FloorLine) -> list[float]:
    """A line that crawls makes tiny batches and keeps its cans waiting, so it stops instead."""
    lowest, *others = plant.line[line.id].rates
    crawl = 0 if lowest else min(THROTTLES.crawl, _rate_that_fills_a_retort(plant, line))
    return [lowest, *(rate for rate in others if rate >= crawl)]


def _rate_that_fills_a_retort(plant: Plant, line: FloorLine) -> float:
    """Within its cans' wait."""
    if not line.minutes_per_cart or line.product not in plant.product:
        return 1
    room = max((retort.capacity for retort in plant.retorts if line.id in retort.lines), default=1)
    return room * line.minutes_per_cart / plant.product[line.product or ""].max_wait_minutes


def _choices(plant: Plant, line: FloorLine, rate: float, now: datetime) -> list[float]:
    rates = _rates(plant, line)
    slowest = min(each for each in rates if each > 0)
    aims = [aim for aim in THROTTLES.rates_tried if aim == 0 or aim >= slowest]
    near = {min(rates, key=lambda each: abs(each - aim)) for aim in aims}
    may_cut = _recent_changes(line, now) < THROTTLES.changes_an_hour
    return sorted(each for each in near if may_cut or each >= rate)


def _has_idle_retorts(snapshot: Snapshot, line: str) -> bool:
    """One is free for the line, and no cart waits for their steam."""
    own = [retort for retort in snapshot.retorts if line in retort.lines]
    headers = {retort.steam_header for retort in own}
    rivals = {name for r in snapshot.retorts if r.steam_header in headers for name in r.lines}
    is_wanted = any(cart.line in rivals and not cart.forecast for cart in snapshot.carts)
    in_use = (r.free_at > 0 or any(window.start <= 0 for window in r.maintenance) for r in own)
    return not is_wanted and not all(in_use)


def _costs(plant: Plant, outcome: RatesOutcome) -> Array:
    """For each future, in carts of output."""
    futures, limits = outcome.futures, plant.limits
    costs: Array = float(plant.late_cart_worth) * futures["late"] - futures["made"]
    for figure, limit in (("most_waiting", limits.waiting_carts), ("most_in_use", limits.carts)):
        if limit:
            costs += CART_WITHOUT_ROOM_WORTH * np.maximum(0, futures[figure] - limit)
    return costs


def _is_overloaded(plant: Plant, full_speed: RatesOutcome, is_slowed: bool) -> bool:
    """Whether more is at stake than the search usually saves by being better than the rule."""
    made = full_speed.mean("made")
    least = THROTTLES.least_at_stake_once_slowed if is_slowed else THROTTLES.least_at_stake
    return bool(_costs(plant, full_speed).mean() + made > least * made)


def _cheapest(
    plant: Plant, futures: Futures, rates: Rates, choices: Mapping[str, Sequence[float]]
) -> RatesOutcome:
    """One line at a time. Those of least priority are cut first, and lifted last."""

    def priority(name: str) -> float:
        return plant.line[name].priority

    def improved(
        best: RatesOutcome, names: list[str], allowed: Callable[[float, float], bool]
    ) -> RatesOutcome:
        def gain(change: tuple[str, float]) -> float:
            name, rate = change
            gains = _costs(plant, best) - _costs(plant, futures.at({**best.rates, name: rate}))
            doubt = (
                THROTTLES.doubt_of_a_cut if rate < best.rates[name] else THROTTLES.doubt_of_a_lift
            )
            return float(gains.mean() - doubt * gains.std() / math.sqrt(len(gains)))

        changes = [(n, r) for n in names for r in choices[n] if allowed(r, best.rates[n])]
        gains = {change: gain(change) for change in changes}
        for name, rate in sorted(changes, key=lambda change: -gains[change]):
            if gains[name, rate] > 0 and rate != best.rates[name] and gain((name, rate)) > 0:
                best = futures.at({**best.rates, name: rate})
        return best

    ranks = [list(names) for _, names in groupby(sorted(choices, key=priority), priority)]
    best = futures.at(rates)
    for names in ranks:
        best = improved(best, names, lambda rate, old: rate < old)
    for names in reversed(ranks):
        best = improved(best, names, lambda rate, old: rate > old)
    return best


def _trouble(
    plant: Plant, full_speed: RatesOutcome, slower: RatesOutcome, binds: Callable[[], Shortage]
) -> str | None:
    """Why the slower rates are worth their cost, in plain words. None if they are not."""
    saved = round(full_speed.mean("late") - slower.mean("late"), 1)
    lost = round(full_speed.mean("made") - slower.mean("made"), 1)
    limits, late = plant.limits, max(1, round(full_speed.mean("late")))

    def short_of(figure: str, limit: int | None) -> int:
        """The most carts at full speed, if that is over the limit and the slower rates help."""
        most = full_speed.futures[figure]
        helps = limit and (slower.futures[figure] < most)[most > limit].any()
        return int(most.max()) if helps else 0

    if waiting := short_of("most_waiting", limits.waiting_carts):
        shortage = say(
            "{} carts would wait, with floor space for {}", waiting, limits.waiting_carts
        )
    elif in_use := short_of("most_in_use", limits.carts):
        shortage = say("{} carts would be in use, and there are only {}", in_use, limits.carts)
    elif saved > 0 and saved * plant.late_cart_worth > lost:
        carts = say("{} carts", late) if late > 1 else "a cart"
        shortage = say("{}, and {} would risk waiting too long", SHORTAGES[binds()], carts)
    else:
        return None
    return say(
        "At full speed {}. Expected late carts saved: {:g}. Carts of output lost: {:g}.",
        shortage,
        max(0, saved),
        lost,
    )


def _towards(plant: Plant, line: FloorLine, rate: float, aim: float, now: datetime) -> float:
    """A lift is small in carts an hour, so a line whose own pace has eased may rise further."""
    if aim <= rate:
        return aim
    eased = 1.0
    if line.minutes_per_cart and line.throttle_pace:
        eased = max(1.0, line.minutes_per_cart / line.throttle_pace)
    ceiling = (rate + THROTTLES.lift) * eased + 1e-9
    is_fresh = line.rate_changes and now - line.rate_changes[-1] < HOLD
    is_held = is_fresh and ceiling < rate + 2 * THROTTLES.lift
    # A lift leaves the hour's last change for a cut.
    if is_held or _recent_changes(line, now) >= THROTTLES.changes_an_hour - 1:
        return rate
    above = [each for each in _rates(plant, line) if each > rate]
    return max((each for each in above if each <= min(aim, ceiling)), default=above[0])
