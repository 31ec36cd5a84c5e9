"""What the model minimises, one stage after the other (eq. 26 and section III-D)."""

from retortline.scheduling.milp.variables import Model, Term, total
from retortline.scheduling.objectives import cart_worth, margin_prices, safe_deadline
from retortline.tuning import LIVE


def stages(model: Model) -> list[Term]:
    """In the order of `objectives.rank`."""
    for g in model.slots:
        model.require(model.latest_end >= model.end(g))
    first = [total(model.missing), total(model.slack.values())]
    match model.problem.objective:
        case "makespan":
            return [*first, total([model.latest_end])]
        case "cycles":
            return [*first, total(model.used), total([model.latest_end])]
        case "throughput":
            return [*first, -carts_finished(model), total([model.latest_end])]
        case "energy":
            return [*first, steam_kg(model)]
        case "live":
            return [*first, live_cost(model)]


def carts_finished(model: Model) -> Term:
    limit = 2 * model.rules.commit_horizon_minutes
    room = max(retort.capacity for retort in model.problem.retorts.values())
    counts = []
    for g in model.slots:
        in_time, count = model.binary("done"), model.real("finished")
        model.require(model.end(g) <= limit + model.latest_free * (1 - in_time))
        model.require(count <= model.size(g))
        model.require(count <= room * in_time)
        counts.append(count)
    return total(counts)


def steam_kg(model: Model) -> Term:
    use = model.rules.utilities
    amounts = []
    for g in model.slots:
        amount = model.real("steam")
        for heat, chosen in model.heat[g].items():
            t = model.heats.all[heat].setting.temperature_c
            needed = use.steam_kg(t, model.size(g), model.come_up[g] + model.plateau[g])
            most = use.steam_kg(
                t, len(model.holds[g]), model.longest_come_up + model.longest_plateau
            )
            model.require(amount >= needed - most * (1 - chosen))
        amounts.append(amount)
    return total(amounts)


def live_cost(model: Model) -> Term:
    worth = cart_worth(model.problem)
    costs = []
    for g in model.slots:
        inside_margin = model.real("margin")
        for cart in model.candidates[g]:
            held, safe = model.holds[g][cart.id], safe_deadline(model.problem, cart)
            room = max(0, model.latest_start - safe)
            model.require(inside_margin >= model.start[g] - safe - room * (1 - held))
            costs.append(-worth.get(cart.id, 0) * held)
            if cart.routed_to in model.problem.retorts:
                moved = model.real("moved")
                model.require(moved >= held - model.on[g].get(cart.routed_to, 0))
                costs.append(LIVE.route_change * moved)
        costs += [
            model.free_at(g) - model.start[g],
            LIVE.stretch * (model.come_up[g] - model.come_up_alone(g)),
            margin_prices(model.problem)[0] * inside_margin,
        ]
    return total(costs)
