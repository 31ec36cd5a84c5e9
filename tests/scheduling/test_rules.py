"""Facts of the plant that every engine must respect."""

import pytest
from pydantic import ValidationError

from retortline.scheduling import InvalidPlanError, Snapshot, solve, validate
from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.what_if import slowed
from tests.scheduling.problems import PRODUCTS, cart, random_snapshot, retort, snapshot

EVERY_ENGINE = pytest.mark.parametrize("engine", ["auto", "search", "milp", "rule"])


def planned(given, *drafts):
    return plan_of(
        Problem(given, "makespan"),
        [Draft(r, start, tuple(carts), 121) for r, start, carts in drafts],
    )


def come_ups(starts, retorts=None, **rules):
    names = [str(n) for n in range(len(starts))]
    given = snapshot(
        [cart(name) for name in names], retorts or [retort(name) for name in names], **rules
    )
    return [
        batch.come_up_minutes
        for batch in planned(given, *zip(names, starts, names, strict=True)).batches
    ]


def test_overlapping_come_ups_stretch_each_other_as_in_figure_3():
    assert come_ups([0, 20, 30, 45]) == [15, 20, 25, 20]


def test_a_come_up_that_ends_at_that_moment_does_not_count():
    assert come_ups([0, 15]) == [15, 15]


def test_headers_do_not_share_steam():
    assert come_ups([0, 0], [retort("0"), retort("1", steam_header="other")]) == [15, 15]


def test_each_further_overlap_may_cost_more():
    assert come_ups([0, 0, 0, 0], further_stretch_minutes=[8]) == [15 + 5 + 8 + 8] * 4


def test_a_brief_overlap_may_cost_less():
    divisions = [{"minutes_left": 5, "share": 0.4}]
    assert come_ups([0, 11], come_up_divisions=divisions) == [17, 17]
    assert come_ups([0, 9], come_up_divisions=divisions) == [20, 20]


def test_a_running_come_up_is_stretched_and_frees_its_retort_later():
    given = snapshot(
        [cart("a"), cart("b")], [retort("R1", free_at=60, heating_until=10), retort("R2")]
    )
    validate(given, planned(given, ("R2", 0, "a"), ("R1", 65, "b")))
    with pytest.raises(InvalidPlanError, match="before its retort is free"):
        validate(given, planned(given, ("R2", 0, "a"), ("R1", 60, "b")))


