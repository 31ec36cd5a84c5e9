"""`live` in closed loop: settle the next starts on the near carts, and then place the rest.

The forecast's end cuts the far batches short, so they seem to crowd the steam. In one search, the
next starts would give way to a crowd that never comes.
"""

from collections.abc import Sequence

from retortline.inputs.fields import YEAR_MINUTES
from retortline.scheduling.bounds import PROOF_TOLERANCE, Bounds, bounds
from retortline.scheduling.plan import Batch, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.engine import Effort, search
from retortline.scheduling.snapshot import Cart, Snapshot
from retortline.scheduling.solving import released, solve, with_verdict
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.validator import faults
from retortline.tuning import LIVE, THROTTLES


def solve_next_starts_first(snapshot: Snapshot, steps: int, last: Sequence[Batch]) -> Plan:
    near, whole = Problem(_nearby(snapshot), "live"), Problem(snapshot, "live")
    first = plan_of(near, search(near, Effort(steps=steps, threads=1), bounds(near, 0), last))
    settled = [batch for batch in first.batches if batch.start < LIVE.settled_minutes]
    effort, goal = Effort(steps=round(LIVE.far_steps * steps) + 1, threads=1), bounds(whole, 0)
    plan = plan_of(whole, search(whole, effort, goal, (*first.batches, *last), settled=settled))
    if faults(whole, plan):
        return solve(snapshot, "live", "search", steps=steps, threads=1, relief=False)
    return released(whole, with_verdict(whole, plan, goal))


def copes(snapshot: Snapshot, spare: float, steps: int, last: Sequence[Batch]) -> bool:
    """Whether the search can place the whole forecast with no cart late that could be in time.

    Each must start `spare` minutes before its deadline, as in a plan that people can follow.
    """
    live = Problem(snapshot, "live")
    if any(cart.forecast and not live.able(cart) for cart in snapshot.carts):
        return False

    def hurried(cart: Cart) -> Cart:
        soonest = live.earliest_start(cart) + snapshot.allowances.handling_minutes
        wait = max(cart.max_wait_minutes - spare, cart.max_wait_minutes / 2)
        if not cart.forecast:
            wait = max(wait, soonest - cart.arrival)
        return cart.model_copy(update={"max_wait_minutes": wait})

    carts = tuple(map(hurried, live.plannable))
    rules = snapshot.rules.model_copy(update={"commit_horizon_minutes": YEAR_MINUTES})
    whole = Problem(snapshot.model_copy(update={"rules": rules, "carts": carts}), "live")
    if _too_many(whole):
        return False
    for attempt in range(THROTTLES.planner_attempts):
        effort = Effort(steps=steps // 2 + attempt * steps, seed=attempt, threads=1)
        plan = plan_of(whole, search(whole, effort, Bounds(0, None, 0), last, lateness_only=True))
        if plan.lateness <= PROOF_TOLERANCE:
            return True
        if len(plan.late) > THROTTLES.hopeless_share * len(carts):
            break
        last = plan.batches
    return False


def _too_many(problem: Problem) -> bool:
    """Even full retorts, on the shortest cycle and with free steam, could not start them all."""
    last = max((cart.deadline for cart in problem.due), default=0)
    cycle = min(map(problem.occupied_minutes, problem.due), default=1)
    free = (r for r in problem.retorts.values() if r.free_at <= last)
    return len(problem.due) > sum(
        r.capacity * (1 + (last - max(0, r.free_at)) // cycle) for r in free
    )


def _nearby(snapshot: Snapshot) -> Snapshot:
    """The carts that come soon, and all that could share a batch with them."""
    horizon = min(snapshot.rules.commit_horizon_minutes, LIVE.near_minutes)
    longest_wait = max((cart.max_wait_minutes for cart in snapshot.carts), default=0)
    return snapshot.model_copy(
        update={
            "rules": snapshot.rules.model_copy(update={"commit_horizon_minutes": horizon}),
            "carts": tuple(c for c in snapshot.carts if c.arrival <= horizon + longest_wait),
        }
    )
