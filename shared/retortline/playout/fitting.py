"""The plant chooses its own margins and crowd size: the cheapest on sampled days of itself."""

import math
from collections.abc import Callable, Iterator

from retortline.floor import margins
from retortline.floor.costs import costs_of, cycle_minutes
from retortline.floor.state import Floor
from retortline.playout.futures import Futures
from retortline.playout.luck import luck
from retortline.scheduling.dispatch.kernels.tables import CARTS, LATE, NEVER, Pacing
from retortline.scheduling.search.kernels.layout import Array
from retortline.scheduling.snapshot import Snapshot
from retortline.timings.times import Times
from retortline.tuning import FITTING

CROWDS = (1, 2, 3, 4, 6, 9, 14, NEVER)
"""Not 0, which looks cheap on a quiet day and leaves the planner no way to save a cart."""


def _neighbours(times: Times, pacing: Pacing) -> Iterator[Pacing]:
    due, last_call, most_beside, _ = pacing
    come_up = times.rules.come_up_minutes
    for step in (round(share * come_up) or 1 for share in FITTING.steps_in_come_ups):
        for by in (step, -step):
            yield pacing._replace(due_minutes=due + by)
            yield pacing._replace(due_minutes=due + by, last_call_minutes=last_call + by)
            yield pacing._replace(last_call_minutes=last_call + by)
    smaller, larger = [n for n in CROWDS if n < most_beside], [n for n in CROWDS if n > most_beside]
    yield from (pacing._replace(most_beside=n) for n in (*smaller[-2:], *larger[:2]))


def days_for(carts_a_day: float) -> int:
    return max(FITTING.least_days, min(FITTING.most_days, round(FITTING.carts / carts_a_day)))


def cheapest_pacing(
    times: Times, start: Pacing, carts_a_day: float, costs: Callable[[Pacing], Array]
) -> Pacing:
    """Step by step from `start`, while a step gains more than the luck of the days.

    A very large plant takes fewer steps at a time, and goes on from there when it chooses again.
    """
    affordable = min(1, FITTING.carts / (FITTING.least_days * carts_a_day))
    best = margins.within_limits(times, start)
    before = costs(best)
    for _ in range(math.ceil(FITTING.most_steps * affordable**2)):
        near = {margins.within_limits(times, each) for each in _neighbours(times, best)} - {best}
        gains = {each: before - costs(each) for each in sorted(near)}
        sure = {each: gain.mean() - luck(gain, FITTING.doubt) for each, gain in gains.items()}
        if max(sure.values(), default=0) <= 0:
            break
        best = max(sure, key=sure.__getitem__)
        before = before - gains[best]
    return best


def fitted_pacing(times: Times, floor: Floor, snapshot: Snapshot, start: Pacing) -> Pacing | None:
    """On days that begin with an empty floor and the lines as they run. None if none runs.

    Lines that are too fast for the retorts are slowed first, as the throttles would slow them.
    """
    to_come = tuple(cart for cart in snapshot.carts if cart.arrival > 0)
    if not to_come or not snapshot.retorts:
        return None
    idle = {"free_at": 0.0, "heating_until": None, "started_at": None}
    retorts = tuple(retort.model_copy(update=idle) for retort in snapshot.retorts)
    empty = snapshot.model_copy(update={"carts": to_come, "retorts": retorts, "closed": ()})
    carts_a_day = len(to_come) * FITTING.day_minutes / times.rules.forecast_minutes
    days = Futures(times.plant, floor, empty, days_for(carts_a_day), FITTING.day_minutes)
    days.draws = days.draws._replace(counts_room=False)
    room_a_day = sum(r.capacity for r in retorts) * FITTING.day_minutes / cycle_minutes(times)
    rates = {cart.line: min(1, room_a_day / carts_a_day) for cart in to_come}
    costs = costs_of(times)

    def is_overloaded() -> bool:
        tried = (start, start._replace(most_beside=NEVER), start._replace(most_beside=1))
        outcomes = (days.at(rates, each) for each in tried)
        return all(o.mean(LATE) > FITTING.overload_share * o.mean(CARTS) for o in outcomes)

    for _ in range(FITTING.most_steps):
        if not is_overloaded():
            break
        rates = {line: FITTING.slowing * rate for line, rate in rates.items()}
    return cheapest_pacing(
        times, start, carts_a_day, lambda pacing: costs.of(days.at(rates, pacing).figures)
    )
