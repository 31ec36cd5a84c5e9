"""`live` in closed loop."""

import pytest

from retortline.scheduling import Snapshot, solve
from retortline.scheduling.bounds import Bounds
from retortline.scheduling.problem import Problem
from retortline.scheduling.rolling import solve_next_starts_first
from retortline.scheduling.search.engine import Effort, search
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.validator import faults
from tests.scheduling.problems import cart, random_snapshot, reference, retort, snapshot


@pytest.mark.parametrize("seed", range(60))
def test_the_whole_commit_horizon_is_planned_by_the_rules(seed):
    given = random_snapshot(seed, extras=True)
    assert not faults(Problem(given, "live"), solve_next_starts_first(given, 2000, ()))


def test_settled_batches_stay_as_they_are_though_a_better_plan_would_change_them():
    given = reference("usual")
    problem, poor = Problem(given, "live"), solve(given, "live", "search", steps=1, relief=False)

    def first_five(settled):
        effort, goal = Effort(steps=30_000, threads=1), Bounds(0, None, 0)
        drafts = search(problem, effort, goal, poor.batches, settled=settled)
        return [(b.retort, b.start, b.carts) for b in plan_of(problem, drafts).batches[:5]]

    before = [(b.retort, b.start, b.carts) for b in poor.batches[:5]]
    assert first_five(poor.batches[:5]) == before != first_five(())


@pytest.mark.parametrize(("wait", "start"), [(90, 30 + 3 + 2 * 0.5), (32, 32)])
def test_a_retort_that_comes_free_must_be_loaded_but_that_makes_no_cart_late(wait, start):
    data = snapshot([cart(name, wait=wait) for name in "XY"], [retort("R1", free_at=30)])
    allowances = {"handling_minutes": 3, "cart_minutes": 0.5}
    given = Snapshot.model_validate(data.model_dump() | {"allowances": allowances})
    assert [batch.start for batch in solve_next_starts_first(given, 2000, ()).batches] == [start]
