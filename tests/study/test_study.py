"""`retortline study`, on small plants whose answers are plain."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest

from retortline.cli.main import main
from retortline.languages.catalogue import use
from retortline.plant.files import Arrival
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.search import SequenceEffort
from retortline.study import days, findings, words
from retortline.study.books import at_load, work_of
from retortline.tuning import STUDY
from tests.plants import T0, plant_data, small_plant
from tests.scheduling.problems import RULES

HEADER = "order,line,product,carts,minutes_per_cart\n"
PRICES = {"currency": "EUR", "retort_hour": 30, "steam_per_tonne": 40, "late_cart": 500}


@pytest.fixture(autouse=True)
def fewer_plants(monkeypatch):
    for module in (days, findings):
        monkeypatch.setattr(module, "STUDY", replace(STUDY, plants=4))
    yield
    use("en")


def order(name, line, product, carts, pace, **more):
    return WorkOrder(
        order=name, line=line, product=product, carts=carts, minutes_per_cart=pace, **more
    )


def found_for(plant, *orders):
    effort = SequenceEffort(steps=500, threads=1)
    return findings.find(work_of(plant, orders, (), 1), False, effort, lambda _: None)


@pytest.fixture
def study(tmp_path, capsys):
    def run(*flags, orders=None, status=0, **changes):
        (tmp_path / "plant.json").write_text(json.dumps(plant_data(**changes)))
        if orders:
            (tmp_path / "orders.csv").write_text(HEADER + orders)
            flags += ("--orders", tmp_path / "orders.csv")
        given = ("study", "--plant", tmp_path / "plant.json", "--steps", 500, *flags)
        assert main(list(map(str, given))) == status
        return capsys.readouterr()

    return run


def test_a_day_is_priced_in_the_plants_money_and_its_page_speaks_its_language(study, tmp_path):
    flags = ("--json", "--page", tmp_path / "page.html")
    out, told = study(*flags, orders="1,L1,A,30,20\n", prices=PRICES, language="es")
    result = json.loads(out)
    assert list(result) == ["floor", "scheduled", "sequenced", "capacity"]
    day = {name: each["mean"] for name, each in result["floor"].items()}
    # Ten full cycles of 15 + 35 + 10 + 5 minutes.
    assert (day["carts"], day["retort_minutes"]) == (30, pytest.approx(650, rel=0.05))
    paid = day["retort_minutes"] / 2 + day["steam_kg"] * 0.04 + 500 * day["late_carts"]
    assert day["cost"] == pytest.approx(paid, rel=0.05)
    assert all(e["low"] <= e["mean"] <= e["high"] for e in result["scheduled"].values())
    assert result["floor"]["retort_minutes"]["uncertainty"] > 30
    # Three retorts cook nine carts in 65 minutes at best, and the line fills 3.25.
    assert 1.8 < result["capacity"]["floor"] <= result["capacity"]["sequenced"] < 3.2
    page = (tmp_path / "page.html").read_text()
    assert all(each in page for each in ("Coste del día, EUR", "no gana nada", "<svg"))
    assert "5/5" in told


def test_sequencing_gains_where_lines_could_run_alike_products_together():
    roomy = [{"id": f"R{n}", "capacity": 6, "lines": ["L1", "L2"]} for n in range(4)]
    crossed = [("1", "L1", "A"), ("2", "L1", "D"), ("3", "L2", "D"), ("4", "L2", "A")]
    found = found_for(small_plant(retorts=roomy), *(order(*each, 15, 28) for each in crossed))
    assert found.savings["sequenced"].low > 0
    assert next(words.answers(found)).endswith("nothing to gain by scheduling over a good rule.")
    assert found.gains("sequenced")


@pytest.mark.parametrize(
    ("stretch", "retorts", "limit"),
    [(0, 2, "retort"), pytest.param(12, 12, "steam", marks=pytest.mark.slow)],
)
def test_the_bottleneck_is_what_the_plant_lacks(stretch, retorts, limit):
    plant = small_plant(
        rules=RULES | {"come_up_stretch_minutes": stretch},
        retorts=[{"id": f"R{n}", "capacity": 3, "lines": ["L1", "L2"]} for n in range(retorts)],
    )
    assert found_for(plant, order("1", "L1", "A", 30, 30)).bottleneck.change.kind == limit


def test_an_overloaded_plant_gains_by_slowing_its_lines():
    found = found_for(small_plant(), order("1", "L1", "A", 100, 8), order("2", "L2", "D", 100, 8))
    floor, scheduled = (found.days[way] for way in ("floor", "scheduled"))
    assert found.capacities["floor"] < 1
    assert scheduled["carts"].mean < floor["carts"].mean == 200
    assert scheduled["late_carts"].mean < 0.1 * floor["late_carts"].mean
    assert found.gains("scheduled")


def test_past_arrivals_become_orders_and_a_weekend_is_no_working_day():
    times = [T0 + timedelta(days=day, minutes=20 * n) for day in (0, 1, 4) for n in range(48)]
    work = work_of(small_plant(), [], [Arrival(time=t, line="L1", product="A") for t in times], 1)
    orders = work.timetable.orders
    assert [(each.carts, each.minutes_per_cart) for each in orders] == [(48, 20)] * 3
    assert (work.origin, work.days) == ("arrivals", 3)
    more = at_load(work.timetable, orders, 1.1).orders
    assert (sum(each.carts for each in more), more[0].minutes) == (158, pytest.approx(960))


def test_without_orders_it_says_that_the_work_is_made_up(study, tmp_path):
    assert "the work is made up" in study("--page", tmp_path / "page.html").out


@pytest.mark.parametrize(
    ("flags", "orders", "problem"),
    [
        (("--page", "/no/such/page.html"), None, "there is no folder"),
        (("--json", "--arrivals", "a.csv"), "1,L1,A,3,20\n", "and not both"),
        (("--json",), "1,L1,A,3,\n", "minutes_per_cart: is missing"),
        (("--json", "--status", "Z9=maybe"), "1,L1,A,3,20\n", "should be open or"),
    ],
)
def test_bad_input_is_refused_with_its_cause(study, flags, orders, problem):
    assert problem in study(*flags, orders=orders, status=2).err
