"""Stores that earlier releases wrote. Their fixtures are frozen."""

import csv
import gzip
import io
import json
import shutil
from pathlib import Path

import pytest

from retortline.console.accounts.users import Users
from retortline.floor.carts import FloorCart
from retortline.floor.changes import as_json
from retortline.guard.cycle.timeline import IN_FORMAT_3
from tests.plants import at
from tests.rig import AGGREGATOR, GATEWAY, ask_redis, wait_for

FIXTURES = Path(__file__).parents[1] / "fixtures"
WORKINGS = {
    "last_cycle", "reports_cooling", "report_doubted", "initial", "read_at", "intervals",
    "coolest_c", "hot_since", "steam_off_from", "plateau_seen_at", "phase_doubted_at",
    "steam_on_skew_seconds", "skew_seconds", "settings_unclear", "hottest_c", "settled_at", "lapse",
    "last_reading_at", "longest_gap_minutes", "usual_interval_minutes", "plateau_intervals",
    "readings_due", "inherited", "retort_probe_failed", "last_core", "cores",
}  # fmt: skip
OF_A_CART = ("id", "trip", "product", "lot", "inside", "stage", "sterilized", "hold", "hold_reason")


def install(rig, fixture):
    rig.start_redis()
    with rig.store().link.client() as redis:
        for command in json.loads(gzip.decompress((fixture / "redis.json.gz").read_bytes())):
            redis.execute_command(*command)
    shutil.copytree(fixture / "data", rig.folder / "data")
    shutil.copy(fixture / "plant.json", rig.plant_file)
    return json.loads(gzip.decompress((fixture / "expected.json.gz").read_bytes()))


def lacking(now, then, place=()):
    """Where a later release's value does not have what the earlier one's had."""
    if isinstance(then, dict) and isinstance(now, dict):
        return [p for k, v in then.items() for p in lacking(now.get(k, ...), v, (*place, k))]
    if isinstance(then, list) and isinstance(now, list) and len(now) == len(then):
        return lacking(dict(enumerate(now)), dict(enumerate(then)), place)
    return [] if now == then else [(place, now, then)]


def as_it_reads(item):
    found = json.loads(as_json(item))
    if isinstance(item, FloorCart):
        found |= {key: getattr(item, key) for key in ("hold", "hold_reason", "sterilized")}
    if cycle := found.get("cycle") if "watch" in found else None:
        cycle["samples"] = cycle["samples"] or found["watch"]["timeline"]["samples"]
    return found


def without_workings(item):
    """The sums of the guard before format 3. The upgrade gives a retort a timeline in their place,
    and the tests of a cycle that runs across it show that this lost nothing.
    """
    kept = {key: value for key, value in item.items() if key not in WORKINGS}
    return kept | (
        {"cycle": without_workings(kept["cycle"])} if "since" in kept and kept["cycle"] else {}
    )


def as_in_format_3(item):
    """Today's timeline, with each trace under the name that it had."""
    if not isinstance(item, dict):
        return item
    if "traces" in item:
        traces = {key: item["traces"].get(name, []) for name, key in IN_FORMAT_3.items()}
        return item | traces | {"stretches": item["periods"]}
    return {key: as_in_format_3(value) for key, value in item.items()}


def assert_as_stored(rig, expected, only_carts=False):
    """A backup of format 1 or 2 has no floor, and its records settle only the carts."""
    checked = rig.admin("replay", "--check")
    assert checked.returncode == 0, checked.stdout + checked.stderr
    records = rig.admin("records")
    assert expected["seal"] in records.stderr
    assert lacking(list(csv.DictReader(io.StringIO(records.stdout))), expected["records"]) == []
    floor = rig.store().floor()
    for table, items in expected["floor"].items():
        found = {n: as_in_format_3(as_it_reads(each)) for n, each in getattr(floor, table).items()}
        if only_carts and table != "carts":
            continue
        assert found.keys() == items.keys()
        for name, item in items.items():
            then = {key: item[key] for key in OF_A_CART} if only_carts else item
            then = then if "cycles" in expected["floor"] else without_workings(then)
            if table == "retorts" and then["cycle"] and then["cycle"]["samples"]:
                # A timeline also keeps the minutes before steam on.
                del found[name]["cycle"]["samples"][: -len(then["cycle"]["samples"])]
            assert lacking(found[name], then, (table, name)) == []


def restore(rig, fixture):
    restored = rig.admin("restore", fixture / "plant.backup", "--replace")
    assert restored.returncode == 0, restored.stderr


def upgrade(rig):
    """The aggregator alone, so that the gateway's outbox adds nothing yet."""
    plant = rig.start(AGGREGATOR)
    wait_for(lambda: not rig.store().meta().is_outdated)
    return plant


FROM = pytest.mark.parametrize("from_backup", [False, True], ids=["store", "backup"])


