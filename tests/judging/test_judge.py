"""`retortline judge`: beside the live guard, and on logs as loggers save them."""

import csv
import itertools
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from retortline.cli.main import main
from retortline.judging import two_cores
from retortline.messages.inbound import PhaseReport, Reading
from retortline.optimizer.policy import FALLBACK
from retortline.simulation.closed_loop import ClosedLoop
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import SCENARIOS
from tests.halls import hall_data
from tests.plants import T0, plant_data, small_plant

MADRID = ZoneInfo("Europe/Madrid")
MISTAKES = ("cuts_short", "runs_cold", "wrong_temperature", "wrong_plateau")


@pytest.fixture
def judge(tmp_path, capsys):
    def run(log, *flags, plant=None, status=None):
        (tmp_path / "plant.json").write_text(json.dumps(plant or plant_data()))
        if isinstance(log, str | bytes):
            (tmp_path / "log.csv").write_bytes(log.encode() if isinstance(log, str) else log)
            log = tmp_path / "log.csv"
        found = main(["judge", str(log), "--plant", str(tmp_path / "plant.json"), *map(str, flags)])
        out, run.told = capsys.readouterr()
        assert status in (None, found), run.told
        return json.loads(out)["cycles"] if "--json" in flags and found < 2 else out

    return run


def twin_and_guard(plant, seed, hours, has_phases):
    """Each message of the twin's retorts as a row, and the live guard's records."""
    signals = replace(
        SCENARIOS["usual"].signals, lost_share=0.01, longer_minutes=0.5 if has_phases else 2.5
    )
    cannery = Cannery(plant, replace(SCENARIOS["usual"], signals=signals), T0, 0.6, seed)
    loop, rows, records = (
        ClosedLoop(plant, FALLBACK, T0, lambda m: cannery.hear(m.topic, m.encoded())),
        [],
        {},
    )
    record, mistakes = loop.ledger.record, itertools.cycle(MISTAKES)

    def and_keep(event):
        effects = record(event)
        records.update((each.cycle.id, each) for each in effects.records if each.kind == "cycle")
        return effects

    loop.ledger.record = and_keep
    while cannery.now < 60 * hours:
        if cannery.now % 180 == 0:
            cannery.operators.to_make.add(next(mistakes))
        for message in cannery.advance():
            said = message.payload
            if isinstance(said, PhaseReport) and not has_phases:
                continue
            loop.take(message)
            if isinstance(said, PhaseReport | Reading):
                retort = message.topic.split("/")[1]
                load = "+".join(
                    sorted({c.product for c in loop.ledger.floor.inside(retort) if c.product})
                )
                rows.append(said.model_dump() | {"retort": retort, "product": load})
        loop.settle()
    return rows, records.values()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("phases", ["reported", "derived"])
def test_it_gives_the_live_guards_verdicts_on_the_twins_logs(judge, tmp_path, seed, phases):
    data = plant_data()
    data["retorts"] = [retort | {"phases": phases} for retort in data["retorts"]]
    data["products"][0]["late_extension_minutes"] = 0  # A log does not show which carts were late.
    rows, records = twin_and_guard(small_plant(**data), seed, 20, phases == "reported")
    with (tmp_path / "twin.csv").open("w", newline="") as file:
        keys = (
            "at",
            "retort",
            "product",
            "retort_c",
            "core_c",
            "phase",
            "temperature_c",
            "plateau_minutes",
        )
        writer = csv.writer(file)
        writer.writerow(("time", *keys[1:6], "set_c", "set_minutes"))
        writer.writerows([row.get(key) for key in keys] for row in rows)
    found = judge(tmp_path / "twin.csv", "--json", plant=data, status=1)
    logged = {(each["retort"], datetime.fromisoformat(each["steam_on"])): each for each in found}
    live = [r for r in records if r.carts and not any(e.cart.held_by("floor") for e in r.carts)]
    for record in live:
        cycle, judged = record.cycle, logged[record.retort, record.cycle.steam_on]
        assert judged["proven"] == all(entry.cart.sterilized for entry in record.carts), cycle.id
        if judged["proven"]:
            assert (judged["lowest_c"], judged["f0_minutes"]) == pytest.approx(
                (cycle.lowest_c, cycle.f0_minutes), abs=0.01
            )
    assert len(live) > 15 and sum(bool(record.cycle.faults) for record in live) >= 3


def curve(start=T0, plateau=37, every=5, dip=None):
    """Times, degrees and phases of one cycle, with ten minutes of rest around it."""
    knots = (0, 10, 25, 25 + plateau, 45 + plateau, 55 + plateau)
    for second in range(0, 60 * knots[-1], every):
        minute = second / 60
        degrees = float(np.interp(minute, knots, (30, 30, 121.437, 121.437, 30, 30)))
        phase = ("idle", "come_up", "plateau", "cooling", "idle")[
            sum(minute >= k for k in knots[1:5])
        ]
        yield (
            start + timedelta(seconds=second),
            119.5 if minute == dip else round(degrees, 3),
            phase,
        )


