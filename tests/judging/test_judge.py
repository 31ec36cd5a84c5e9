"""`retortline judge`: beside the live guard, and on logs as loggers save them."""

import csv
import itertools
import json
import tomllib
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
ROWS, HOUR = list(curve(LATER)), timedelta(hours=1)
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
    "zone in the header": table(ROWS, "Time (UTC-03:00),temp", lambda at: f"{at - 3 * HOUR:%F %T}"),
    "zone after the name": table(ROWS, "timestamp_utc,temp", lambda at: f"{at:%F %T}"),
    "zone among the units": table(ROWS, "time,temp\nUTC,*C", lambda at: f"{at:%F %T}"),
    "kelvin": table(ROWS, "time,Temp [K]", cell=lambda c: f"{c + 273.15:.3f}"),
    "serial dates": table(ROWS, time=lambda at: f"{(at + HOUR).timestamp() / 86_400 + 25_569:.8f}"),
    "rows below the header": table(ROWS, "TIMESTAMP,Temp_C\nTS,Deg C\n,Avg"),
    "a summary": table(ROWS) + "Max,121.4\n\nHighest at,12\n",
    "good quality": table(ROWS, "time,temp,Quality,Validity", cell=lambda c: f"{c},192,1"),
    "the retort's own status": table(ROWS, "time,temp,Status", cell=lambda c: f"{c},Running"),
    "a row for each tag": "Time,TagName,Value\n"
    + "".join(f"{at},Hall.R1.Temp,{c}\n{at},Hall.R1.Valve,121\n" for at, c, _ in ROWS),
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


def is_unmeasured(at):
    return 40 < (at - LATER).seconds / 60 < 48


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Quality", "Good", "Bad"),
        ("Temp quality", "192", "24"),
        ("Calidad", "Buena", ""),
        ("Quality", "Good", "Good_LocalOverride"),
        ("Validity", "1", "2"),
        ("Questionable", "False", "True"),
        ("Status", "", "Uncertain_LastUsableValue"),
    ],
)
def test_rows_of_bad_quality_prove_nothing(judge, column, good, bad):
    rows = (f"{at},{c},{bad if is_unmeasured(at) else good}" for at, c, _ in ROWS)
    log = "\n".join([f"time,temperature,{column}", *rows])
    (cycle,) = judge(log, "--product", "A", "--json", status=1)
    assert "prove nothing: 95" in judge.told
    assert cycle["advice"] is None


@pytest.mark.parametrize(("column", "status"), [("Tag", 1), ("Variable", 1), ("Messstelle", 2)])
def test_another_tags_rows_prove_nothing(judge, column, status):
    rows = [f"time,{column},temperature"]
    for at, degrees, phase in ROWS:
        rows += [f"{at},R1_Temperature,{degrees}"] * (not is_unmeasured(at))
        rows += [f"{at},R1_SetPoint,121.5"] * (phase == "plateau")
    judge("\n".join(rows), "--product", "A", status=status)


def test_tags_name_their_retorts_and_what_is_written_on_change_stands(judge):
    rows = ["time,tag,value", f"{LATER},R1.Product,A", f"{LATER},R2.Product,B"]
    for retort in ("R1", "R2"):
        rows += (f"{at},{retort}.Temperature,{c}" for at, c, _ in ROWS)
        changes = (next(own) for _, own in itertools.groupby(ROWS, lambda row: row[2]))
        rows += (f"{at},{retort}.Phase,{phase}" for at, _, phase in changes)
    found = judge("\n".join(rows), "--json", status=1)
    verdicts = [(each["retort"], each["products"], each["proven"]) for each in found]
    assert verdicts == [("R1", ["A"], True), ("R2", ["B"], False)]


