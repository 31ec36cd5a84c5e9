"""Stores that earlier releases wrote. Their fixtures are frozen."""

import csv
import gzip
import io
import json
import shutil
from pathlib import Path

from retortline.floor.changes import as_json
from tests.plants import at
from tests.rig import AGGREGATOR, GATEWAY, wait_for

FIXTURES = Path(__file__).parents[1] / "fixtures"
WORKINGS = {
    "last_cycle", "reports_cooling", "report_doubted", "initial", "read_at", "intervals",
    "coolest_c", "hot_since", "steam_off_from", "plateau_seen_at", "phase_doubted_at",
    "steam_on_skew_seconds", "skew_seconds", "settings_unclear", "hottest_c", "settled_at", "lapse",
    "last_reading_at", "longest_gap_minutes", "usual_interval_minutes", "plateau_intervals",
    "readings_due", "inherited", "retort_probe_failed", "last_core", "cores",
}  # fmt: skip


def install(rig, fixture):
    rig.start_redis()
    with rig.store().link.client() as redis:
        for command in json.loads(gzip.decompress((fixture / "redis.json.gz").read_bytes())):
            redis.execute_command(*command)
    shutil.copytree(fixture / "data", rig.folder / "data")
    shutil.copy(fixture / "plant.json", rig.plant_file)
    return json.loads(gzip.decompress((fixture / "expected.json.gz").read_bytes()))


def holds_all(now, then):
    """Whether a later release's value has all that the earlier one's had."""
    if isinstance(then, dict):
        return all(key in now and holds_all(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds_all, now, then))
    return now == then


def as_it_reads(item):
    shown = {
        key: getattr(item, key)
        for key in ("hold", "hold_reason", "sterilized")
        if hasattr(item, key)
    }
    found = json.loads(as_json(item)) | shown
    if cycle := found.get("cycle") if "watch" in found else None:
        cycle["samples"] = cycle["samples"] or found["watch"]["timeline"]["samples"]
    return found


def without_workings(item):
    """The earlier guard's own sums. The upgrade turns them into a timeline, and the tests of a
    cycle that runs across it show that this lost nothing.
    """
    kept = {key: value for key, value in item.items() if key not in WORKINGS}
    return kept | (
        {"cycle": without_workings(kept["cycle"])} if "since" in kept and kept["cycle"] else {}
    )


def assert_as_stored(rig, expected):
    assert rig.admin("replay", "--check").returncode == 0
    records = rig.admin("records")
    assert expected["seal"] in records.stderr
    assert holds_all(list(csv.DictReader(io.StringIO(records.stdout))), expected["records"])
    floor = rig.store().floor()
    for table, items in expected["floor"].items():
        found = {name: as_it_reads(item) for name, item in getattr(floor, table).items()}
        assert found.keys() == items.keys()
        for name, item in items.items():
            assert holds_all(found[name], without_workings(item)), (table, name)


def test_release_1s_verdicts_stand_and_its_running_cycle_ends_normally(rig):
    """It passed C1 on a silent sensor, held C2 for a set point of 121.5, and is cooking C4."""
    fixture = FIXTURES / "format-1-running"
    expected = install(rig, fixture)
    assert_as_stored(rig, expected)
    plant = rig.start(GATEWAY, AGGREGATOR)
    wait_for(lambda: rig.store().read_meta("format") == ["3"])
    assert_as_stored(rig, expected)
    assert rig.admin("replay").returncode == 0
    assert_as_stored(rig, expected)
    assert rig.admin("restore", fixture / "plant.backup", "--replace").returncode == 0
    assert_as_stored(rig, expected)

    plant.now = at(230)
    plant.pass_time(settle=False)
    plant.tell("scans/L1", id="before the upgrade", code="C4", product="A")
    for minutes, topic, payload in (
        (0, "retorts/R3/temperature", {"retort_c": 121.4, "core_c": 120}),
        (6, "retorts/R3/phase", {"phase": "cooling"}),
        (10, "retorts/R3/phase", {"phase": "done"}),
        (1, "scans/R3-out", {"code": "C4"}),
        (
            1,
            "commands/dispose",
            {"cart": "C2", "decision": "release", "evaluation": "PA-1", "author": "x"},
        ),
    ):
        plant.pass_time(minutes, settle=False)
        plant.tell(topic, **payload)
    assert {name: cart.hold for name, cart in rig.store().floor().carts.items()} == {
        "C3": "unknown_product"
    }
    backup = rig.folder / "mixed.backup"
    assert [
        rig.admin(*command).returncode
        for command in (
            ("backup", backup),
            ("restore", backup, "--replace"),
            ("replay", "--check"),
            ("records",),
        )
    ] == [0] * 4


def test_a_store_of_format_2_opens_whole(rig):
    """It holds a dip, a missed door scan, and a running cycle at a reading a second."""
    fixture = FIXTURES / "format-2"
    expected = install(rig, fixture)
    assert_as_stored(rig, expected)
    rig.start(GATEWAY, AGGREGATOR)
    assert_as_stored(rig, expected)
    assert rig.admin("restore", fixture / "plant.backup", "--replace").returncode == 0
    assert_as_stored(rig, expected)


def test_release_2s_verdicts_stand_and_its_running_cycles_end_on_proof(rig):
    """It passed C1 and C2 on a `down`, which proves nothing now, and would let C3 be vouched for.

    C4, C5 and C6 are on their plateaus: with readings, without, and with nothing else. C7 is held
    for a dip, C8 waits, and the scan of C9 is in the gateway's outbox.
    """
    fixture = FIXTURES / "format-2-running"
    expected = install(rig, fixture)
    assert_as_stored(rig, expected)
    assert rig.admin("restore", fixture / "plant.backup", "--replace").returncode == 0
    assert_as_stored(rig, expected)
    plant = rig.start(GATEWAY, AGGREGATOR)
    wait_for(lambda: "C9" in plant.carts())
    plant.now = at(75)
    for minute in range(76, 109):
        plant.pass_time(1, settle=False)
        for retort in ("R1", "R2", "R5") if minute == 96 else ():
            plant.tell(f"retorts/{retort}/phase", phase="cooling")
        for retort in ("R1", "R3", "R5"):
            degrees = min(121.5, 121.5 - 7 * (minute - 96))
            core = {"core_c": min(120, degrees + 10)} if retort == "R1" else {}
            plant.tell(f"retorts/{retort}/temperature", retort_c=degrees, **core)
    for retort, label in (("R1", "C4"), ("R2", "C5"), ("R3", "C6"), ("R4", "C2"), ("R5", "C7")):
        plant.tell(f"scans/{retort}-out", code=label)
    plant.tell("commands/vouch", cart="C3", author="supervisor")
    floor = rig.store().floor()
    assert {name: cart.hold for name, cart in floor.carts.items()} == {
        "C7": "low_temperature", "C8": None, "C9": None,
    }  # fmt: skip
    assert {name: each.cart.proof.kind for name, each in floor.departed.items()} == (
        dict.fromkeys(["C4", "C5", "C6"], "proof") | dict.fromkeys(["C2", "C3"], "earlier")
    )
    backup = rig.folder / "mixed.backup"
    for command in (("backup", backup), ("restore", backup, "--replace"), ("replay", "--check")):
        assert rig.admin(*command).returncode == 0
    recalled = csv.DictReader(io.StringIO(rig.admin("recall", "--lot", "lot-1").stdout))
    assert {row["cart"]: row["whereabouts"] for row in recalled} == (
        {f"C{number}": "out" for number in range(1, 7)}
        | {"C7": "held", "C8": "waiting", "C9": "waiting"}
    )
