"""What makes one plan better than another."""

from collections import defaultdict

from retortline.inputs.fields import EPSILON
from retortline.scheduling.plan import Batch, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Cart
from retortline.tuning import LIVE


def safe_deadline(problem: Problem, cart: Cart) -> float:
    margin = problem.snapshot.allowances.margin_minutes
    return cart.deadline - min(margin, cart.max_wait_minutes / 2)


def margin_prices(problem: Problem) -> tuple[float, float]:
    """For each minute that a start eats into the margin, and into the reserve before it."""
    allowances = problem.snapshot.allowances
    reserve_risk = LIVE.risk_inside_reserve * (allowances.reserve_minutes > 0)
    return (
        allowances.late_cart_price * LIVE.risk_inside_margin,
        allowances.late_cart_price * reserve_risk,
    )


def _cycle_cost(problem: Problem, minutes: float, steam_kg: float) -> float:
    prices = problem.snapshot.allowances
    return prices.minute_price * minutes + prices.steam_kg_price * steam_kg + prices.steam_minutes


def cart_worth(problem: Problem) -> dict[str, float]:
    """What each cart beyond the commit horizon would cost if left for later.

    That is its share of a cycle filled by its own line, as far as its wait allows.
    """
    arrivals: dict[str, list[float]] = defaultdict(list)
    for cart in problem.plannable:
        if cart.arrival > 0:
            arrivals[cart.line].append(cart.arrival)
    worth = {}
    for cart in problem.plannable:
        if not problem.is_due(cart):
            times = arrivals[cart.line]
            gap = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else times[0]
            room = max(retort.capacity for retort in problem.options(cart))
            fill = min(room, 1 + (safe_deadline(problem, cart) - cart.arrival) / max(gap, EPSILON))
            row, use = problem.quickest(cart), problem.rules.utilities
            hot = problem.recipes.times(row.retort_type).come_up_minutes + row.plateau_minutes
            empty, one = (use.steam_kg(row.temperature_c, n, hot) for n in (0, 1))
            cycle = _cycle_cost(problem, problem.occupied_minutes(cart), empty)
            own_steam = problem.snapshot.allowances.steam_kg_price * (one - empty)
            worth[cart.id] = LIVE.later_cart * cycle / fill + own_steam
    return worth


def _live_cost(problem: Problem, batch: Batch, worth: dict[str, float]) -> float:
    rules, reserve = problem.rules, problem.snapshot.allowances.reserve_minutes
    carts = [problem.carts[name] for name in batch.carts]
    moved = sum(c.routed_to in problem.retorts and c.routed_to != batch.retort for c in carts)
    times, margin = problem.times(batch.retort), problem.snapshot.allowances.margin_minutes
    free_at = batch.end + times.turnaround_minutes
    past_safe = max(
        batch.start - min(safe_deadline(problem, cart) for cart in carts),
        free_at + margin - problem.closes_after(batch.start),
    )
    hot = batch.come_up_minutes + batch.plateau_minutes
    steam_kg = rules.utilities.steam_kg(batch.temperature_c, len(carts), hot)
    inside_margin, inside_reserve = margin_prices(problem)
    return (
        _cycle_cost(problem, free_at - batch.start, steam_kg)
        + LIVE.stretch * (batch.come_up_minutes - times.come_up_minutes)
        + inside_margin * max(0, past_safe)
        + inside_reserve * max(0, past_safe + reserve)
        + LIVE.route_change * moved
        - sum(worth.get(name, 0) for name in batch.carts)
    )


def value(problem: Problem, plan: Plan) -> float:
    """What the objective minimises after lateness."""
    match problem.objective:
        case "makespan":
            return plan.makespan
        case "cycles":
            return len(plan.batches)
        case "throughput":
            limit = 2 * problem.rules.commit_horizon_minutes + EPSILON
            return -sum(len(batch.carts) for batch in plan.batches if batch.end <= limit)
        case "energy":
            return plan.steam_kg
        case "live":
            worth = cart_worth(problem)
            return sum(_live_cost(problem, batch, worth) for batch in plan.batches)


def shortfall(problem: Problem, plan: Plan) -> int:
    """Carts missing from batches below `min_carts`."""
    return sum(max(0, problem.rules.min_carts - len(batch.carts)) for batch in plan.batches)


def rank(problem: Problem, plan: Plan) -> tuple[float, ...]:
    """Lower is better, the most important figure first."""
    latest_end = plan.makespan if problem.objective in ("cycles", "throughput") else 0
    figures = (shortfall(problem, plan), plan.lateness, value(problem, plan), latest_end)
    return tuple(round(figure, 3) for figure in figures)
