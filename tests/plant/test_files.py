import json

import pytest

from retortline.inputs.problems import BadInputError
from retortline.plant.files import REFERENCE_PLANT, read_plant, read_snapshot
from retortline.plant.likely_mistakes import likely_mistakes
from tests.plants import plant_data, small_plant
from tests.scheduling.problems import cart, retort, snapshot


def problems(read, path, content):
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(BadInputError) as refusal:
        read(path)
    return [problem.removeprefix(f"{path}: ") for problem in refusal.value.problems]


def test_every_problem_is_listed_at_once_with_its_place(tmp_path):
    data = plant_data(timezone="Europe/Madird", lines=[{"id": "L1"}, {"id": "l1"}, {"id": "a/b"}])
    data["rules"] = data["rules"] | {"coolling_minutes": 10}
    data["products"][0] |= {"temperature_c": 250}
    data["retorts"] = [{"id": "R1", "lines": ["L11"]}]
    assert sorted(problems(read_plant, tmp_path / "plant.json", data)) == [
        "lines[1].id: 'l1' is listed twice",
        "lines[2].id: an id is up to 64 letters, digits, '.', '_' or '-', starting with a letter "
        "or digit (got 'a/b')",
        "products[0].temperature_c: should be less than or equal to 150 (got '250')",
        "retorts[0].capacity: is missing",
        "retorts[0].lines[0]: unknown line 'L11'; did you mean 'L1'?",
        "rules.coolling_minutes: unknown key; did you mean 'cooling_minutes'?",
        "timezone: unknown time zone 'Europe/Madird'; did you mean 'Europe/Madrid'?",
    ]


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.json", b"", "is empty"),
        ("p.json", b'{"id": 1,\n}', "line 2, column 1"),
        ("p.json", b'{"id": "a", "id": "b"}', "'id' is given twice"),
        ("p.json", b"[" * 100_000, "nested too deeply"),
        ("p.json", b"[]", "should be an object"),
        ("p.toml", b"id = \n", "line 1"),
        ("p.toml", b'id = "At\xfan"', "legacy code page"),
    ],
)
def test_a_file_that_cannot_be_parsed_says_why(tmp_path, name, content, words):
    assert words in problems(read_plant, tmp_path / name, content)[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_plant_file_reads_the_same_in_any_unicode_encoding(tmp_path, encoding):
    text = REFERENCE_PLANT.read_text().replace("\n", "\r\n")
    (tmp_path / "plant.json").write_bytes(text.encode(encoding))
    assert read_plant(tmp_path / "plant.json") == read_plant(REFERENCE_PLANT)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"carts": [cart("a", "AA")]}, "carts[0].product: unknown product 'AA'; did you mean 'A'?"),
        ({"carts": [cart("a"), cart("a")]}, "carts[1].id: 'a' is listed twice"),
        ({"carts": [cart("a", line="L9", retort="R1")]}, "line L9 does not reach R1"),
        ({"carts": [cart("a", arrival=float("nan"))]}, "finite"),
        ({"retorts": [retort("R1", heating_until=5)]}, "free_at cannot be before heating_until"),
        ({"retorts": [retort("R1"), retort("R2", steam_header="Main.")]}, "too like 'main'"),
        ({"format": 2}, "format: should be 1"),
    ],
)
def test_an_impossible_snapshot_is_refused(tmp_path, change, problem):
    data = snapshot([]).model_dump() | change
    assert problem in problems(read_snapshot, tmp_path / "snapshot.json", data)[0]


def test_what_is_legal_but_suspect_gets_a_warning():
    products = [{"id": "A", "plateau_minutes": 3.5, "temperature_c": 112, "max_wait_minutes": 90}]
    plant = small_plant(lines=[{"id": f"L{n}"} for n in (1, 2, 3)], products=products)
    first, second = likely_mistakes(plant)
    assert ("no retort serves line L3" in first, "F0 of at most 0.43" in second) == (True, True)
    assert list(likely_mistakes(read_plant(REFERENCE_PLANT))) == []
