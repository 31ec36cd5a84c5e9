"""Each file of a data folder in turn is damaged, and the plant is started on it.

Each file meets one kind of damage. `make damage` has it meet them all.
"""

import os
import re
import shutil
import time
from contextlib import ExitStack

import pytest

from retortline.console.accounts.users import Users
from retortline.hosting.servers import is_listening
from retortline.hosting.supervisor import Child
from retortline.plc_bridge.protocols.certificates import Certificates
from retortline.runtime.plant_in_force import kept_plant_file
from retortline.storage import spared_files
from retortline.storage.records_key import RecordsKey
from tests.damage import HOW, spoil
from tests.end_to_end.test_store import sterilize
from tests.plants import plant_data
from tests.rig import AGGREGATOR, COMMAND, GATEWAY, Rig, ask_redis, fetch, needs, wait_for

BRIDGE, CONSOLE = "plc-bridge", "console"
SERVICES = (GATEWAY, AGGREGATOR, BRIDGE, CONSOLE)
POINT = {"topic": "scans/L2", "field": "code", "address": "holding:0", "type": "text:8"}
OF_FILES = ("file_rebuilt", "data_lost", "store_refilled")
HOLD_NOTHING = ("-shm", ".conf", ".log", "lock", "redis-url", "written-by")
"""SQLite, or `up`, writes these anew, so their damage needs no alarm."""


def ways(number):
    kinds = list(HOW)
    return kinds if os.environ.get("ALL_DAMAGE") else [kinds[number % len(kinds)]]


def files_of(folder):
    return [path for path in sorted(folder.rglob("*")) if path.is_file() and path.stat().st_size]


def put_back(saved, folder):
    shutil.rmtree(folder)
    shutil.copytree(saved, folder)


def a_plant_that_crashed(rig):
    """C1 is on hold. The gateway alone has the scan of C2."""
    data = rig.folder / "data"
    RecordsKey(data, "test").make()
    Users(data / "users.json").put("ana", "supervisor", "a password")
    spared_files.write(data / "test" / CONSOLE / "ana.language", "es")
    (certificates := Certificates(data / "test" / BRIDGE / "certificates")).make_own()
    certificates.trust("hall", certificates.own.read_bytes())
    plant = rig.start(*SERVICES, flags=("--keep-events", 10))
    plant.pass_time(settle=False)
    for label in ("A1", "A2", "A3", "A4", "A5", "A6"):
        sterilize(plant, label)
    plant.tell("scans/L1", code="C1", product="A")
    plant.tell("commands/hold", cart="C1", reason="dented", author="ana")
    rig.plant_file.write_text("{")
    wait_for(lambda: kept_plant_file(data, rig.plant_file).exists() and rig.store().meta().archived)
    wait_for((data / "test" / AGGREGATOR / "index.sqlite").exists)
    rig.kill(AGGREGATOR)
    plant.send("scans/L1", {"code": "C2", "product": "A"})
    wait_for(lambda: "C2" in {each["cart"] for each in plant.all("events/cart_filled")})
    wait_for(lambda: "queued_events 0.0" not in fetch(f"{rig.url(GATEWAY)}/metrics")[1])
    for name in (GATEWAY, BRIDGE, CONSOLE):
        rig.kill(name)
    rig.stop("redis", "broker")
    return plant


@pytest.mark.slow
@pytest.mark.timeout(0 if os.environ.get("ALL_DAMAGE") else 600)
@pytest.mark.parametrize("service", SERVICES)
def test_a_service_is_back_with_an_alarm_that_says_what_is_lost(tmp_path, service):
    device = {"id": "hall", "url": "modbus://127.0.0.1:1/1", "points": [POINT]}
    (folder := tmp_path / "plant").mkdir()
    with Rig(folder, plant_data(devices=[device])) as rig:
        a_plant_that_crashed(rig).close()
        saved, data = shutil.copytree(folder, tmp_path / "saved"), folder / "data"
        own = files_of(data / "test" / service)
        own += {
            AGGREGATOR: [*data.glob("test/*.key"), *data.glob("*plant-in-force*")],
            CONSOLE: [*data.glob("*users.json")],
        }.get(service, [])
        # The archive's files are all alike.
        own = list({path.name.partition("-0")[0]: path for path in reversed(own)}.values())
        for number, path in enumerate(own):
            for how in ways(number):
                put_back(saved, folder)
                spoil(path, how)
                comes_back(rig, service, path, how)


