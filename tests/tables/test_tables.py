"""Tables as people save them."""

import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from retortline.inputs.problems import BadInputError
from retortline.plant.files import read_arrivals, read_plant
from retortline.tables.cells import as_number
from retortline.tables.sheets import Source
from retortline.tables.times import as_time, date_order
from tests.plants import plant_data, small_plant

HEADER = "id,plateau_minutes,temperature_c,max_wait_minutes"
EXPECTED = [("007", 35.5, 121.1, 90), ("Atún", 110, 116, 120)]
MADRID = ZoneInfo("Europe/Madrid")


def products(folder, content, name="products.csv", **source):
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "plant.json").write_text(json.dumps(plant_data(products={"path": name} | source)))
    listed = read_plant(folder / "plant.json").products
    return [(p.id, p.plateau_minutes, p.temperature_c, p.max_wait_minutes) for p in listed]


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_habits_gives_the_same_products(tmp_path, seed):
    chance = random.Random(seed)
    separator, pad = chance.choice(",;\t|"), chance.choice(["", " "])
    case = chance.choice([str.lower, str.upper, lambda name: name.replace("_", " ").title()])
    rows = [[case(name) for name in HEADER.split(",")] + ["notes"]]
    for name, *numbers in EXPECTED:
        texts = [
            str(n).replace(".", chance.choice(".,") if separator != "," else ".") for n in numbers
        ]
        rows += [[name, *texts, "x"]] + [[""] * chance.choice([0, 5])] * chance.randint(0, 2)
    order = chance.sample(range(5), 5)
    lines = [separator.join(pad + row[n] + pad for n in order) if row else "" for row in rows]
    title = chance.choice([[], ["Products, as approved; 2027", ""], [f"sep={separator}"]])
    text = chance.choice(["\n", "\r\n", "\r"]).join(title + lines)
    encoding = chance.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
    assert products(tmp_path, text.encode(encoding)) == EXPECTED


def test_another_code_page_than_the_western_one_must_be_named(tmp_path):
    text = f"{HEADER},notes\n007,35.5,121.1,90,año\nAtún,110,116,120,"
    assert products(tmp_path, text.encode("cp1252")) == EXPECTED
    assert products(tmp_path, text.encode("cp850"), encoding="cp850") == EXPECTED
    with pytest.raises(BadInputError, match="row 3, column id: is in a legacy code page"):
        products(tmp_path, text.encode("cp850"))


def test_a_workbook_keeps_the_zeros_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet()
    for row in (["Products"], [], HEADER.split(","), [7, 35.5, "121,1", 90], [], EXPECTED[1]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "products.xlsx")
    assert products(tmp_path, None, "products.xlsx") == EXPECTED


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("A,35,5,121,90", "row 2: has more cells than the header"),
        ("A,35,250,90", "row 2, column temperature_c: should be less than or equal to 150"),
        ("A,0,121,90", "column plateau_minutes: should be greater"),
        ("A,,121,90", "column plateau_minutes: is missing"),
        ("A\0B,35,121,90", "control character"),
        ("A,1:10,121,90", "is not a number"),
        ('A,35,121,"1,200"', "could be a decimal or 1200"),
        ("A,35,121,90\na,35,121,90", "row 3, column id: 'a' is listed twice"),
        ("8.41E+12,35,121,90", "damaged by a spreadsheet"),
    ],
)
def test_what_is_ambiguous_or_cannot_be_right_is_refused(tmp_path, rows, words):
    with pytest.raises(BadInputError, match=words):
        products(tmp_path, f"{HEADER}\n{rows}\n")


@pytest.mark.parametrize("seed", range(40))
def test_a_damaged_table_is_read_or_refused_and_never_crashes(tmp_path, seed):
    chance = random.Random(seed)
    content = bytearray(f"{HEADER}\n007,35.5,121.1,90\nB,110,116,120\n".encode())
    for _ in range(3):
        content.insert(chance.randrange(len(content)), chance.choice(b'",;\n\0\xff -e.9'))
    try:
        assert all(
            1 <= p <= 600 and 60 <= t <= 150 for _, p, t, _ in products(tmp_path, bytes(content))
        )
    except BadInputError as error:
        assert "products.csv" in str(error) or "plant.json" in str(error)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("35,5", 35.5),
        ("1 200", 1200),
        ("121.000", 121),
        ("0.125", 0.125),
        ("+4e1", 40),
        ("\uff13\uff15", 35),
    ],
)
def test_numbers_in_local_spellings(text, number):
    assert as_number(text) == number


@pytest.mark.parametrize("seed", range(30))
def test_times_in_local_spellings(seed):
    moment = datetime(2027, 4, 13, tzinfo=MADRID) + timedelta(
        minutes=random.Random(seed).randrange(25_000)
    )
    forms = (
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H.%M",
        "%Y-%m-%dT%H:%M:%S%z",
        "%d %b %Y %H:%M",
        "%B %d, %Y %H:%M",
    )
    for text in map(moment.strftime, forms):
        assert as_time(text, MADRID, date_order([text])) == moment


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("03/04/2027 06:00", "the day or the month could come first"),
        ("2027-10-31 02:30", "summer time"),
        ("2027-03-28 02:30", "summer time"),
        ("2027-02-30 06:00", "no real time"),
        ("46460.6", "day number"),
        ("2027-03-01", "not a date with a time"),
    ],
)
def test_a_doubtful_time_names_its_cause(text, words):
    with pytest.raises(ValueError, match=words):
        as_time(text, MADRID, None)


def test_a_log_settles_its_own_date_order_and_the_case_of_its_ids(tmp_path):
    (tmp_path / "log.csv").write_text(
        "Time;Line;Product\n13/04/2027 06:00;l1;a\n03/04/2027 06:00;L2;D\n"
    )
    arrivals = read_arrivals(Source(path=str(tmp_path / "log.csv")), small_plant())
    assert [(a.time, a.line, a.product) for a in arrivals] == [
        (datetime(2027, 4, 3, 4, tzinfo=UTC), "L2", "D"),
        (datetime(2027, 4, 13, 4, tzinfo=UTC), "L1", "A"),
    ]