def test_a_log_that_is_written_on_change_says_what_to_set(judge):
    def wander(row):
        return 0.1 * (row // (12 if row < 420 else 120) % 2)

    steady = [(at, c + wander(n) * (c > 121), p) for n, (at, c, p) in enumerate(ROWS)]
    log = table(next(own) for _, own in itertools.groupby(steady, lambda row: row[1]))
    assert "guard.reading_gap_minutes" in judge(log, "--product", "A", status=1)
    judge(log, "--product", "A", plant=plant_data(guard={"reading_gap_minutes": 11}), status=0)


def test_one_product_for_cycles_at_other_temperatures_is_warned_of(judge):
    for warmer, is_warned in ((0.3, False), (3, True)):
        second = [(at, c + warmer * (c > 121), p) for at, c, p in curve(LATER + 3 * HOUR)]
        judge(table([*ROWS, *second]), "--product", "A", status=0)
        assert ("warning: --product" in judge.told) == is_warned


def test_a_folder_is_summed_up_and_offers_the_times_that_it_shows(judge, tmp_path):
    def cycle(hour, slower):
        start = LATER + hour * HOUR
        for at, degrees, phase in curve(start, every=30):
            share = min(1, max(0, (at - start) / timedelta(minutes=15) - 2 / 3))
            yield at + timedelta(minutes=slower * share), degrees, phase

    (folder := tmp_path / "march").mkdir()
    beside = [row for hour in (0, 3, 6) for row in cycle(hour, 4)]
    rows = beside + [row for hour in (9, 12, 15) for row in cycle(hour, 0)]
    for name, own in {
        "R1 a": rows[:90],
        "R1 b": rows[90:],
        "r2": beside,
        "R2 again": beside,
    }.items():
        (folder / f"{name}.csv").write_text(with_phases(own))
    out = judge(folder, "--product", "A", status=0)
    assert "9 of 9 cycles are proven" in out and "ran 18 minutes beyond" in out
    assert "There is no log of R3" in out
    learned = {"come_up_minutes": 15, "cooling_minutes": 20, "come_up_stretch_minutes": 4}
    assert tomllib.loads(out[out.index("[rules]") :]) == {"rules": learned}


def test_files_that_overlap_do_not_fill_each_others_gaps(judge, tmp_path):
    (folder := tmp_path / "logs").mkdir()
    (folder / "a.csv").write_text(table(row for row in ROWS if not is_unmeasured(row[0])))
    (folder / "b.csv").write_text(table(row for row in ROWS if is_unmeasured(row[0])))
    assert "proven\n" not in judge(folder, "--product", "A", "--retort", "R1", status=1)


ELAPSED = table(ROWS, "Elapsed (s),temp", lambda at: str((at - LATER).seconds))
BY_TAG = ("--column", "retort_c=TT1")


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
        (table(ROWS, time=local("%y-%m-%d %T")), (), 2, "the year could come first"),
        (table(ROWS, time=local("%y/%m/%d %T")), ("--dates", "ymd"), 0, ""),
        (table(ROWS, "Time (PST),temp", local("%F %T")), (), 2, "the zone PST"),
        (table(ROWS, cell=lambda c: f"{c + 273.15:.1f}"), (), 2, "looks like K"),
        (table(ROWS[:9]) + "\nMean,4\n" + table(ROWS[9:]), (), 2, "row 12, column time"),
        (table(ROWS, "time,temp,Quality", cell=lambda c: f"{c},0"), (), 2, "--good VALUE"),
        (table(ROWS, "time,temp,Quality", cell=lambda c: f"{c},0"), ("--good", 0), 0, ""),
        (ELAPSED, (), 2, "give --start"),
        (ELAPSED, ("--start", "2027-03-15 12:30"), 0, ""),
        (table(ROWS, "time,tag,temp", cell=lambda c: f"R1.SP,{c}"), (), 2, "retort_c=TAG"),
        (table(ROWS, "time,tag,value", cell=lambda c: f"TT1,{c}"), (), 2, "name one of 'TT1'"),
        (table(ROWS, "time,tag,value", cell=lambda c: f"TT1,{c}"), BY_TAG, 0, "'TT1' as retort_c"),
        (table(ROWS, "time,tag,value", cell=lambda c: f"TT2,{c}"), BY_TAG, 2, "no tag 'TT1'"),
    ],
    ids=itertools.count(),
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
