"""Lower bounds that need no solver."""

import math
from dataclasses import dataclass
from itertools import accumulate, combinations

from retortline.inputs.fields import EPSILON
from retortline.scheduling.objectives import shortfall, value
from retortline.scheduling.plan import Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Cart

PROOF_TOLERANCE = 1e-3
MOST_CARTS_TO_COMPARE = 2000
"""With more, comparing them in pairs would take longer than the search."""


@dataclass(frozen=True)
class Bounds:
    """What no plan can beat, among those that are no later than `lateness_allowed`."""

    lateness: float
    value: float | None
    latest_end: float

    def prove(self, problem: Problem, plan: Plan) -> bool:
        tie_on_end = problem.objective in ("cycles", "throughput")
        return not problem.plannable or (
            self.value is not None
            and shortfall(problem, plan) == 0
            and plan.lateness <= self.lateness + PROOF_TOLERANCE
            and value(problem, plan) <= self.value + PROOF_TOLERANCE
            and (not tie_on_end or plan.makespan <= self.latest_end + PROOF_TOLERANCE)
        )


def least_lateness(problem: Problem) -> float:
    return sum(max(0, problem.earliest_start(cart) - cart.deadline) for cart in problem.due)


def bounds(problem: Problem, lateness_allowed: float) -> Bounds:
    latest_end = 0.0 if problem.objective == "live" else _latest_end(problem)
    figure: float | None = None
    match problem.objective:
        case "makespan":
            figure = latest_end
        case "cycles":
            figure = _fewest_batches(problem, lateness_allowed)
        case "throughput":
            limit = 2 * problem.rules.commit_horizon_minutes + EPSILON
            figure = -sum(earliest_end(problem, cart) <= limit for cart in problem.plannable)
        case "energy":
            figure = _least_steam(problem, _fewest_batches(problem, lateness_allowed))
    return Bounds(least_lateness(problem), figure, latest_end)


def earliest_end(problem: Problem, cart: Cart) -> float:
    return problem.earliest_start(cart) + _come_up(problem) + _after_come_up(problem, cart)


def _come_up(problem: Problem) -> float:
    """In the quickest type of retort."""
    return min(problem.recipes.times(each).come_up_minutes for each in problem.types)


def _after_come_up(problem: Problem, cart: Cart) -> float:
    """The least. A slower type's longer come-up counts here, so that it is not lost."""
    recipes = problem.recipes
    return min(
        recipes.occupied_minutes(row) - recipes.times(row.retort_type).turnaround_minutes
        for row in problem.processes(cart)
    ) - _come_up(problem)


def _latest_end(problem: Problem) -> float:
    """The last cart's own cycle, or two carts' that cannot share a batch but must share steam."""
    last = sorted(problem.due, key=lambda cart: earliest_end(problem, cart))[-16:]
    ends = [earliest_end(problem, cart) for cart in last]
    for a, b in combinations(last, 2):
        headers = {retort.steam_header for cart in (a, b) for retort in problem.options(cart)}
        if len(headers) == 1 and _apart(problem, a, b, math.inf):
            ends.append(min(_end_of_both(problem, a, b), _end_of_both(problem, b, a)))
    return max([*ends, _end_of_all_work(problem)]) if ends else 0


def _end_of_all_work(problem: Problem) -> float:
    """When the retorts would finish with every batch full, and the work shared out evenly."""
    room = max(retort.capacity for retort in problem.retorts.values())
    work = sum(map(problem.occupied_minutes, problem.due)) / room
    free = sorted(max(0, retort.free_at) for retort in problem.retorts.values())
    levels = ((work + idle) / used for used, idle in enumerate(accumulate(free), 1))
    return min(levels) - max(problem.recipes.times(t).turnaround_minutes for t in problem.types)


def _end_of_both(problem: Problem, first: Cart, second: Cart) -> float:
    rules = problem.rules
    least_stretch = rules.stretch(rules.overlap(2 * EPSILON))
    start = problem.earliest_start(first)

    def end(gap: float, stretch: float) -> float:
        then = max(start + gap, problem.earliest_start(second))
        tails = (start + _after_come_up(problem, first), then + _after_come_up(problem, second))
        return max(tails) + _come_up(problem) + stretch

    return min(end(0, least_stretch), end(_come_up(problem), 0))


def _apart(problem: Problem, a: Cart, b: Cart, lateness_allowed: float) -> bool:
    """Whether no plan with at most that lateness has both carts in one batch."""
    types = [t for t in problem.types if problem.recipes.shared((a.product, b.product), t)]
    if not types:
        return True
    reached = {retort.id for retort in problem.options(a) if retort.type in types}
    free = [retort.free_at for retort in problem.options(b) if retort.id in reached]
    if not free:
        return True
    start = max(0, a.arrival, b.arrival, min(free))
    return start - min(a.deadline, b.deadline) > lateness_allowed + 2 * EPSILON


def _families(problem: Problem) -> list[list[Cart]]:
    """The due carts, split so that no batch can mix two families."""
    families: list[set[str]] = []
    for product in dict.fromkeys(cart.product for cart in problem.due):
        joined = [f for f in families if any(problem.may_share(product, p) for p in f)]
        families = [f for f in families if f not in joined] + [{product}.union(*joined)]
    return [[cart for cart in problem.due if cart.product in family] for family in families]


def _fewest_batches(problem: Problem, lateness_allowed: float) -> int:
    """For each family: its carts over the capacity, or a set of them that must all part."""
    total, compared = 0, 400 if len(problem.due) <= MOST_CARTS_TO_COMPARE else 0
    for family in _families(problem):
        room = max(retort.capacity for cart in family for retort in problem.options(cart))
        parted: list[Cart] = []
        for cart in sorted(family, key=lambda cart: cart.deadline)[:compared]:
            if all(_apart(problem, cart, other, lateness_allowed) for other in reversed(parted)):
                parted.append(cart)
        total += max(len(parted), math.ceil(len(family) / room))
    return total


def _least_steam(problem: Problem, batches: int) -> float:
    """Every cart heated to its gentlest temperature, in the fewest and cheapest cycles."""
    use, come_up = problem.rules.utilities, _come_up(problem) if problem.types else 0
    each = [problem.processes(cart) for cart in problem.due]
    empty_cycles = (
        use.steam_kg(row.temperature_c, 0, come_up + row.plateau_minutes)
        for rows in each
        for row in rows
    )
    rises = (min(row.temperature_c for row in rows) - use.cold_c for rows in each)
    return batches * min(empty_cycles, default=0) + use.cart_kg_per_c * sum(rises)