def local(form):
    return lambda at: f"{at.astimezone(MADRID):{form}}"


def table(rows, header="time,temperature", time=datetime.isoformat, cell=str, between=","):
    return "\n".join([header, *(between.join((time(at), cell(c))) for at, c, _ in rows)]) + "\n"


def decimal_comma(degrees):
    return str(degrees).replace(".", ",")


LATER = datetime(2027, 3, 15, 11, 30, tzinfo=UTC)
ROWS = list(curve(LATER))
FORMS = {
    "plain": table(ROWS),
    "newest first": table(ROWS[::-1]),
    "spanish": table(
        ROWS, "Fecha;Hora;Temperatura (°C)", local("%d/%m/%Y;%H:%M:%S"), decimal_comma, ";"
    ).encode("cp1252"),
    "american": table(
        ROWS,
        "Timestamp,Retort (°F)",
        local("%m/%d/%y %I:%M:%S %p"),
        lambda c: f"{c * 1.8 + 32:.4f}",
    ),
    "dotted": table(ROWS, "Time\tTemp", local("%d.%m.%Y %H.%M.%S"), decimal_comma, "\t").encode(
        "utf-16"
    ),
    "milliseconds": table(ROWS, time=lambda at: f"{at.timestamp() * 1000:.0f}"),
    "zone name": table(ROWS, time=local("%F %T.000 %Z"), cell=lambda c: f"{c} °C"),
    "title, units and total": "Retort 1, March\r\n\r\n"
    + table(ROWS, "time,temp\r\n,°C")
    + "\nTotal,5\nExported by the logger\n",
    "header on each page": table(ROWS[:500]) + table(ROWS[500:]),
    "a trailing separator": table(ROWS, cell=lambda c: f"{c},"),
}


def assert_is_the_cycle(found):
    (cycle,) = found
    assert (cycle["temperature_up"], cycle["proven"]) == ("2027-03-15T12:55:00+01:00", True)
    assert (cycle["plateau_minutes"], cycle["lowest_c"]) == pytest.approx((37.1, 121), abs=0.1)


@pytest.mark.parametrize("form", FORMS)
def test_a_log_reads_the_same_in_any_form(judge, form):
    assert_is_the_cycle(judge(FORMS[form], "--product", "a", "--json", status=0))


def test_a_workbook_with_a_date_and_a_time_of_day(judge, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Retort temperature"])
    for at, degrees, _ in ROWS:
        book.active.append([at.astimezone(MADRID).date(), at.astimezone(MADRID).time(), degrees])
    book.save(tmp_path / "log.xlsx")
    assert_is_the_cycle(judge(tmp_path / "log.xlsx", "--product", "A", "--json", status=0))


@pytest.mark.parametrize(("day", "plateau", "status"), [((10, 31), 37, 0), ((3, 28), 20, 1)])
def test_summer_time_neither_breaks_nor_lengthens_a_plateau(judge, day, plateau, status):
    rows = curve(datetime(2027, *day, 0, 25, tzinfo=UTC), plateau)
    (cycle,) = judge(table(rows, time=local("%F %T")), "--product", "A", "--json", status=status)
    assert cycle["plateau_minutes"] == pytest.approx(plateau, abs=0.2)


def with_phases(rows, names=None, header="time,temperature,phase"):
    return "\n".join(
        [header, *(f"{at.isoformat()},{c},{(names or {}).get(p, p)}" for at, c, p in rows)]
    )


@pytest.mark.parametrize("write", [table, with_phases])
@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (list(curve(dip=40)), "fell to 119.5 °C"),
        (list(curve(plateau=34)), "only 34."),
        ([row for row in ROWS if not 40 < (row[0] - LATER).seconds / 60 < 45], "plateau"),
        (
            [(at, "ERR" if n == 500 else c, p) for n, (at, c, p) in enumerate(ROWS)],
            "could not be read",
        ),
        ([(at, 121.4 if n > 400 else c, p) for n, (at, c, p) in enumerate(ROWS)], "did not follow"),
        (ROWS[:600], "only 2"),
        (ROWS[301:], "does not show its steam going on"),
    ],
)
def test_a_cycle_that_falls_short_is_not_proven(judge, write, rows, reason):
    (cycle,) = judge(write(rows), "--product", "A", "--json", status=1)
    assert reason in cycle["reasons"][0]


def test_phases_may_be_spanish_or_codes(judge):
    spanish = {
        "idle": "Reposo",
        "come_up": "Calentamiento",
        "plateau": "ESTERILIZACIÓN",
        "cooling": "Enfriamiento",
    }
    codes = {"idle": 0, "come_up": 10, "plateau": 20, "cooling": 30}
    judge(with_phases(ROWS, spanish), "--product", "A", status=0)
    judge(with_phases(ROWS, codes), "--product", "A", status=2)
    assert "row 2, column phase: unknown phase '0'" in judge.told
    meanings = "; ".join(f"{code}={phase}" for phase, code in codes.items())
    judge(with_phases(ROWS, codes), "--product", "A", "--phases", meanings, status=0)


