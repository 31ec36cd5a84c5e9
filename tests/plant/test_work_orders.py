"""Tables of work orders as planning systems export them."""

import json
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from retortline.inputs.problems import BadInputError
from retortline.plant.files import read_plant
from retortline.plant.order_books import orders_of, read_orders, with_paces
from retortline.tables.sheets import Source
from tests.plants import at, plant_data, small_plant

PRODUCTS = [
    each | more
    for each, more in zip(
        plant_data()["products"],
        [
            {"name": "Tuna in oil", "family": "round", "cans_per_cart": 1200},
            {"id": "815", "name": "Sardines", "family": "round", "cans_per_cart": 600},
            {"name": "Sardines", "family": "oval"},
        ],
        strict=True,
    )
]
PLANT = small_plant(products=PRODUCTS)
HEADER = "order,line,product,carts,minutes_per_cart"


@pytest.fixture
def read(tmp_path):
    def read_text(text, notes=None, **source):
        (tmp_path / "orders.csv").write_text(text, encoding="utf-8")
        tell = (notes if notes is not None else []).append
        return read_orders(Source(path="orders.csv", **source), tmp_path, PLANT, tell)

    return read_text


def local(moment):
    return f"{PLANT.local(moment):%d %H:%M}"


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n70,L1,A,4,15\n71,L2,815,6,10\n",
        f"{HEADER}\n70.0,L1,A,4.0,15.0\n71.0,L2,815.0,6.0,10.0\n",
        "WO No.,Work center,Item,Qty cans,Speed (cans/h)\n70,l1,a,4700,4800\n71,L2,815,3600,3600\n",
        "OF;Línea;Artículo;Latas;Latas/min\n70;L1;A;4.800;80\n71;L2;815;3.001;60\n",
        "Order,Line,Material,Carts,Carts per hour\n0000000070,L1,A,4,4\n0000000071,L2,000815,6,6\n",
        "Order,Line,Product,Carts,Pace\n70,L1,Tuna in oil,4,80 cans/min\n71,L2,[815] S,6,0:10:00\n",
        "Order,Line,Product,Carts,Pace (h/cart)\nL1 (1),,,4,\n70,L1,A,4,0.25\n71,L2,815,6,10 min\n",
        f"{HEADER},Estado\n69,L9,gone,,,Anulada\n70,L1,A,4,15,No terminada\n"
        "71,L2,815,6,10,Partially completed\n72,L1,A,1,1,REL CNF TECO\n70,L1,A,9,9,Cancelled\n",
    ],
)
def test_every_form_holds_the_same_orders(read, text):
    found = [(o.order, o.line, o.product, o.carts, o.minutes_per_cart) for o in read(text)]
    assert found == [("70", "L1", "A", 4, 15), ("71", "L2", "815", 6, 10)]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (f"{HEADER}\n7,L1,A,4,15\n7,L2,A,4,15\n", "row 3, column order: '7' is listed twice"),
        (f"{HEADER}\n7,L1,Sardines,4,15\n", "row 2, column product: unknown product 'Sardines'"),
        (f"{HEADER}\n7,L3,A,4,15\n", "row 2, column line: unknown line"),
        (f"{HEADER}\n7,L1,A,0,15\n", "row 2, column carts"),
        (f"{HEADER}\n7,L1,A,,15\n", "row 2, column carts: is missing"),
        (f"{HEADER},lines\n7,L1,A,4,15,L2 L7\n", "row 2, column lines: unknown line 'L7'"),
        (f"{HEADER},fixed\n7,L1,A,4,15,maybe\n", "row 2, column fixed"),
        (f"{HEADER},due\n7,L1,A,4,15,03/04/2027\n", "day or the month could come first"),
        (f"{HEADER},due\n7,L1,A,4,15,2027-02-30\n", "row 2, column due"),
        ("order,line,product,cans\n7,L1,D,900\n", "row 2, column cans: product D has no cans_per"),
        ("order,line,product,kilos\n7,L1,A,900\n", "no column 'carts' or 'cans'"),
        ("order,line,product,carts,Pace (kg/h)\n7,L1,A,4,900\n", "is in kg/h"),
        ("order,line,product,carts,Speed\n7,L1,A,4,200\n", "has no unit"),
        ("order,line,product,carts,Target pace\n7,L1,A,4,20\n", "did you mean 'minutes_per_cart'"),
        ("order,line,product,carts,Carts/h\n7,L1,A,4,0\n", "greater than 0"),
        ("order,line,product,carts,Duration\n7,L1,A,12,4\n", "put its unit in the header"),
        (f"{HEADER},cans,produced\n7,L1,A,4,15,4800,2\n", "could be carts or cans"),
        (f"{HEADER},produced\n7,L1,A,4,15,-2\n", "column produced: should be 0 or more"),
        (f"{HEADER},Linked order\n7,L1,A,4,15,6\n", "did you mean 'after'"),
        (f"{HEADER},due\n7,L1,A,4,15,27-03-16\n", "day or the year could come first"),
    ],
)
def test_a_bad_table_is_refused_with_its_cell(read, text, problem):
    with pytest.raises(BadInputError) as refused:
        read(text)
    assert len(refused.value.problems) == 1 and problem in str(refused.value)