def opened(rig, name, from_backup):
    expected = install(rig, FIXTURES / name)
    if from_backup:
        restore(rig, FIXTURES / name)
    only_carts = from_backup and name != "format-3"
    assert_as_stored(rig, expected, only_carts)
    plant = upgrade(rig)
    assert_as_stored(rig, expected, only_carts)
    assert rig.admin("replay").returncode == 0
    assert_as_stored(rig, expected, only_carts)
    rig.start(GATEWAY)
    return plant


@pytest.mark.slow
@FROM
def test_release_1s_verdicts_stand_and_its_running_cycle_ends_normally(rig, from_backup):
    """It passed C1 on a silent sensor, held C2 for a set point of 121.5, and is cooking C4."""
    plant = opened(rig, "format-1-running", from_backup)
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


@pytest.mark.slow
@FROM
def test_a_store_of_format_2_opens_whole(rig, from_backup):
    """It holds a dip, a missed door scan, and a running cycle at a reading a second."""
    opened(rig, "format-2", from_backup)


@pytest.mark.slow
@FROM
def test_release_2s_verdicts_stand_and_its_running_cycles_end_on_proof(rig, from_backup):
    """It passed C1 and C2 on a `down`, which proves nothing now, and would let C3 be vouched for.

    C4, C5 and C6 are on their plateaus: with readings, without, and with nothing else. C7 is held
    for a dip, C8 waits, and the scan of C9 is in the gateway's outbox.
    """
    plant = opened(rig, "format-2-running", from_backup)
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
    assert {
        name: each.cart.proof.kind for name, each in floor.departed.items() if name != "C1"
    } == (dict.fromkeys(["C4", "C5", "C6"], "proof") | dict.fromkeys(["C2", "C3"], "earlier"))
    backup = rig.folder / "mixed.backup"
    for command in (("backup", backup), ("restore", backup, "--replace"), ("replay", "--check")):
        assert rig.admin(*command).returncode == 0
    recalled = csv.DictReader(io.StringIO(rig.admin("recall", "--lot", "lot-1").stdout))
    assert {row["cart"]: row["whereabouts"] for row in recalled} == (
        {f"C{number}": "out" for number in range(1, 7)}
        | {"C7": "held", "C8": "waiting", "C9": "waiting"}
    )


@FROM
def test_release_3s_holds_signatures_and_orders_stand_and_its_cycle_ends_on_proof(rig, from_backup):
    """C2 is held by a person, C3 for a dip and C7 with its lot. C5 has one of its two signatures.

    C6 is on its plateau, C8 waits, and the scan of C9 is in the gateway's outbox.
    """
    plant = opened(rig, "format-3", from_backup)
    wait_for(lambda: "C9" in plant.carts())
    assert [each["order"] for each in plant.wait("lines/L1/queue")["orders"]] == ["W1", "W2"]
    assert Users(rig.folder / "data" / "users.json").verified("supervisor", "format-three")
    plant.now = at(90)
    for minute in range(24):
        plant.pass_time(minute > 0, settle=False)
        plant.tell("retorts/R4/temperature", retort_c=121.5, core_c=120)
    for phase in ("cooling", "done"):
        plant.tell("retorts/R4/phase", phase=phase)
        plant.pass_time(3, settle=False)
        plant.tell("retorts/R4/temperature", retort_c=80, core_c=90)
    cycle = rig.store().floor().carts["C5"].cycle
    plant.tell("commands/sign", cycle=cycle, role="reviewer", author="supervisor")
    plant.tell("commands/lift", cart="C2", author="supervisor")
    assert {name: cart.hold for name, cart in rig.store().floor().carts.items()} == {
        "C3": "low_temperature", "C6": "awaiting_review", "C7": "on_hold", "C8": None, "C9": None,
    }  # fmt: skip
    assert [rig.admin(*c).returncode for c in (("replay", "--check"), ("records",))] == [0, 0]


@pytest.mark.slow
@FROM
def test_a_store_that_release_3_took_over_from_release_2_opens_whole(rig, from_backup):
    plant = opened(rig, "format-3-after-2", from_backup)
    plant.tell("commands/vouch", cart="C3", author="supervisor")
    assert rig.store().floor().departed["C3"].cart.proof.kind == "earlier"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format-3", "format-3-after-2"])
def test_release_3s_journal_fills_an_empty_redis(rig, name):
    expected = install(rig, FIXTURES / name)
    ask_redis(rig.redis_port, "FLUSHALL")
    rig.start(AGGREGATOR).alarm("store_refilled")
    assert_as_stored(rig, expected, only_carts=True)


@pytest.mark.slow
def test_a_backup_that_was_made_before_the_first_start_keeps_the_earlier_floor(rig):
    expected = install(rig, FIXTURES / "format-2-running")
    assert rig.admin("backup", rig.folder / "plant.backup").returncode == 0
    restore(rig, rig.folder)
    upgrade(rig)
    assert_as_stored(rig, expected)
