"""A plant file that changes while the plant runs."""

import csv
import io
import json

import pytest

from tests.end_to_end.test_up import port_of, up
from tests.plants import plant_data
from tests.plcs import Plc, needs_peers
from tests.rig import AGGREGATOR, CORE, GATEWAY, PlantClient, wait_for

NEW = {"id": "N", "plateau_minutes": 45, "temperature_c": 121, "max_wait_minutes": 90}


@pytest.mark.slow
def test_a_product_is_added_and_a_bad_file_refused_with_a_cycle_on_its_plateau(rig):
    plant, data = rig.start(*CORE), plant_data()

    def save(text=None):
        rig.plant_file.write_text(text or json.dumps(data))

    def refusal(why):
        wait_for(lambda: any(why in alarm["text"] for alarm in plant.all("alarms")), what=why)

    plant.pass_time()
    plant.tell("scans/L1", code="C1", product="A")
    plant.tell("scans/R1-in", code="C1")
    plant.tell("retorts/R1/phase", phase="come_up")
    plant.pass_time(15)
    plant.tell("retorts/R1/phase", phase="plateau")

    data["products"].append(NEW)
    data["lines"].append({"id": "L3"})
    data["retorts"].append({"id": "R4", "capacity": 3, "lines": ["L3"]})
    save()
    scans = 0
    while not any("R4" in topic for topic in list(plant.latest)) or "changed" not in rig.log(
        GATEWAY
    ):
        plant.tell("scans/L2", code=f"D{(scans := scans + 1)}", product="B")
    plant.tell("commands/replan")
    plant.tell("scans/L3", code="C2", product="N")
    assert plant.wait("carts/C2/route")["retort"] == "R4"

    data["products"][0]["plateau_minutes"] = 50
    data["changed_by"] = "ana"
    save()
    refusal("the process of A would change")
    save(json.dumps(data | {"scanners": [{"station": "L1", "listen": "0.0.0.0:2001"}]}))
    refusal("for anyone")
    save("{")
    refusal("plant.json")
    for service in (GATEWAY, AGGREGATOR):
        rig.kill(service)
        rig.children[service].start()
    plant.tell("scans/L3", code="C3", product="N")
    save()

    plant.pass_time(35)
    plant.tell("retorts/R1/phase", phase="cooling")
    plant.pass_time(10)
    plant.tell("retorts/R1/phase", phase="done")
    plant.tell("scans/R1-out", code="C1")
    wait_for(lambda: "50" in rig.admin("records", "--changes").stdout.rpartition(",")[2])
    last = list(csv.DictReader(io.StringIO(rig.admin("records", "--changes").stdout)))[-1]
    assert last["author"].startswith("ana (")
    assert [last[key] for key in ("product", "key", "before", "after")] == [
        "A",
        "plateau_minutes",
        "35.0",
        "50.0",
    ]
    floor = rig.store().floor()
    assert {name: cart.hold for name, cart in floor.carts.items()} == dict.fromkeys(
        ["C2", "C3", *(f"D{n + 1}" for n in range(scans))]
    )
    assert "bad_plant_file" not in {alarm.kind for alarm in floor.alarms.values()}
    assert rig.admin("replay", "--check").returncode == 0


@pytest.mark.slow
@needs_peers
def test_up_starts_the_bridge_for_a_first_device(tmp_path):
    (path := tmp_path / "plant.json").write_text(json.dumps(plant_data()))
    with Plc(tmp_path, "modbus").start() as plc, up(tmp_path, "--plant", path) as (_, urls):
        plant = PlantClient(port_of(urls["mqtt"]))
        path.write_text(json.dumps(plant_data(devices=[plc.device()])))
        plc.set(Exit="C1")
        wait_for(lambda: "C1" in plant.carts())
        plant.close()