def comes_back(rig, service, path, how):
    began, names = time.monotonic(), list(dict.fromkeys((GATEWAY, AGGREGATOR, service)))
    for name in ("redis", "broker"):
        rig.children[name].start()
    wait_for(lambda: ask_redis(rig.redis_port, "PING") and is_listening(rig.mqtt_port))
    with rig.store().link.client() as redis:
        redis.delete(*(rig.store().link.key(f"lease:{name}") for name in SERVICES))
    plant = rig.start(*names)
    plant.tell("scans/L1", code="C3", product="A")

    def alarms():
        return [a for a in rig.store().floor().alarms.values() if a.kind in OF_FILES]

    if not path.name.endswith(HOLD_NOTHING):
        wait_for(alarms, what=f"an alarm for {path.name}, {how}")
    floor, said = rig.store().floor(), " ".join(alarm.text for alarm in alarms())
    print(f"{path.name}, {how}: back in {time.monotonic() - began:.1f} s: {said}")
    assert floor.carts["C1"].hold == "on_hold"
    if not re.search("that it held: 1; saved from it: 0|at risk: 1", said):
        wait_for(lambda: "C2" in rig.store().floor().carts, what=f"C2, after {said}")
    if service == AGGREGATOR:
        assert rig.admin("replay", "--check").returncode == 0
        assert rig.admin("records").returncode == ("records " in said and "are lost" in said)
    if service == CONSOLE:
        assert Users(rig.folder / "data" / "users.json").all().keys() == {"ana"}
    plant.close()
    for name in (*names, "redis", "broker"):
        rig.kill(name)


@pytest.mark.slow
@needs("redis-server", "mosquitto")
@pytest.mark.timeout(0 if os.environ.get("ALL_DAMAGE") else 600)
def test_up_is_back_on_the_damaged_files_of_its_own_servers(rig):
    data = rig.folder / "data"
    flags = ("--plant", rig.plant_file, "--data", data, "--mqtt-port", rig.mqtt_port)
    up = Child("up", [*COMMAND, "up", *map(str, flags), "--http-port", "0"])

    def running(stack):
        rig.run("up", up)
        stack.callback(rig.stop, "up")
        up.log_file.write_text("")
        wait_for(lambda: "ready mqtt" in rig.log("up") or up.process.poll() is not None, 150)
        assert up.process.poll() is None, rig.log("up")
        rig.redis = (data / "redis-url").read_text()
        stack.callback((plant := rig.client()).close)
        return plant

    with ExitStack() as stack:
        running(stack).tell("scans/L1", code="C1", product="A")
    saved = shutil.copytree(data, rig.folder / "saved")
    own = [*files_of(data / "redis"), *files_of(data / "broker"), data / "redis-url"]
    sound = [path for path in own if path.name.endswith(HOLD_NOTHING)]
    for number, paths in enumerate([*([path] for path in own if path not in sound), sound], 2):
        for how in ways(number):
            put_back(saved, data)
            for path in paths:
                spoil(path, how)
            with ExitStack() as stack:
                began = time.monotonic()
                running(stack).tell("scans/L1", code="C2", product="A")
                floor = rig.store().floor()
                said = [a.text for a in floor.alarms.values() if a.kind in OF_FILES]
                print(f"{paths[0].name}, {how}: back in {time.monotonic() - began:.1f} s: {said}")
                assert sorted(floor.carts) == ["C1", "C2"]
                assert said or paths is sound
