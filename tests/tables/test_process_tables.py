"""The process table, as quality managers keep it."""

import json

import openpyxl
import pytest

from retortline.inputs.problems import BadInputError
from retortline.plant.files import read_plant
from tests.halls import hall_data

PRODUCTS = [{"id": name, "max_wait_minutes": 90} for name in ("CAN", "JAR")]
MEANT = {
    ("CAN", "steam", 121.1, 35, None),
    ("CAN", "spray", 121.1, 42, 1.4),
    ("JAR", "spray", 116, 60, 2),
}
WIDE = """Approved processes,,,,,
Product,Steam,,Spray,,
,Temperature (°C),Time (min),Temperature (°C),Time (min),Overpressure (bar)
CAN,121.1,35,121.1,42,1.4
JAR,-,-,116,60,2.0
"""


@pytest.fixture
def read(tmp_path):
    def of(table, name="processes.csv", **changes):
        if isinstance(table, str):
            (tmp_path / name).write_text(table, encoding="utf-8")
        data = hall_data(products=PRODUCTS, processes=name) | changes
        (tmp_path / "plant.json").write_text(json.dumps(data))
        return read_plant(tmp_path / "plant.json")

    return of


def gist(plant):
    return {
        (
            each.product,
            each.retort_type,
            round(each.temperature_c, 1),
            each.plateau_minutes,
            each.overpressure_bar and round(each.overpressure_bar, 1),
        )
        for each in plant.processes
    }


@pytest.mark.parametrize(
    "table",
    [
        "Product,Retort type,Temperature (°F),Process time (min),Overpressure (psig),Notes\n"
        "CAN,Steam,250,35,n/a,x\nCAN,SPRAY,250,42,20.3,\nJAR,spray,240.8,60,29,\n",
        "Producto;Tipo de autoclave;Temperatura (ºC);Tiempo (min);Contrapresión (kPa)\n"
        "CAN;steam;121,1;35;-\nCAN;spray;121,1;42;140\nJAR;spray;116;60;200\n",
        "product,type,temp,time,pressure\n,,°C,min,mbar\n"
        "CAN,steam,121.1,35,\nCAN,spray,121.1,42,1400\nJAR,spray,116,60,2 kg/cm2\n",
        WIDE,
        ",Steam,Steam,Spray,Spray,Spray\nProducto,Temp °C,Tiempo,Temp °C,Tiempo,Sobrepresión\n"
        "CAN,121.1,35,121.1,42,1.4\nJAR,,,116,60,2\n",
    ],
)
def test_each_form_gives_the_same_processes(read, table):
    assert gist(read(table)) == MEANT


def test_a_workbook_may_merge_the_cells_of_its_two_header_rows(read, tmp_path):
    book = openpyxl.Workbook()
    for line in WIDE.splitlines():
        book.active.append([cell or None for cell in line.split(",")])
    for cells in ("A1:F1", "A2:A3", "B2:C2", "D2:F2"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "processes.xlsx")
    assert gist(read(None, "processes.xlsx")) == MEANT


def test_a_shared_column_holds_for_every_type(read):
    table = WIDE.replace("Spray,,\n", "Spray,,,Min initial (°C),Uso\n").replace(
        ",1.4\n", ",1.4,20,\n"
    )
    plant = read(table.replace(",2.0\n", ",2.0,,Desviación\n"))
    assert [(p.min_initial_c, p.use) for p in plant.processes] == [
        (20, "planned"),
        (20, "planned"),
        (None, "deviation"),
    ]


def long_table(header, cell):
    rows = "".join(f"{name},spray,116,60,{cell}\n" for name in ("CAN", "JAR"))
    return f"Product,Retort type,Temperature,Time,{header}\n{rows}"


@pytest.mark.parametrize(
    ("table", "told"),
    [
        *(
            (long_table(limit, 5), "looks like a limit")
            for limit in ("Vent time", "Min. come-up", "F0", "Max fill weight", "RPM", "pH máx")
        ),
        (long_table("Air pressure at the end of cooling", 1), "did you mean 'overpressure_bar'"),
        (long_table("Pressure (bar abs)", 2), "absolute"),
        (long_table("Pressure (psia)", 9), "absolute"),
        (long_table("Pressure", 29), "row 2, column overpressure_bar"),
        (long_table("Use", "alternate"), "should be planned or deviation"),
        (WIDE.replace("-,-", "116,-"), "row 5, column plateau_minutes"),
        (WIDE.replace("Steam,,Spray,,", ",Steam,,Spray,"), "under 'Steam'"),
        (WIDE.replace("(bar)\n", "(bar),Min initial\n"), "could be for 'Spray' or for all"),
    ],
)
def test_what_may_be_a_limit_is_read_or_refused(read, table, told):
    with pytest.raises(BadInputError, match=told):
        read(table)


def test_a_limit_can_be_left_out_by_name(read):
    source = {"path": "processes.csv", "ignore": ["F0"]}
    assert len(read(long_table("F0", 5), processes=source).processes) == 2


@pytest.mark.parametrize("column", ["Retort type", "Overpressure (bar)", "Sobrepresión"])
def test_a_table_of_products_does_not_drop_what_belongs_to_a_process(read, column):
    table = f"id,plateau_minutes,temperature_c,max_wait_minutes,{column}\nJAR,60,116,90,2\n"
    with pytest.raises(BadInputError, match="belongs in the plant file's processes"):
        read(table, "products.csv", products="products.csv", processes=[])
