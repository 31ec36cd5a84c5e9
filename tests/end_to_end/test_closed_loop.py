"""The main job, over a real broker and a real Redis."""

import json
from datetime import timedelta

import pytest

from tests.plants import plant_data
from tests.rig import AGGREGATOR, CORE, GATEWAY, Rig, fetch, retortline, wait_for, when


def test_a_cart_goes_from_scan_to_route_to_order_to_unload(rig):
    plant = rig.start()
    plant.pass_time()
    plant.tell("lines/L1/production", product="A", minutes_per_cart=20, carts_left=1)
    plant.pass_time(20)
    plant.send("scans/L1", "c001\r\n")
    plant.send("scans/L1", "]Q1C001")
    route = plant.wait("carts/C001/route")
    assert when(route["deadline"]) == plant.now + timedelta(minutes=90)

    retort = route["retort"]
    order = plant.wait(f"retorts/{retort}/order", lambda order: order["action"] == "load")
    assert (order["carts"], order["temperature_c"], order["plateau_minutes"]) == (["C001"], 121, 35)
    plant.tell(f"scans/{retort}-in", code="C001")
    plant.pass_time(1)
    plant.wait(f"retorts/{retort}/order", lambda order: order["action"] == "start")
    for phase, lasts in (("come_up", 15), ("plateau", 35), ("cooling", 10), ("done", 1)):
        plant.tell(f"retorts/{retort}/phase", phase=phase)
        plant.pass_time(lasts)
    assert plant.carts()["C001"]["status"] == "processing"
    plant.tell(f"scans/{retort}-out", code="C001")
    wait_for(lambda: plant.carts() == {} and plant.latest["carts/C001/route"] is None)
    assert len(plant.all("events/cart_filled")) == 1
    assert plant.all("alarms") == []

    plant.tell("scans/L1", code="C001", product="D")
    plant.wait("carts/C001/route")
    wait_for(lambda: plant.carts().get("C001", {}).get("product") == "D")


def test_an_overload_brings_a_slack_alert_and_a_throttle_and_both_clear(rig):
    plant = rig.start()
    plant.pass_time()
    assert plant.wait("lines/L1/throttle")["rate"] == 1
    plant.tell("lines/L1/production", product="D", minutes_per_cart=3)
    alert = plant.wait("alerts/slack", lambda alert: alert["late"])
    assert {(late["line"], late["action"]) for late in alert["late"]} == {("L1", "throttle")}
    throttle = plant.wait("lines/L1/throttle", lambda throttle: throttle["rate"] < 1)
    assert "cannot keep up" in throttle["reason"]
    wait_for(lambda: plant.latest["lines/L1/throttle/percent"] == round(100 * throttle["rate"]))
    assert plant.latest["lines/L2/throttle"]["rate"] == 1
    assert plant.latest["schedule"]["lateness"] == 0
    plant.tell("lines/L1/throttle/ack", throttle=throttle["id"], rate=throttle["rate"])

    plant.pass_time(15)
    assert when(plant.latest["lines/L1/throttle"]["expires_at"]) > when(throttle["expires_at"])
    plant.tell("lines/L1/production", product="D", minutes_per_cart=30)
    plant.wait("lines/L1/throttle", lambda throttle: throttle["rate"] == 1)
    plant.wait("alerts/slack", lambda alert: alert["late"] == [])


def test_bad_messages_are_rejected_counted_and_move_no_cart(tmp_path):
    with Rig(tmp_path, clock="wall") as rig:
        plant = rig.start(GATEWAY, AGGREGATOR)
        plant.wait("state")
        bad = [
            ("scans/L1", "{not json"),
            ("scans/L9", "C001"),
            ("scans/L1", "x" * 100_000),
            ("lines/L1/production", {"minutes_per_cart": -3}),
            ("retorts/R1/phase", {"phase": "boiling"}),
        ]
        for topic, payload in bad:
            plant.send(topic, payload)
        wait_for(lambda: len(plant.all("rejected")) == len(bad))
        assert sorted(e["topic"] for e in plant.all("rejected")) == sorted(t for t, _ in bad)
        assert all(
            entry["reason"] and len(entry["payload"]) <= 200 for entry in plant.all("rejected")
        )
        assert (
            'retortline_rejected_messages_total{service="scanner-gateway"} 5.0'
            in fetch(f"{rig.url(GATEWAY)}/metrics")[1]
        )
        assert (plant.alarm("unreadable_report")["retort"], plant.carts()) == ("R1", {})

        plant.send("events/cart_filled", "[]")
        wait_for(lambda: len(plant.all("rejected")) == len(bad) + 1)
        plant.tell("scans/L1", code="C001")
        assert plant.alarm("unknown_product")["cart"] == "C001"
        scan = wait_for(lambda: plant.latest.get("events/cart_filled"))
        plant.send("internal/reports/optimizer", scan | {"id": "other", "cart": "C002"})
        plant.wait("rejected", lambda entry: "does not belong" in entry["reason"])
        wait_for(lambda: plant.carts().get("C001", {}).get("status") == "held")


@pytest.mark.slow
def test_two_plants_share_servers_without_touching_each_other(rig, tmp_path):
    first = rig.start(GATEWAY, AGGREGATOR)
    other_file = tmp_path / "other.json"
    other_file.write_text(json.dumps(plant_data(id="other")))
    for service in CORE[:2]:
        rig.serve(service, name=f"other-{service}", plant=other_file)
    rig.wait_ready(*(f"other-{service}" for service in CORE[:2]))
    second = rig.client(plant="other")
    first.tell("scans/L1", code="C001", product="A", id="1")
    second.tell("scans/L1", code="C002", product="A", id="1")
    wait_for(lambda: list(first.carts()) == ["C001"] and list(second.carts()) == ["C002"])
    with rig.store().link.client() as redis:
        assert {key.split(":")[1] for key in redis.scan_iter()} == {"{test}", "{other}"}


@pytest.mark.slow
def test_the_demo_accounts_for_every_cart_through_plcs(tmp_path):
    report = tmp_path / "report.json"
    done = retortline(
        "demo", "--plc", "--hours", 0.5, "--speed", 10**5, "--report", report, timeout=280
    )
    accounts = json.loads(report.read_text())["accounts"]
    assert accounts["made"] == accounts["on_floor"] > 0
    assert (done.returncode, accounts["discrepancies"]) == (0, [])