BROKEN = {
    "is in no batch": ([cart("a"), cart("b")], None, {}, [("R1", 0, "a")]),
    "planned twice": ([cart("a")], None, {}, [("R1", 0, "a"), ("R2", 0, "a")]),
    "more than 2 carts": ([cart(n) for n in "abc"], None, {}, [("R1", 0, "abc")]),
    "cannot share": ([cart("a"), cart("b", "C")], None, {}, [("R1", 0, "ab")]),
    "products that cannot": (
        [cart("a"), cart("b", "B")],
        None,
        {"max_products": 1},
        [("R1", 0, "ab")],
    ),
    "cannot reach": ([cart("a")], [retort("R1"), retort("R2", lines=["L2"])], {}, [("R2", 0, "a")]),
    "pinned to R1": ([cart("a", retort="R1")], None, {}, [("R2", 0, "a")]),
    "all its carts arrive": ([cart("a", arrival=5)], None, {}, [("R1", 0, "a")]),
    "retort is free": ([cart("a"), cart("b")], None, {}, [("R1", 0, "a"), ("R1", 64, "b")]),
    "next batch of R1": (
        [cart("a"), cart("b", retort="R1", loaded=True)],
        None,
        {},
        [("R1", 0, "a"), ("R1", 65, "b")],
    ),
    "the crew": (
        [cart("a"), cart("b")],
        None,
        {"crew": {"retorts": 1, "loading_minutes": 5}},
        [("R1", 0, "a"), ("R2", 4, "b")],
    ),
    "maintenance": (
        [cart("a")],
        [retort("R1", maintenance=[{"start": 64, "end": 99}])],
        {},
        [("R1", 0, "a")],
    ),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_the_validator_names_each_broken_rule(fault):
    carts, retorts, rules, drafts = BROKEN[fault]
    given = snapshot(carts, retorts, **rules)
    with pytest.raises(InvalidPlanError, match=fault):
        validate(given, planned(given, *drafts))


@pytest.mark.parametrize(
    "change", [{"plateau_minutes": 34.999}, {"temperature_c": 118}, {"end": 50}]
)
def test_the_validator_refuses_a_shortened_process(change):
    given = snapshot([cart("a")])
    plan = planned(given, ("R1", 0, "a"))
    with pytest.raises(InvalidPlanError):
        validate(
            given, plan.model_copy(update={"batches": (plan.batches[0].model_copy(update=change),)})
        )


def test_a_late_cart_gets_its_extended_plateau():
    products = [PRODUCTS[0] | {"late_extension_minutes": 12}]
    given = snapshot([cart("a", wait=10)], products=products)
    assert [
        planned(given, ("R1", start, "a")).batches[0].plateau_minutes for start in (10, 11)
    ] == [35, 47]


def test_only_energy_uses_a_gentler_profile_and_only_where_there_is_time():
    products = [
        PRODUCTS[0] | {"gentler_profiles": [{"plateau_minutes": 60, "temperature_c": 116}]},
        PRODUCTS[3],
    ]

    def temperature(objective, *others):
        given = snapshot([cart("a", wait=0), *others], [retort("R1")], products)
        return solve(given, objective, steps=20_000).batches[0].temperature_c

    assert (temperature("energy"), temperature("live")) == (116, 121)
    assert temperature("energy", cart("b", "D", wait=70)) == 121


def test_slowing_moves_forecast_carts_away_from_the_filling_one():
    carts = [
        cart("w", arrival=-5),
        cart("f", arrival=10, filling=True),
        cart("x", arrival=30),
        cart("y", arrival=30, line="L2"),
    ]
    assert [c.arrival for c in slowed(snapshot(carts), {"L1": 0.5, "L2": 0.75}).carts] == [
        -5,
        10,
        50,
        40,
    ]
    assert [c.id for c in slowed(snapshot(carts), {"L1": 0}).carts] == ["w", "f", "y"]


@EVERY_ENGINE
def test_awkward_problems_still_get_a_plan(engine):
    def plan(carts, retorts=None, **rules):
        return solve(snapshot(carts, retorts, **rules), "makespan", engine, seconds=3, steps=5_000)

    assert (plan([]).batches, plan([]).status) == ((), "optimal")
    assert plan([cart("a")], []).stranded == ("a",)
    assert plan([cart("a", line="L9"), cart("b")]).stranded == ("a",)
    (late,) = plan([cart("a", arrival=-100)]).late
    assert (late.minutes, late.action, late.cause) == (10, "quarantine", "overdue")
    crowded = plan([cart(name, retort="R2") for name in "abc"])
    assert [batch.retort for batch in crowded.batches] == ["R2", "R2"]
    assert any(
        "min_carts gives way" in warning for warning in plan([cart("a")], min_carts=5).warnings
    )


@pytest.mark.parametrize("seed", range(150))
def test_the_rule_gives_a_valid_plan_under_every_mix_of_rules(seed):
    given = random_snapshot(seed, extras=True)
    placed = {name for batch in solve(given, "energy", "rule").batches for name in batch.carts}
    assert placed >= {c.id for c in given.carts if c.arrival < given.rules.commit_horizon_minutes}


def test_the_rule_does_not_tie_a_cart_to_a_retort_that_is_busy_too_long():
    retorts = [retort("R1", lines=["L1"]), retort("R2", lines=["L2"]), retort("Both", free_at=200)]
    assert solve(snapshot([cart("a"), cart("b", line="L2")], retorts), engine="rule").lateness == 0


def test_a_snapshot_past_the_limit_is_refused_before_its_carts_are_read():
    with pytest.raises(ValidationError, match="20,000 carts are too many") as refusal:
        Snapshot.model_validate(snapshot([]).model_dump() | {"carts": [None] * 20_000})
    assert refusal.value.error_count() == 1


def test_the_rule_works_off_a_long_backlog_oldest_first():
    carts = [cart(f"C{n}", arrival=n / 100) for n in range(600)]
    batches = solve(snapshot(carts), engine="rule").batches
    assert [name for batch in batches for name in batch.carts] == [c["id"] for c in carts]
