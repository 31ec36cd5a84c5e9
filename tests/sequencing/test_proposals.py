"""Proposals, checked by a timetable that is written here and shares no code with theirs."""

import json
import random
from itertools import permutations, product
from pathlib import Path
from xml.etree import ElementTree

import pytest

from retortline.floor.orders import queue_of
from retortline.messages.sequences import queues_of
from retortline.plant.files import read_plant
from retortline.plant.order_books import read_orders
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.pricing import COMPARED, Pricer
from retortline.sequencing.proposal import better_orders, compile_sequencing, proposal_of
from retortline.sequencing.running import propose
from retortline.sequencing.search import SequenceEffort, days_of, walked
from retortline.sequencing.timetable import Timetable
from retortline.sequencing.what_if import answers
from retortline.tables.sheets import Source
from retortline.timings.times import Times
from tests.plants import Floorplay, at, plant_data, small_plant
from tests.rig import retortline

EXAMPLES = Path(__file__).parents[2] / "examples/work-orders"
EXAMPLE = read_plant(EXAMPLES / "plant.toml")
ORDERS = read_orders(Source(path="orders.csv"), EXAMPLES, EXAMPLE)
QUICK, WAITING = SequenceEffort(steps=3000), SequenceEffort(steps=3000, may_wait=True)


def priced(plant, orders):
    return Pricer(Timetable(plant, orders, at(0)), Times(plant, {}))


def drawn(seed):
    chance, lines = random.Random(seed), ["L1", "L2", "L3"]
    shifts = [
        {"start": "07:00", "end": "15:00"},
        {"start": "15:00", "end": "23:00", "lines": ["L1"]},
    ]
    plant = small_plant(
        lines=[{"id": name} for name in lines],
        retorts=[{"id": f"R{n}", "capacity": 9, "lines": lines} for n in range(5)],
        rules=plant_data()["rules"] | {"changeover_minutes": 20},
        changeovers=[
            {"from": "A", "to": "D", "minutes": 45},
            {"from": "B", "to": "A", "minutes": 5},
        ],
        shifts=shifts * (seed % 2),
    )
    return plant, [
        WorkOrder(
            order=str(number),
            line=(line := chance.choice(lines)),
            product=chance.choice("ABD"),
            carts=chance.randint(3, 12),
            minutes_per_cart=chance.randint(15, 30),
            lines=[other for other in lines if other != line and chance.random() < 0.4],
            earliest=at(chance.randint(0, 600)) if chance.random() < 0.2 else None,
            due=at(chance.randint(600, 3000)) if chance.random() < 0.3 else None,
            fixed=chance.random() < 0.1,
        )
        for number in range(14)
    ]


def minute_by_minute(plant, orders):
    """Each order's first and last minute, and all the changeover minutes."""
    spans, pauses = {}, 0
    for line in plant.line:
        length = (960 if line == "L1" else 480) if plant.shifts else 1440
        working, before = (m for m in range(99_999) if m % 1440 < length), None
        for order in (each for each in orders if each.line == line):
            pause = {("A", "D"): 45, ("B", "A"): 5}.get((before, order.product), 20 * bool(before))
            pauses, before = pauses + pause, order.product
            worked = [next(working) for _ in range(pause + 1)][-1:]
            while order.earliest and at(worked[0]) < order.earliest:
                worked = [next(working)]
            worked += [next(working) for _ in range(int(order.minutes) - 1)]
            spans[order.order] = at(worked[0]), at(worked[-1] + 1)
    return spans, pauses


@pytest.mark.parametrize("effort", [QUICK, WAITING], ids=["at once", "with waits"])
def test_a_proposal_keeps_every_promise(effort):
    changed = moved = waited = 0
    for seed in range(24):
        plant, given = drawn(seed)
        pricer = priced(plant, given)
        found = better_orders(pricer, effort)
        proposal, was = proposal_of(pricer, found, 1), {order.order: order for order in given}
        (old, old_pauses), (new, pauses) = (minute_by_minute(plant, s) for s in (given, found))
        assert {order.order: (order.start, order.end) for order in proposal.orders} == new
        assert len(found) == len(new) == len(old) and pauses <= old_pauses
        assert proposal.proposed.changeover_minutes == pauses
        assert max(end for _, end in new.values()) <= max(end for _, end in old.values())
        places = [queues_of(side) for side in (proposal.given_orders, proposal.orders)]
        for order in proposal.orders:
            name, before = order.order, was[order.order]
            assert order.line in (before.line, *before.lines) and order.carts == before.carts
            assert not before.due or order.end <= before.due or old[name][1] > before.due
            assert not before.earliest or order.start >= before.earliest
            waited += order.wait_minutes > 0
            if before.fixed:
                assert not order.wait_minutes
                assert len({each[before.line].index(name) for each in places}) == 1
            moved += order.line != before.line
        changed += not proposal.changes_nothing
    assert changed >= 12 and moved >= 12 and (waited >= 12 if effort.may_wait else not waited)


