"""Each untidy habit, in products, plans, arrivals and points alike."""

import csv
import io
import json
import zipfile
from datetime import date, datetime, time, timedelta
from html import escape

import openpyxl
import pytest
import xlwt

from retortline.inputs.problems import BadInputError
from retortline.plant.files import read_arrivals, read_plant
from retortline.tables.sheets import Source
from tests.plants import plant_data, small_plant

CLEAN = {
    "products": [
        [
            "id",
            "plateau_minutes",
            "temperature_c",
            "max_wait_minutes",
            "cans_per_cart",
            "f0_target_minutes",
        ],
        ["007", 37.5, 121.11, 90, 1300, 6],
        ["ATÚN", 70, 115, 120, 240, 6],
    ],
    "production_plan": [
        ["start", "line", "product", "carts", "minutes_per_cart"],
        ["2027-01-14 08:05", "L1", "A", 1300, 20],
        ["2027-01-14 20:27", "L2", "D", 5, 20],
    ],
    "arrivals": [
        ["time", "line", "product"],
        ["2027-01-14 08:05", "L1", "A"],
        ["2027-01-14 20:27", "L2", "A"],
    ],
    "points": [
        ["topic", "field", "address", "values", "scale"],
        ["retorts/R1/phase", "phase", "nsu=urn:sala;s=Fáse", "0=idle; 10=come_up", 1],
        ["retorts/R1/temperature", "retort_c", "ns=2;i=7", "", 1],
    ],
}
HEADERS = {
    "products": [
        [
            "Código",
            "Tiempo consigna (min)",
            "Temperatura (ºC)",
            "Espera máxima [min]",
            "Latas por carro",
            "F0",
        ],
        [
            "Product code",
            "Process time, min",
            "Temp. °C",
            "Max. waiting time",
            "Cans/cart",
            "Target F₀ (min)",
        ],
    ],
    "production_plan": [
        ["Fecha y hora de inicio", "Línea", "Producto", "Nº carros", "Minutos por carro"]
    ],
    "arrivals": [["Hora de llegada", "Línea", "Referencia"], ["Date", "Filling line", "SKU"]],
    "points": [["Tema", "Campo", "Dirección", "Valores", "Escala"]],
}
KINDS = pytest.mark.parametrize("kind", CLEAN)


def save_csv(path, rows, encoding="utf-8"):
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))


