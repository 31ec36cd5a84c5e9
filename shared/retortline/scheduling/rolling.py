"""`live` in closed loop: settle the next starts on the near carts, and then place the rest.

The forecast's end cuts the far batches short, so they seem to crowd the steam. In one search, the
next starts would give way to a crowd that never comes.
"""

from collections.abc import Collection, Sequence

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
    whole = Problem(snapshot, "live")
    near = Problem(_nearby(whole), "live")
    first = _searched(near, steps, last)
    settled = [batch for batch in first.batches if batch.start < LIVE.settled_minutes]
    plan = _searched(whole, round(LIVE.far_steps * steps) + 1, (*first.batches, *last), settled)
    if faults(whole, plan):
        return solve(
            snapshot,
            "live",
            "search",
            steps=steps,
            threads=1,
            start_from=plan.batches,
            relief=False,
        )
    return released(whole, with_verdict(whole, plan, bounds(whole, 0)))


def _searched(
    problem: Problem, steps: int, last: Sequence[Batch], settled: Sequence[Batch] = ()
) -> Plan:
    """Where the hall closes, a short search goes on if its plan spoils a cart or runs too late."""
    goal, effort = bounds(problem, 0), Effort(steps=steps, threads=1)
    plan = plan_of(problem, search(problem, effort, goal, last, settled=settled))
    more = min(LIVE.most_steps_for_a_late_cart, LIVE.more_for_a_late_cart * steps)
    is_poor = problem.snapshot.closed and (_spoils_a_cart(problem, plan) or faults(problem, plan))
    if more <= steps or not is_poor:
        return plan
    effort = Effort(steps=more, seed=1, threads=1)
    return plan_of(problem, search(problem, effort, goal, plan.batches, settled=settled))


def _spoils_a_cart(problem: Problem, plan: Plan) -> bool:
    """One that is made or begun, and is not late whatever the plan."""
    begun = (problem.carts[late.cart] for late in plan.late if late.action == "quarantine")
    return any(problem.earliest_start(cart) < cart.deadline for cart in begun)


def copes(
    snapshot: Snapshot,
    spare: float,
    steps: int,
    last: Sequence[Batch],
    may_pause: Collection[str] = (),
) -> bool:
    """Whether the search can place the whole forecast with no cart late that could be in time.

    Each must start `spare` minutes before its deadline, as in a plan that people can follow. A few
    may be late on one line that `may_pause`. Where several lines are late, pauses come too late.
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
        lines = {late.line for late in plan.late}
        is_one_line = len(lines) == 1 and lines <= {*may_pause}
        are_pauses_enough = is_one_line and len(plan.late) <= THROTTLES.paused_share * len(carts)
        if plan.lateness <= PROOF_TOLERANCE or are_pauses_enough:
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


def _due_before_closing(problem: Problem, cart: Cart) -> Cart:
    """Its deadline is the day's last start, so that a plan keeps its margin before that too."""
    nights = (w for w in problem.snapshot.closed if w.end > cart.deadline)
    if not (night := next(nights, None)) or not problem.able(cart):
        return cart
    wait = night.start - problem.occupied_minutes(cart) - cart.arrival
    is_sooner = 0 < wait < cart.max_wait_minutes
    return cart.model_copy(update={"max_wait_minutes": wait}) if is_sooner else cart


def _nearby(whole: Problem) -> Snapshot:
    """The carts that come soon, and all that could share a batch with them."""
    snapshot = whole.snapshot
    # Where the hall closes, a cart that is begun may find no later batch.
    begun = (cart.arrival + 1 for cart in snapshot.carts if cart.filling and snapshot.closed)
    horizon = min(snapshot.rules.commit_horizon_minutes, max([LIVE.near_minutes, *begun]))
    longest_wait = max((cart.max_wait_minutes for cart in snapshot.carts), default=0)
    carts = (cart for cart in snapshot.carts if cart.arrival <= horizon + longest_wait)
    return snapshot.model_copy(
        update={
            "rules": snapshot.rules.model_copy(update={"commit_horizon_minutes": horizon}),
            "carts": tuple(_due_before_closing(whole, cart) for cart in carts),
        }
    )