def test_orders_that_are_over_are_counted_and_an_unknown_status_is_asked_about(read):
    notes, text = [], f"{HEADER},status\n1,L1,A,1,1,Done\n2,L1,A,1,1,Closed\n3,L1,A,1,1,Z9\n"
    with pytest.raises(BadInputError, match="row 4, column status: is 'Z9' still to run"):
        read(text)
    assert [order.order for order in read(text, notes, statuses={"z9": "open"})] == ["3"]
    assert "finished orders left out: 2" in notes[1]
    assert read(text, statuses={"Z9": "stopped"}) == []


@pytest.mark.parametrize(
    ("column", "over", "still_open"),
    [
        ("Status", "Stopped", "In Process"),
        ("State", "to_close", "confirmed"),
        ("Estado", "Por cerrar", "En curso"),
        ("Estado", "Bloqueada", "Liberada"),
        ("System status", "REL DLFL PRC", "REL PCNF PRC"),
        ("Status", "Technically complete", "Not started"),
        ("Deletion flag", "X", ""),
        ("Petición de borrado", "Sí", "No"),
        ("Closed", "2027-02-27", "0000-00-00"),
        ("Active", "False", "True"),
        ("Produced", "4", "0"),
        ("Remaining", "0", "4"),
    ],
)
def test_an_order_that_will_never_run_is_left_out(read, column, over, still_open):
    orders = read(f"{HEADER},{column}\n1,L1,A,4,15,{over}\n2,L1,A,4,15,{still_open}\n")
    assert [(order.order, order.carts) for order in orders] == [("2", 4)]


@pytest.mark.parametrize(
    ("columns", "cells", "carts", "pace"),
    [
        ("carts,Qty produced,duration", "10,6,150", 4, 15),
        ("Cans,Produced,Duration (h)", '"12,000.00",7300,2.5', 4, 15),
        ("Latas,Fabricado,Duración prevista", '"12.000,00",7200,2:30:00', 4, 15),
        ("carts,Cans made,minutes_per_cart,duration", "10,7200,15,soon", 4, 15),
        ("carts,start,end", "4,2027-03-01 06:00,2027-03-01 07:00", 4, 15),
        ("carts,Date,Start,End", "8,2027-03-01,23:00,01:00", 8, 15),
        ("carts,start,end", "4,2027-03-01,2027-03-02", 4, None),
    ],
)
def test_only_the_rest_runs_at_the_pace_of_the_whole(read, columns, cells, carts, pace):
    (order,) = read(f"order,line,product,{columns}\n1,L1,A,{cells}\n")
    assert (order.carts, order.minutes_per_cart) == (carts, pace)


