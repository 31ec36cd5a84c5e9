"""What a plant is short of: the one thing whose relief would save the most late carts."""

from collections.abc import Mapping
from typing import Literal

from retortline.floor.state import Floor
from retortline.futures.rates import Futures
from retortline.plant.model import Plant
from retortline.scheduling.snapshot import Snapshot

Shortage = Literal["steam", "retorts", "reach", "people"]


def what_binds(
    plant: Plant, floor: Floor, snapshot: Snapshot, rates: Mapping[str, float]
) -> Shortage:
    rules, retorts = snapshot.rules, snapshot.retorts
    lines = tuple(dict.fromkeys(cart.line for cart in snapshot.carts))
    free_steam = {"come_up_stretch_minutes": 0.0, "further_stretch_minutes": ()}
    no_limit = snapshot.allowances and snapshot.allowances.model_copy(update={"most_beside": None})
    idle = {"free_at": 0.0, "heating_until": None, "started_at": None, "maintenance": ()}
    twins = tuple(r.model_copy(update=idle | {"id": f"{r.id}+"}) for r in retorts)
    # Of two that would save alike, the first is named.
    reliefs: dict[Shortage, dict[str, object]] = {
        "retorts": {"retorts": (*retorts, *twins)},
        "steam": {"rules": rules.model_copy(update=free_steam), "allowances": no_limit},
        "reach": {"retorts": tuple(r.model_copy(update={"lines": lines}) for r in retorts)},
        "people": {"rules": rules.model_copy(update={"crew": None})},
    }

    def late_with(relief: Shortage) -> float:
        eased = snapshot.model_copy(update=reliefs[relief])
        return (
            Futures(plant, floor, eased, people_act_at_once=relief == "people")
            .at(rates)
            .mean("late")
        )

    return min(reliefs, key=late_with)
