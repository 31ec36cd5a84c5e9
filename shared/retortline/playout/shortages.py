"""What a plant is short of: the one thing whose relief would save the most late carts."""

from collections.abc import Mapping
from typing import Literal

from retortline.playout.futures import Futures
from retortline.scheduling.dispatch.kernels.tables import LATE, NEVER, Pacing
from retortline.scheduling.snapshot import Allowances

Shortage = Literal["steam", "retorts", "reach", "people"]


def what_binds(futures: Futures, rates: Mapping[str, float], pacing: Pacing) -> Shortage:
    rules, retorts = futures.snapshot.rules, futures.snapshot.retorts
    lines = tuple(dict.fromkeys(cart.line for cart in futures.carts))
    free_steam = {"come_up_stretch_minutes": 0.0, "further_stretch_minutes": ()}
    idle = {"free_at": 0.0, "heating_until": None, "started_at": None, "maintenance": ()}
    twins = tuple(r.model_copy(update=idle | {"id": f"{r.id}+"}) for r in retorts)
    # Of two that would save alike, the first is named.
    reliefs: dict[Shortage, dict[str, object]] = {
        "retorts": {"retorts": (*retorts, *twins)},
        "steam": {"rules": rules.model_copy(update=free_steam)},
        "reach": {"retorts": tuple(r.model_copy(update={"lines": lines}) for r in retorts)},
        "people": {"rules": rules.model_copy(update={"crew": None}), "allowances": Allowances()},
    }

    def late_with(relief: Shortage) -> float:
        eased = futures.supposing(reliefs[relief])
        if relief == "people":
            eased.draws = eased.draws._replace(delays=0 * eased.draws.delays)
        unpaced = pacing._replace(last_call_minutes=NEVER, most_beside=NEVER)
        had_to_share = relief == "steam" and any(rules.stretch_steps)
        return eased.at(rates, unpaced if had_to_share else pacing).mean(LATE)

    return min(reliefs, key=late_with)