def test_a_pace_from_start_and_end_counts_only_the_shifts():
    plant = small_plant(shifts=[{"start": "06:00", "end": "14:00"}])
    row = {"order": 1, "line": "L1", "product": "A", "carts": 8}
    times = {"start": "2027-03-01 13:00", "end": "2027-03-02 07:00"}
    assert orders_of([row | times], "orders", plant)[0].minutes_per_cart == 15


def test_a_running_plant_does_not_take_off_twice_what_the_list_says_is_made(play):
    def listed(produced):
        row = {"order": 1, "line": "L1", "product": "A", "carts": 10, "minutes_per_cart": 15}
        play.send("work-orders", orders=[row | {"produced": produced}])
        return play.floor.orders["1"].left

    assert listed(2) == 8
    for label in ("C1", "C2", "C3"):
        play.scan("L1", label, product="A")
    assert [listed(produced) for produced in (2, 4, 5, 7)] == [5, 5, 5, 3]


def test_a_tie_on_one_line_fixes_both_orders_and_any_other_is_refused(read):
    rows = "1,L1,A,4,15,\n2,L1,A,4,15,{}\n3,L1,A,4,15,\n4,L2,A,4,15,\n"
    for column, cell, fixed in (
        ("Predecessor", 1, "12"),
        ("Next order", 3, "23"),
        ("after", 9, ""),
    ):
        orders = read(f"{HEADER},{column}\n{rows.format(cell)}")
        assert "".join(order.order for order in orders if order.fixed) == fixed
    for cell in (3, 4):
        with pytest.raises(BadInputError, match=f"row 3, column after: 2 must follow {cell}"):
            read(f"{HEADER},Depends on\n{rows.format(cell)}")


def test_a_date_alone_begins_a_day_or_for_a_due_time_ends_it(read):
    (order,) = read(f"{HEADER},start,earliest,due\n7,L1,A,4,15,2027-03-01,1 Mar 2027,20270302\n")
    assert list(map(local, (order.start, order.earliest, order.due))) == [
        "01 00:00", "01 00:00", "03 00:00",
    ]  # fmt: skip


def test_starts_give_the_running_order_and_a_night_shift_runs_past_midnight(read):
    rows = "1,L1,A,1,1,14.03.2027,22:00\n2,L1,A,1,1,14.03.2027,02:30\n"
    rows += "3,L2,A,1,1,14.03.2027,14:00\n4,L2,A,1,1,14.03.2027,06:00\n5,L2,A,1,1,,\n"
    orders = read(f"{HEADER},Date,Start time\n{rows}")
    assert [order.order for order in orders] == ["1", "2", "4", "5", "3"]
    assert local(orders[1].start) == "15 02:30"


def test_a_workbook_may_hold_a_due_day_and_its_time_apart(tmp_path):
    book = Workbook()
    book.active.append([*HEADER.split(","), "Due date", "Due time", "Fixed"])
    book.active.append([7, "L1", 815, 4, 15, date(2027, 3, 1), time(14), True])
    book.active.append([8, "L1", "A", 4, 15, datetime(2027, 3, 1), timedelta(days=1), 0])  # noqa: DTZ001
    book.save(tmp_path / "orders.xlsx")
    orders = read_orders(Source(path="orders.xlsx"), tmp_path, PLANT)
    assert [(local(o.due), o.fixed) for o in orders] == [("01 14:00", True), ("02 00:00", False)]


def test_a_list_is_read_as_a_table_is_and_its_faults_have_their_place():
    row = {"order": 7, "line": "l1", "product": 815, "cans": 601, "due": "2027-03-01 14:00"}
    (order,) = orders_of([row], "orders", PLANT)
    assert (order.order, order.line, order.carts, local(order.due)) == ("7", "L1", 2, "01 14:00")
    with pytest.raises(BadInputError, match=r"orders\[1\]\.dew: unknown key; did you mean 'due'"):
        orders_of([row, row | {"order": 8, "dew": "soon"}], "orders", PLANT)