def test_the_coldest_of_several_core_columns_counts(judge):
    def log(colder_by):
        cell = lambda c: f"{c},{c - 1:.2f},{c - colder_by:.2f}"  # noqa: E731
        return table(ROWS, "time,Retort (°C),Core 1 (°C),Core 2 (°C)", cell=cell)

    assert "measured" in judge(log(2), "--product", "A", status=0)
    assert "reached an F0 of only" in judge(log(15), "--product", "A", status=1)


def test_a_product_is_never_guessed(judge):
    assert "not known; it meets the process of A" in judge(table(ROWS), status=1)
    for product, status in (("a", 0), ("A+B", 1), ("Z", 1)):
        judge(table(ROWS, "time,temp,Recipe", cell=lambda c, p=product: f"{c},{p}"), status=status)


def test_each_retorts_rows_are_judged_apart_and_charted(judge, tmp_path):
    rows = sorted([(*row, "R1") for row in ROWS] + [(*row, "r2") for row in curve(LATER, 30)])
    log = "time,temperature,retort\n" + "".join(f"{at},{c},{name}\n" for at, c, _, name in rows)
    found = judge(log, "--product", "A", "--json", "--chart", tmp_path / "c.svg", status=1)
    assert {each["retort"]: each["proven"] for each in found} == {"R1": True, "R2": False}
    assert len(ElementTree.parse(tmp_path / "c.svg").findall(".//{*}svg[@role]")) == 2
    judge(log, "--product", "A", "--retort", "r1", status=0)


@pytest.mark.parametrize(
    ("log", "flags", "status", "told"),
    [
        (table(ROWS[:50]), (), 1, ""),
        ("time,temperature\n", (), 2, "has no rows"),
        ("when,how\n1,2\n", (), 2, "--column time=HEADER"),
        (table(ROWS, cell=lambda c: f"{c * 1.8 + 32:.1f}"), (), 2, "looks like °F"),
        (table(ROWS, cell=decimal_comma), (), 2, "decimal comma"),
        (table(curve(), time=local("%d/%m/%Y %T")), (), 2, "give --dates"),
        (table(ROWS) + "soon,121\n", (), 2, f"row {len(ROWS) + 2}, column time"),
        (table(ROWS, time=local("%T")), (), 2, "row 2, column time"),
        (table(ROWS), ("--retort", "R9"), 2, "unknown retort 'R9'"),
    ],
    ids=range(9),
)
def test_a_log_without_a_cycle_proves_nothing_and_a_bad_one_says_why(
    judge, log, flags, status, told
):
    judge(log, "--product", "A", *flags, status=status)
    assert told in judge.told


@pytest.mark.parametrize("write", [table, with_phases])
def test_a_log_that_is_judged_in_halves_gives_the_same(judge, monkeypatch, write):
    starts = (T0 + timedelta(hours=20 * number) for number in range(7))
    log = write([row for n, at in enumerate(starts) for row in curve(at, 34 + n % 3, every=20)])
    whole = judge(log, "--product", "A", "--json")
    monkeypatch.setattr(two_cores, "LONG_LOG_ROWS", 1)
    in_halves = judge(log, "--product", "A", "--json")
    assert len(whole) == 7
    assert [c | {"grounds": None} for c in in_halves] == [c | {"grounds": None} for c in whole]


def log_with_pressure(lowest_psi):
    curve = [30, 30, 70, 110, *[116.3] * 62, 90, 60, 40, 30, 30, 30]
    rows = (
        f"{T0 + timedelta(minutes=n):%Y-%m-%d %H:%M},{c},{lowest_psi if n == 30 else 30}"
        for n, c in enumerate(curve)
    )
    return "\n".join(["Time,Temperature (°C),Pressure (psig)", *rows])


@pytest.mark.parametrize(
    ("retort", "lowest_psi", "status", "words"),
    [
        ("W1", 30, 0, "1 of 1"),
        ("W1", 20, 1, "the pressure in W1 fell to 1.37"),
        ("S1", 30, 1, "process in S1"),
    ],
)
def test_jars_are_judged_by_the_retorts_type_and_the_logs_pressure(
    judge, retort, lowest_psi, status, words
):
    flags = ("--product", "JAR", "--retort", retort)
    assert words in judge(log_with_pressure(lowest_psi), *flags, plant=hall_data(), status=status)


def test_a_log_that_names_no_retort_is_refused_where_the_types_differ(judge):
    judge(log_with_pressure(30), "--product", "JAR", plant=hall_data(), status=2)
    assert "Give --retort" in judge.told
