"""`live` in closed loop: settle the next starts on the near carts, and then place the rest.

The forecast's end cuts the far batches short, so they seem to crowd the steam. In one search, the
next starts would give way to a crowd that never comes.
"""

from collections.abc import Sequence

from retortline.scheduling.bounds import bounds
from retortline.scheduling.plan import Batch, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.engine import Effort, search
from retortline.scheduling.snapshot import Snapshot
from retortline.scheduling.solving import released, solve, with_verdict
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.validator import faults
from retortline.tuning import LIVE


def solve_next_starts_first(snapshot: Snapshot, steps: int, last: Sequence[Batch]) -> Plan:
    near, whole = Problem(_nearby(snapshot), "live"), Problem(snapshot, "live")
    first = plan_of(near, search(near, Effort(steps=steps, threads=1), bounds(near, 0), last))
    settled = [batch for batch in first.batches if batch.start < LIVE.settled_minutes]
    effort, goal = Effort(steps=round(LIVE.far_steps * steps) + 1, threads=1), bounds(whole, 0)
    plan = plan_of(whole, search(whole, effort, goal, (*first.batches, *last), settled=settled))
    if faults(whole, plan):
        return solve(snapshot, "live", "search", steps=steps, threads=1, relief=False)
    return released(whole, with_verdict(whole, plan, goal))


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
