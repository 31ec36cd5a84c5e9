"""Backup, restore, replay, the archive and the store's format, on a running plant."""

import csv
import gzip
import io
import json
import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from retortline.console.accounts.users import Users
from tests.plants import plant_data
from tests.rig import AGGREGATOR, GATEWAY, wait_for

FIXTURES = Path(__file__).parents[1] / "fixtures"


def sterilize(plant, label):
    plant.tell("scans/L1", code=label, product="A", lot="LOT-7")
    plant.tell("scans/R1-in", code=label)
    for phase, lasts in (("come_up", 15), ("plateau", 35), ("cooling", 10), ("done", 5)):
        plant.tell("retorts/R1/phase", phase=phase)
        plant.pass_time(lasts, settle=False)
    plant.tell("scans/R1-out", code=label)


@pytest.mark.slow
def test_old_events_go_to_disk_and_backup_restore_and_replay_see_them_all(rig):
    plant = rig.start(GATEWAY, AGGREGATOR, flags=("--keep-events", 10))
    plant.pass_time(settle=False)
    for label in ("C001", "C002", "C003"):
        sterilize(plant, label)
    plant.tell("scans/L1", code="C004", product="A")
    wait_for(lambda: len(list(rig.store().events())) < 20)
    assert [revision for revision, _ in rig.archive().events()] == list(
        range(1, rig.store().floor().head.revision + 1)
    )

    backup = rig.folder / "plant.backup"
    assert rig.admin("backup", backup).returncode == 0
    plant.tell("scans/L1", code="C005", product="A")
    refused = rig.admin("restore", backup)
    assert (refused.returncode, "--replace" in refused.stderr) == (2, True)
    (rig.folder / "cut.backup").write_bytes(backup.read_bytes()[:-40])
    assert "not a whole" in rig.admin("restore", rig.folder / "cut.backup", "--replace").stderr
    restored = rig.admin("restore", backup, "--replace")
    assert restored.returncode == 0, restored.stderr
    wait_for(lambda: list(plant.carts()) == ["C004"])
    assert b"C005" in gzip.decompress(Path(restored.stdout.split()[-1].rstrip(".")).read_bytes())

    rig.stop(AGGREGATOR)  # It would mend the floor, should it read the store anew.
    with rig.store().link.client() as redis:
        redis.hdel(rig.store().floor_key, "carts:C004")
    assert "carts:C004" in rig.admin("replay", "--check").stdout
    assert rig.admin("replay").returncode == 0
    assert list(rig.store().floor().carts) == ["C004"]
    rig.serve(AGGREGATOR, "--keep-events", 10)
    rig.wait_ready(AGGREGATOR)
    assert rig.admin("replay").returncode == 0
    plant.tell("scans/L1", code="C006", product="A")
    assert sorted(rig.store().floor().carts) == ["C004", "C006"]
    assert rig.admin("replay", "--check").returncode == 0
    traced = rig.admin("records", "--trace", "lot-7")
    assert [row["cart"] for row in csv.DictReader(io.StringIO(traced.stdout))] == [
        "C001",
        "C002",
        "C003",
    ]


def test_late_events_bring_the_bookmark_forward_so_that_a_restart_stays_short(rig):
    plant = rig.start(GATEWAY, AGGREGATOR)
    plant.pass_time(10, settle=False)
    for number in range(80):
        each_earlier = plant.now - timedelta(seconds=number)
        plant.tell("scans/L1", code=f"C{number:03}", product="A", at=each_earlier.isoformat())
    saved = rig.store().meta(whole=True).bookmark
    assert 0 < json.loads(saved)["newest"]["head"]["revision"] < 80


def test_a_changed_plant_file_keeps_the_state_unless_it_would_orphan_a_cart(rig):
    plant = rig.start(GATEWAY, AGGREGATOR)
    plant.tell("scans/L1", code="C001", product="D")
    rig.stop(AGGREGATOR)
    rig.plant_file.write_text(json.dumps(plant_data(products=plant_data()["products"][:2])))
    rig.serve(AGGREGATOR)
    assert rig.children[AGGREGATOR].process.wait(30) == 2
    assert "cart C001 holds product D" in rig.log(AGGREGATOR)

    rig.plant_file.write_text(
        json.dumps(plant_data(lines=[{"id": name} for name in ("L1", "L2", "L3")]))
    )
    rig.serve(AGGREGATOR)
    plant.wait("state", lambda state: len(state["lines"]) == 3)
    assert list(plant.carts()) == ["C001"]
    assert rig.admin("replay", "--check").returncode == 0


def test_a_newer_store_is_refused(rig):
    rig.start_redis()
    with rig.store().link.client() as redis:
        redis.hset(rig.store().meta_key, "format", 99)
    rig.serve(AGGREGATOR)
    assert rig.children[AGGREGATOR].process.wait(30) == 2
    assert "has store format 99, and this release knows only up to" in rig.log(AGGREGATOR)


@pytest.mark.slow
def test_a_store_of_format_1_opens_whole(rig):
    """The fixture is frozen: Redis's keys, the data folder and a backup, as format 1 wrote them."""
    fixture = FIXTURES / "format-1"
    rig.start_redis()
    with rig.store().link.client() as redis:
        for command in json.loads(gzip.decompress((fixture / "redis.json.gz").read_bytes())):
            redis.execute_command(*command)
    shutil.copytree(fixture / "data", rig.folder / "data")
    plant = rig.start(GATEWAY, AGGREGATOR)
    expected = {"C003": "waiting", "C004": "held", "C005": "waiting"}
    wait_for(lambda: {name: cart["status"] for name, cart in plant.carts().items()} == expected)
    assert rig.admin("replay", "--check").returncode == 0
    assert (
        Users(rig.folder / "data" / "users.json").verified("supervisor", "format-one").role
        == "supervisor"
    )
    for _ in ("as it was stored", "from the backup"):
        records = rig.admin("records")
        assert records.returncode == 0
        assert [row["cart"] for row in csv.DictReader(io.StringIO(records.stdout))] == [
            "C001",
            "C002",
        ]
        assert rig.admin("restore", fixture / "plant.backup", "--replace").returncode == 0
    assert sorted(rig.store().floor().carts) == ["C003", "C004"]