def test_both_ways_of_searching_find_the_best_of_all_sequences():
    given = [order.model_copy(update={"due": None}) for order in ORDERS[:9]]
    pricer = priced(EXAMPLE, given)
    days = days_of(pricer, COMPARED, 1)

    def cost(sequence):
        return pricer.costs(sequence, days).mean()

    every = product(*(permutations(given[first : first + 3]) for first in (0, 3, 6)))
    costs = [cost(pricer.encoded([*a, *b, *c])) for a, b, c in every]
    assert cost(pricer.encoded(better_orders(pricer, QUICK))) == min(costs) < costs[0]
    walks = walked(pricer, SequenceEffort(steps=20_000), pricer.encoded(given), days)
    assert min(map(cost, walks)) <= 1.01 * min(costs)


def test_two_lines_of_one_product_fill_a_retort_between_them():
    orders = [
        WorkOrder(order=name, line=line, product=made, carts=18, minutes_per_cart=20)
        for name, line, made in zip(
            "1234", ("L1", "L1", "L2", "L2"), ("T400", "S120", "S120", "T400"), strict=True
        )
    ]
    pricer = priced(EXAMPLE, orders)
    proposal = proposal_of(pricer, better_orders(pricer, QUICK), 1)
    assert proposal.orders[0].product == proposal.orders[2].product
    # Alone, a line fills five places within its wait. 72 carts need at least eight loads.
    assert proposal.given.batches > 72 / 5.5 and 8 <= proposal.proposed.batches < 10


def a_line_with_time_to_spare(**more):
    """L2's only order could share its loads with L1's second, which begins six hours later."""
    rows = (
        ("1", "L1", "S120", {"fixed": True}),
        ("2", "L1", "T400", {}),
        ("3", "L2", "T400", more),
    )
    return [
        WorkOrder(order=name, line=line, product=made, carts=18, minutes_per_cart=20, **rest)
        for name, line, made, rest in rows
    ]


def test_a_line_waits_for_its_partner_only_if_it_may():
    pricer = priced(EXAMPLE, a_line_with_time_to_spare())
    assert proposal_of(pricer, better_orders(pricer, QUICK), 1).changes_nothing
    proposal = proposal_of(pricer, better_orders(pricer, WAITING), 1)
    assert [order.wait_minutes for order in proposal.orders] == [0, 0, 360]
    assert not proposal.changes_nothing and proposal.proposed.end == proposal.given.end
    assert proposal.proposed.batches <= proposal.given.batches - 2


@pytest.mark.parametrize("bound", [{"fixed": True}, {"due": at(370)}], ids=["fixed", "due"])
def test_an_order_that_is_fixed_or_due_does_not_wait(bound):
    pricer = priced(EXAMPLE, a_line_with_time_to_spare(**bound))
    assert proposal_of(pricer, better_orders(pricer, WAITING), 1).changes_nothing


def test_a_short_order_that_waits_for_days_is_still_priced():
    plant = small_plant(shifts=[{"start": "07:00", "end": "15:00"}])
    long = WorkOrder(order="1", line="L1", product="A", carts=100, minutes_per_cart=20)
    short = WorkOrder(order="2", line="L2", product="D", carts=1, minutes_per_cart=20)
    pricer = priced(plant, [long, short])
    waiting = pricer.encoded(pricer.timetable.put_off([long, short], {"2": 1800}))
    alone = priced(plant, [long])
    batches = [
        each.figures(lineup, each.days(50, 1))[:, 1].mean()
        for each, lineup in ((pricer, waiting), (alone, alone.encoded([long])))
    ]
    assert waiting.waits.tolist() == [0, 1800] and 0.5 < batches[0] - batches[1] < 1.5


def test_the_second_check_finds_an_order_that_starts_too_soon_or_waits_though_fixed():
    given = a_line_with_time_to_spare(earliest=at(100))
    table = priced(EXAMPLE, given).timetable
    early = [*given[:2], given[2].model_copy(update={"earliest": at(40)})]
    assert list(table.broken_promises(early)) == ["order 3 starts before its earliest"]
    assert "order 1 is fixed" in table.broken_promises(table.put_off(given, {"1": 60}))


def test_a_retort_that_no_line_reaches_does_not_stop_a_proposal():
    data = EXAMPLE.model_dump()
    data["retorts"][0]["lines"] = ()
    plant = type(EXAMPLE).model_validate(data)
    compile_sequencing(plant)
    pricer = priced(plant, ORDERS)
    assert proposal_of(pricer, better_orders(pricer, QUICK), 1).gain > 0.05