def save_xlsx(path, rows, merged=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        book.active.merge_cells(None, 2, len(rows[0]), 3, len(rows[0]))
    book.save(path)


def save_xls(path, rows, merged=False):
    book, last = xlwt.Workbook(), len(rows[0]) - 1
    sheet = book.add_sheet("Hoja1", cell_overwrite_ok=True)
    for top, row in enumerate(rows):
        for left, cell in enumerate(row):
            sheet.write(top, left, cell)
    if merged:
        sheet.write_merge(1, 2, last, last, rows[1][last])
    book.save(path)


def save_ods(path, rows, merged=False):
    def cell(value, top, is_last):
        if merged and is_last and top == 2:
            return "<table:covered-table-cell/>"
        span = ' table:number-rows-spanned="2"' * (merged and is_last and top == 1)
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        return (
            "<table:table-cell "
            f'office:value-type="{kind}{span}><text:p>{escape(str(value))}</text:p></table:table-cell>'
        )

    body = "".join(
        "<table:table-row>"
        + "".join(cell(v, top, n == len(row) - 1) for n, v in enumerate(row))
        + "</table:table-row>"
        for top, row in enumerate(rows)
    )
    names = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as package:
        package.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        package.writestr("META-INF/manifest.xml", "<manifest/>")
        package.writestr(
            "content.xml",
            f"<office:document-content {names}><office:body><office:spreadsheet>"
            f'<table:table table:name="Hoja1">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


SAVERS = {"csv": save_csv, "xlsx": save_xlsx, "xls": save_xls, "ods": save_ods}


@pytest.fixture
def read(tmp_path):
    def reader(kind, rows=None, form="csv", columns=None, **how):
        path = tmp_path / f"table.{form}"
        SAVERS[form](path, rows or CLEAN[kind], **how)
        source, reader.notes = {"path": str(path), "columns": columns or {}}, []
        if kind == "arrivals":
            return read_arrivals(Source(**source), small_plant(), reader.notes.append)
        device = {"id": "hall", "url": "opc.tcp://127.0.0.1:4840", "points": source}
        data = plant_data(**{"devices": [device]} if kind == "points" else {kind: source})
        (tmp_path / "plant.json").write_text(json.dumps(data))
        return read_plant(tmp_path / "plant.json", reader.notes.append)

    return reader


@KINDS
@pytest.mark.parametrize("form", ["xlsx", "xls", "ods"])
@pytest.mark.parametrize("merged", [False, True])
def test_every_workbook_reads_like_the_csv_and_a_merged_cell_holds_for_all_its_rows(
    read, kind, form, merged
):
    assert read(kind, form=form, merged=merged) == read(kind)


@KINDS
@pytest.mark.parametrize("form", ["xlsx", "ods"])
def test_a_formula_without_a_result_is_refused_with_its_cell(read, kind, form):
    header, first, second = CLEAN[kind]
    with pytest.raises(
        BadInputError, match=f"the formula in {'ABCDEF'[len(header) - 1]}3 was never"
    ):
        read(kind, [header, first, [*second[:-1], "=3*2"]], form)


@KINDS
def test_headers_as_people_write_them_and_an_account_of_them(read, kind):
    clean = read(kind)
    for header in HEADERS[kind]:
        rows = [["Obs.", *header], *(["x", *row] for row in CLEAN[kind][1:])]
        assert read(kind, rows) == clean
        assert f"{header[1]!r} (C) as {CLEAN[kind][0][1]}" in read.notes[0]
        assert read.notes[1].endswith("ignored 'Obs.' (A)")


@KINDS
def test_a_western_windows_file_is_read_with_a_note(read, kind):
    assert read(kind) == read(kind, HEADERS[kind][:1] + CLEAN[kind][1:], encoding="cp1252")
    assert "Windows-1252" in read.notes[-1]


@KINDS
def test_where_two_columns_could_be_meant_the_plant_file_must_say(read, kind):
    name, (spanish, *rest) = CLEAN[kind][0][0], HEADERS[kind][0]
    rival = {"id": "Referencia", "start": "Comienzo", "time": "Timestamp", "topic": "MQTT topic"}[
        name
    ]
    rows = [[spanish, *rest, rival], *([*row, "other"] for row in CLEAN[kind][1:])]
    with pytest.raises(BadInputError, match=f"or '{rival}' .* could be {name}"):
        read(kind, rows)
    assert read(kind, rows, columns={name: spanish}) == read(kind)


@KINDS
@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_side_notes_and_totals_are_left_out_with_a_word(read, kind, form):
    header, first, second = CLEAN[kind]
    rows = [
        header,
        [*first, "", "check this"],
        second,
        ["Total", 2, 2],
        ["Approved by the lab in March"],
    ]
    assert read(kind) == read(kind, rows, form)
    assert [note.split(": ")[1].split(" is left out")[0] for note in read.notes[1:]] == [
        f"cell {'ABCDEFGH'[len(header) + 1]}2",
        "row 4",
        "row 5",
    ]


@pytest.mark.parametrize(
    ("form", "rows"),
    [
        (
            "csv",
            [
                CLEAN["products"][0],
                ["007", "0:37:30", "250 °F", "1h30", "1.300", "6 min"],
                ["ATÚN", "1 h 10 min", "115ºC", "2 h", 240, 6],
            ],
        ),
        (
            "csv",
            [
                ["id", "Plateau (s)", "temperature_f", "Wait (h:mm)", "Cans", "F0"],
                ["007", 2250, 250, "1:30", "1,300", 6],
                ["ATÚN", 4200, 239, "2:00", 240, 6],
            ],
        ),
        (
            "csv",
            [
                ["id", "Plateau", "Temp", "Wait", "Cans", "F0"],
                ["", "min", "°F", "h", "uds", "min"],
                ["007", "37,5", 250, "1,5", 1300, 6],
                ["ATÚN", 70, 239, 2, 240, 6],
            ],
        ),
        (
            "xlsx",
            [
                CLEAN["products"][0],
                ["007", timedelta(minutes=37.5), 121.11, time(1, 30), 1300, 6],
                CLEAN["products"][2],
            ],
        ),
    ],
)
def test_units_may_stand_in_a_cell_a_header_or_a_row(read, form, rows):
    assert read("products", rows, form) == read("products")


@pytest.mark.parametrize(
    ("column", "header", "cell", "words"),
    [
        (5, "F0 exigido por el cliente", 6, "did you mean 'f0_target_minutes'"),
        (1, "Plateau (°C)", 35, "should be a duration"),
        (1, "plateau_minutes", "35 °C", "no duration"),
        (2, "temperature_c", "121 min", "should be a temperature"),
        (1, "plateau_minutes", "37:30", "could be hours and minutes"),
    ],
)
def test_a_doubtful_column_or_unit_is_asked_about(read, column, header, cell, words):
    rows = [list(row) for row in CLEAN["products"]]
    rows[0][column], rows[1][column] = header, cell
    with pytest.raises(BadInputError, match=words):
        read("products", rows)


@pytest.mark.parametrize("kind", ["arrivals", "production_plan"])
@pytest.mark.parametrize(
    ("form", "moments"),
    [
        ("csv", [["Fecha", "Hora"], ["14/01/2027", "8:05"], ["14/01/2027", "8:27 pm"]]),
        ("xlsx", [["Date", "Time"], [date(2027, 1, 14), time(8, 5)], [date(2027, 1, 14), "20:27"]]),
        ("csv", [["time"], [1799910300], [1799954820000]]),
        ("xls", [["time"], [1799910300], [1799954820000]]),
        ("csv", [["time"], ["2027-01-14 08:05 CET"], ["2027-01-14 19:27 Atlantic/Canary"]]),
        ("csv", [["time"], ["2027-01-14 09:05 UTC+2"], ["2027-01-14 19:27:00 WET"]]),
    ],
)
def test_a_moment_in_two_columns_with_a_zones_name_or_since_1970(read, kind, form, moments):
    rows = [moment + row[1:] for moment, row in zip(moments, CLEAN[kind], strict=True)]
    assert read(kind, rows, form) == read(kind)


@pytest.mark.parametrize(
    ("form", "cell", "words"),
    [
        ("csv", "14/01/2027", "only a date"),
        ("xlsx", date(2027, 1, 14), "only a date"),
        ("csv", "2027-07-14 08:05 CET", "is CEST, not CET"),
        ("csv", "2027-01-14 08:05 IST", "could be several"),
        ("csv", "2027011408", "or a date and an hour"),
    ],
)
def test_a_time_of_arrival_that_is_not_sure_is_refused(read, form, cell, words):
    rows = [
        CLEAN["arrivals"][0],
        [cell, "L1", "A"],
        [datetime.fromisoformat("2027-01-14 09:00"), "L1", "A"],
    ]
    with pytest.raises(BadInputError, match=words):
        read("arrivals", rows, form)


@KINDS
def test_a_row_of_dashes_is_left_out_with_a_word(read, kind):
    header, first, second = CLEAN[kind]
    assert read(kind) == read(kind, [header, first, ["", *["--"] * (len(header) - 1)], second])
    assert read.notes[-1].endswith("row 3 is left out: it holds only dashes")
