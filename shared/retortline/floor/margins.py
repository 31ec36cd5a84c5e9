"""The time that people need, from what they have shown."""

from collections import Counter

from retortline.scheduling.snapshot import Allowances
from retortline.timings.times import TO_LOAD, TO_STEAM, Times
from retortline.tuning import LIVE, ORDERS


def reaction_minutes(times: Times) -> float:
    return ORDERS.step_minutes / 2 + times.delay(TO_STEAM)


def last_call_minutes(times: Times) -> float:
    """A start that is ordered later than this before a deadline may well miss it."""
    return ORDERS.step_minutes + times.delay(TO_STEAM, ORDERS.usual_share)


def loading_minutes(times: Times, carts: int) -> float:
    """How long before its start a load is called for."""
    crew = times.rules.crew
    learned = times.rare_delay() + carts * times.cart_minutes + reaction_minutes(times)
    return max(crew.loading_minutes if crew else ORDERS.least_loading_minutes, learned)


def _most_beside(times: Times) -> int | None:
    """None where all the retorts of some header may heat at once."""
    limits, retorts = [], times.plant.retorts
    sharing = Counter(retort.steam_header for retort in retorts)
    for retort in {retort.steam_header: retort for retort in retorts}.values():
        others = sharing[retort.steam_header] - 1
        longest = LIVE.harmless_stretch * times.come_up(retort.id)
        too_many = next(
            (
                n
                for n in range(LIVE.most_beside + 1, others + 1)
                if times.stretch(retort.id, n) > longest
            ),
            None,
        )
        if too_many is None:
            return None
        limits.append(too_many - 1)
    return max(limits)


def allowances(times: Times) -> Allowances:
    usual, rare = last_call_minutes(times), ORDERS.step_minutes + times.rare_delay()
    margin = max(usual, LIVE.least_margin - max(0, rare - usual))
    return Allowances(
        margin_minutes=margin,
        reserve_minutes=max(0, rare - margin),
        handling_minutes=ORDERS.step_minutes / 2 + times.delay(TO_LOAD) + reaction_minutes(times),
        cart_minutes=times.cart_minutes,
        reaction_minutes=reaction_minutes(times),
        steam_minutes=LIVE.turn_at_the_steam,
        most_beside=_most_beside(times),
    )