def test_where_nothing_is_better_the_given_sequence_stands():
    orders = [order.model_copy(update={"fixed": True}) for order in ORDERS]
    pricer = priced(EXAMPLE, orders)
    proposal = proposal_of(pricer, better_orders(pricer, QUICK), 1)
    assert proposal.changes_nothing and proposal.given == proposal.proposed


def test_a_plant_short_of_retorts_is_told_what_one_more_would_save():
    data = EXAMPLE.model_dump()
    data["retorts"] = [
        r | {"lines": r["lines"][n % 2 :]} for n, r in enumerate(data["retorts"][:4])
    ]
    pricer = priced(type(EXAMPLE).model_validate(data), ORDERS)
    as_it_is, retort, path, boiler, _ = answers(pricer, ORDERS, 1)
    assert retort.late_carts < 0.7 * as_it_is.late_carts and "from L1 to R2" in path.change
    assert boiler.retort_minutes < as_it_is.retort_minutes


def test_in_a_running_plant_a_proposal_is_steady_and_leaves_what_has_begun():
    play = Floorplay(EXAMPLE)
    play.send("work-orders", orders=[order.model_dump(exclude={"due"}) for order in ORDERS])
    play.wait(20)
    play.scan("L1", "C1")
    first = propose(EXAMPLE, play.floor, play.now, None)
    assert first.gain > 0.05 and (first.orders[0].order, first.orders[0].carts) == ("501", 13)
    play.wait(1)
    assert propose(EXAMPLE, play.floor, play.now, first).id == first.id
    for retort in EXAMPLE.retort:
        play.phase("down", retort)
    assert queue_of(play.floor.orders, "L1") and not propose(EXAMPLE, play.floor, play.now, first)


def sequence(*more, orders=EXAMPLES / "orders.csv"):
    return retortline(
        "sequence", orders, "--plant", EXAMPLES / "plant.toml", "--steps", 3000, *more
    )


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_the_spreadsheet_reads_again_as_the_proposed_orders(tmp_path, ending):
    out, chart = tmp_path / f"proposal.{ending}", tmp_path / "days.svg"
    printed = json.loads(sequence("--json", "--out", out, "--chart", chart).stdout)
    again = read_orders(Source(path=out.name), tmp_path, EXAMPLE)
    assert [order.order for order in again] == [order["order"] for order in printed["orders"]]
    assert {o.model_copy(update={"start": None}) for o in again} == {
        o.model_copy(update={"start": None}) for o in ORDERS
    }
    assert printed["proposed"]["retort_minutes"] < printed["given"]["retort_minutes"]
    assert "".join(ElementTree.parse(chart).getroot().itertext()).count("506: T1000") == 2


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["xlsx", "csv"])
def test_the_spreadsheet_carries_the_waits_as_earliest_starts(tmp_path, ending):
    orders, out = tmp_path / "orders.csv", tmp_path / f"proposal.{ending}"
    rows = ("1,L1,S120,18,20.1,yes", "2,L1,T400,18,20,", "3,L2,T400,18,20,")
    orders.write_text("\n".join(["order,line,product,carts,minutes_per_cart,fixed", *rows]))
    shown = sequence("--may-wait", "--start", at(0).isoformat(), "--out", out, orders=orders).stdout
    assert "(after a wait of 360 min)" in shown and "Minutes of waiting" in shown
    again = read_orders(Source(path=out.name), tmp_path, EXAMPLE)
    assert [order.earliest for order in again] == [None, None, at(360)]


@pytest.mark.slow
def test_the_command_shows_both_days_and_refuses_what_would_be_lost(tmp_path):
    shown = sequence("--start", "2027-03-01 07:30", "--what-if").stdout
    assert shown.count("Mon 07:30") == 8 and "fewer retort minutes" in shown and "boiler" in shown
    (orders := tmp_path / "orders.csv").write_bytes((EXAMPLES / "orders.csv").read_bytes())
    for flags in (("--out", orders), ("--out", tmp_path / "x.pdf"), ("--start", "soon")):
        refused = sequence(*flags, orders=orders)
        assert (refused.returncode, refused.stderr.splitlines()[-1].split(":")[0]) == (2, flags[0])


@pytest.mark.slow
@pytest.mark.parametrize("key", ["work_orders", "production_plan"])
def test_simulate_runs_the_plants_own_orders_or_plan(tmp_path, key):
    row = {"line": "L1", "product": "A", "start": at(0).isoformat(), "minutes_per_cart": 20}
    rows = [row | {"carts": 7}, row | {"product": "D", "carts": 4, "start": at(200).isoformat()}]
    rows = [each | {"order": n} for n, each in enumerate(rows)] if key == "work_orders" else rows
    (tmp_path / "plant.json").write_text(json.dumps(plant_data(**{key: rows})))
    ran = retortline("simulate", "--plant", tmp_path / "plant.json", "--policy", "rule", "--json")
    figures = json.loads(ran.stdout)
    assert (figures["carts_made"], figures["carts_out"]) == (11, 11)
