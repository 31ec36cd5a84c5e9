"""The time that people need, from what they have shown, and the settings that follow from it."""

import math
from collections import Counter

from retortline.floor.costs import costs_of, cycle_minutes
from retortline.messages.outbound import Schedule
from retortline.scheduling.dispatch.kernels.tables import NEVER, Pacing
from retortline.scheduling.snapshot import Allowances
from retortline.timings.times import TO_LOAD, TO_STEAM, Times
from retortline.tuning import LIVE, ORDERS


def reaction_minutes(times: Times) -> float:
    return ORDERS.step_minutes / 2 + times.delay(TO_STEAM)


def last_call_minutes(times: Times) -> float:
    """A start that is ordered later than this before a deadline may well miss it."""
    return ORDERS.step_minutes + times.delay(TO_STEAM, ORDERS.usual_share)


def spare_minutes(times: Times) -> float:
    """Only a rare delay is longer."""
    return max(LIVE.least_margin, ORDERS.step_minutes + times.rare_delay())


def loading_minutes(times: Times, carts: int) -> float:
    """How long before its start a load is called for."""
    crew = times.rules.crew
    learned = times.rare_delay() + carts * times.cart_minutes + reaction_minutes(times)
    return max(crew.loading_minutes if crew else ORDERS.least_loading_minutes, learned)


def within_limits(times: Times, pacing: Pacing) -> Pacing:
    """What the plant file fixes stands. The rest leaves people their time, and cans theirs."""
    fixed, wait = times.plant.pacing, max(p.max_wait_minutes for p in times.plant.products)
    last_call = max(math.ceil(last_call_minutes(times)), min(pacing.last_call_minutes, wait // 2))
    if fixed.last_call_minutes is not None:
        last_call = fixed.last_call_minutes
    due = max(last_call, min(pacing.due_minutes, wait))
    if fixed.due_minutes is not None:
        due, last_call = fixed.due_minutes, min(last_call, fixed.due_minutes)
    others = max(Counter(retort.steam_header for retort in times.plant.retorts).values()) - 1
    most_beside = pacing.most_beside if pacing.most_beside < others else NEVER
    if fixed.most_beside is not None:
        most_beside = fixed.most_beside
    return Pacing(float(due), float(last_call), float(most_beside))


def first_pacing(times: Times) -> Pacing:
    """Until the plant has chosen: time to wait out a come-up, and no crowd that doubles one."""
    retort, last_call = times.plant.retorts[0].id, last_call_minutes(times)
    come_up = times.come_up(retort)
    crowds = range(1, len(times.plant.retorts))
    most_beside = next((n for n in crowds if times.stretch(retort, n + 1) > come_up), NEVER)
    return within_limits(times, Pacing(round(last_call + come_up), 0, most_beside))


def pacing_of(times: Times, schedule: Schedule | None) -> Pacing:
    """The settings that the plant last chose."""
    if not (chosen := schedule and schedule.pacing):
        return first_pacing(times)
    most_beside = NEVER if chosen.most_beside is None else chosen.most_beside
    return within_limits(times, Pacing(chosen.due_minutes, chosen.last_call_minutes, most_beside))


def allowances(times: Times, pacing: Pacing) -> Allowances:
    usual, rare = last_call_minutes(times), ORDERS.step_minutes + times.rare_delay()
    margin = max(usual, LIVE.least_margin - max(0, rare - usual), pacing.last_call_minutes)
    costs = costs_of(times)
    return Allowances(
        margin_minutes=margin,
        reserve_minutes=max(0, rare - margin),
        handling_minutes=ORDERS.step_minutes / 2 + times.delay(TO_LOAD) + reaction_minutes(times),
        cart_minutes=times.cart_minutes,
        reaction_minutes=reaction_minutes(times),
        steam_minutes=LIVE.turn_at_the_steam * cycle_minutes(times),
        most_beside=None if pacing.most_beside >= NEVER else int(pacing.most_beside),
        minute_price=costs.retort_minute,
        steam_kg_price=costs.steam_kg,
        late_cart_price=costs.late_cart,
    )