def test_a_missing_pace_is_its_products_or_is_refused(read):
    assert with_paces(read(f"{HEADER}\n1,L1,A,4,15\n2,L2,A,4,\n"))[1].minutes_per_cart == 15
    with pytest.raises(BadInputError, match="order 2, column minutes_per_cart"):
        with_paces(read(f"{HEADER}\n1,L1,A,4,15\n2,L2,D,4,\n"))


def plant_with_table(tmp_path, key, text, **source):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    data = plant_data(products=PRODUCTS) | {key: {"path": "table.csv"} | source}
    (tmp_path / "plant.json").write_text(json.dumps(data))
    return tmp_path / "plant.json"


def test_a_bad_table_of_orders_stops_no_service_and_changes_no_digest(tmp_path):
    path = plant_with_table(tmp_path, "work_orders", f"{HEADER}\n7,L1,A,4,15\n")
    assert read_plant(path, with_orders=True).digest == PLANT.digest
    (tmp_path / "table.csv").write_text("nonsense")
    assert read_plant(path).work_orders == ()
    with pytest.raises(BadInputError):
        read_plant(path, with_orders=True)


def test_the_production_plan_shares_the_reader(tmp_path):
    text = "Order,Line,Date,Start,Product,Pace (cans/min),Status\n"
    text += "1,L1,2027-03-01,23:00,A,60,\n2,L1,2027-03-01,03:00,815,60,\n3,L1,x,x,x,x,Cancelled\n"
    plan = read_plant(plant_with_table(tmp_path, "production_plan", text)).production_plan
    assert [(local(r.start), r.minutes_per_cart) for r in plan] == [
        ("01 23:00", 20),
        ("02 03:00", 10),
    ]
    for row, problem in (("1,L1,2027-03-02,06:00", "twice"), ("4,L1,2027-03-02,", "only a date")):
        with pytest.raises(BadInputError, match=problem):
            read_plant(plant_with_table(tmp_path, "production_plan", f"{text}{row},A,60,\n"))


@pytest.mark.parametrize(
    "header", ["Max. retort temp (°F)", "Min vent time (min)", "Tiempo límite"]
)
def test_a_column_that_looks_like_a_limit_is_never_dropped_in_silence(tmp_path, header):
    text = f"id,plateau_minutes,temperature_c,max_wait_minutes,{header}\nA,35,121,90,250\n"
    with pytest.raises(BadInputError, match="looks like a limit"):
        read_plant(plant_with_table(tmp_path, "products", text))
    assert read_plant(plant_with_table(tmp_path, "products", text, ignore=[header])).products


def test_the_more_specific_changeover_wins():
    pauses = [("round", "round", 5), ("round", "oval", 40), ("A", "oval", 30), ("A", "815", 1)]
    listed = [{"from": a, "to": b, "minutes": minutes} for a, b, minutes in pauses]
    plant = small_plant(products=PRODUCTS, changeovers=listed)
    pairs = [("815", "A"), ("815", "D"), ("A", "D"), ("A", "815"), ("D", "A")]
    assert [plant.changeover_minutes(*pair) for pair in pairs] == [5, 40, 30, 1, 0]
    assert type(plant).model_validate_json(plant.model_dump_json()) == plant


def test_work_stops_outside_a_lines_shifts():
    shifts = [
        {"start": "6:00", "end": "14:00", "days": ["Monday", "mar"]},
        {"start": "22:00", "end": "06:00", "lines": ["L2"]},
    ]
    plant = small_plant(shifts=shifts)
    assert f"{plant.local(at(0)):%a %H:%M}" == "Mon 07:00"
    ends = [local(plant.after_work(line, at(0), 8 * 60)) for line in ("L1", "L2")]
    assert ends == ["02 07:00", "01 23:00"]
    assert local(plant.after_work("L1", at(0), 16 * 60)) == "08 07:00"
