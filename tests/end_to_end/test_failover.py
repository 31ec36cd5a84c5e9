"""Standbys, sentinels and replicas that are not all there."""

import contextlib
import json
import resource
import signal
import time

import paho.mqtt.client as paho
import pytest

from retortline.hosting.access_lists import write_accounts
from retortline.hosting.servers import free_ports
from retortline.plant.model import Plant
from retortline.runtime.leases.lease import LEASE_SECONDS
from tests.rig import AGGREGATOR, DISPATCHER, GATEWAY, ask_redis, fetch, needs, wait_for
from tests.wires import Wire

pytestmark = needs("mosquitto")


def is_active(rig, name):
    return fetch(f"{rig.url(name)}/activez")[0] == 200


@pytest.mark.slow
def test_without_replicas_only_receipts_stop(rig):
    rig.redis += "?replicas=1"
    plant = rig.start(GATEWAY, AGGREGATOR)
    for number in range(600):
        plant.send("scans/L1", {"id": str(number), "code": f"C{number:03}", "product": "A"})
    wait_for(lambda: len(plant.carts()) == 600, 90)
    assert plant.all("receipts/scans/L1") == []

    rig.start_redis(
        "--replicaof", "127.0.0.1", rig.redis_port, name="replica", port=free_ports(1)[0]
    )
    wait_for(lambda: len({r["id"] for r in plant.all("receipts/scans/L1")}) == 600, 90)


@pytest.mark.slow
def test_an_instance_that_loses_redis_yields_and_drops_its_gauges(rig):
    plant = rig.start(GATEWAY, AGGREGATOR)
    with contextlib.closing(Wire(rig.redis_port)) as wire:
        rig.serve(DISPATCHER, redis=f"redis://127.0.0.1:{wire.port}")
        rig.wait_ready(DISPATCHER)
        rig.serve(DISPATCHER, name="standby")
        wait_for(lambda: "standing by" in fetch(f"{rig.url('standby')}/readyz")[1])
        assert "retortline_state_stale" in fetch(f"{rig.url(DISPATCHER)}/metrics")[1]
        wire.is_cut = True
        wait_for(lambda: is_active(rig, "standby") and not is_active(rig, DISPATCHER))
        changes = len(plant.all("services/dispatcher/status"))
        time.sleep(4)
        assert len(plant.all("services/dispatcher/status")) <= changes + 1
        assert plant.latest["services/dispatcher/status"] == {"online": True}
        metrics = fetch(f"{rig.url(DISPATCHER)}/metrics")[1]
        assert "retortline_state_stale" not in metrics
        assert 'retortline_service_active{service="dispatcher"} 0.0' in metrics


def test_an_instance_that_loses_only_the_broker_hands_over(rig):
    client = rig.start(AGGREGATOR)
    with contextlib.closing(Wire(rig.mqtt_port)) as wire:
        rig.serve(GATEWAY, mqtt=f"mqtt://127.0.0.1:{wire.port}")
        rig.wait_ready(GATEWAY)
        rig.serve(GATEWAY, name="standby", data="standby")
        wait_for(lambda: "standing by" in fetch(f"{rig.url('standby')}/readyz")[1])
        wire.is_cut = True
        rig.wait_ready("standby")
        client.tell("scans/L1", code="C1", product="A")
        wait_for(lambda: "standing by" in fetch(f"{rig.url(GATEWAY)}/readyz")[1])


@pytest.mark.slow
def test_a_connection_on_which_the_broker_passes_nothing_on_is_made_anew(rig):
    client = rig.start(GATEWAY)
    with contextlib.closing(Wire(rig.mqtt_port)) as wire:
        rig.serve(AGGREGATOR, mqtt=f"mqtt://127.0.0.1:{wire.port}")
        client.tell("scans/L1", code="C1", product="A")
        wait_for(lambda: client.latest.get(f"internal/holders/{AGGREGATOR}"))
        client.tell("scans/L1", code="C2", product="A")
        wire.rewrite = lambda data: data.replace(b"/holders/", b"/nowhere/")
        wire.mend()
        wait_for(lambda: "connecting anew" in rig.log(AGGREGATOR))
        wire.rewrite = lambda data: data
        client.tell("scans/L1", code="C3", product="A")


@pytest.mark.slow
def test_the_gateway_goes_on_while_redis_is_down_for_everyone(rig):
    plant = rig.start(GATEWAY, AGGREGATOR)
    rig.kill("redis")
    wait_for(lambda: "Redis" in fetch(f"{rig.url(GATEWAY)}/readyz")[1])
    rig.kill("broker")
    rig.start_broker()
    wait_for(lambda: "lost the broker" in rig.log(GATEWAY) and "connected to" in rig.log(GATEWAY))
    assert is_active(rig, GATEWAY)
    scan = json.dumps({"code": "C001", "product": "A"}).encode()
    assert fetch(f"{rig.url(GATEWAY)}/scans/L1", scan)[0] == 202
    rig.children["redis"].start()
    wait_for(lambda: list(plant.carts()) == ["C001"])


@pytest.mark.slow
@pytest.mark.parametrize("sentinel_password", [None, "for-redis", "another"])
def test_sentinels_have_their_own_password_and_may_all_be_down(rig, sentinel_password):
    rig.start_sentinel(password="for-redis", sentinel_password=sentinel_password)
    rig.start_broker()
    own = {"sentinel_password": "another"} if sentinel_password == "another" else {}
    for service in (GATEWAY, AGGREGATOR):
        rig.serve(service, **own)
    rig.wait_ready(GATEWAY, AGGREGATOR)
    assert ask_redis(rig.sentinel_port, "ACL", "LOG", password=sentinel_password) == []
    rig.signal("sentinel", signal.SIGSTOP)
    time.sleep(2 * LEASE_SECONDS)
    rig.wait_ready(GATEWAY, AGGREGATOR)
    rig.client().tell("scans/L1", code="C001", product="A")


def squatter(rig, client_id, login=None):
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
    if login:
        client.username_pw_set(*login)
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", rig.mqtt_port)
    client.loop_start()
    return client


def with_passwords(rig):
    folder = rig.folder / "passwords"
    write_accounts(Plant.model_validate(rig.plant), folder, with_twin=True, readable=False)
    rig.start_broker(folder)
    rig.start_redis()

    def login(name):
        return f"test/{name}", (folder / f"{name}.password").read_text().strip()

    return folder, login


@pytest.mark.slow
def test_a_logged_in_client_cannot_take_a_services_id(rig):
    folder, login = with_passwords(rig)
    rig.serve(AGGREGATOR, passwords=folder)
    rig.wait_ready(AGGREGATOR)
    client = squatter(rig, f"retortline-test-{AGGREGATOR}", login("subscriber"))
    wait_for(client.is_connected)
    time.sleep(2)
    client.loop_stop()
    assert "lost the broker" not in rig.log(AGGREGATOR)


@pytest.mark.slow
def test_without_passwords_a_taken_id_raises_an_alarm(rig):
    plant = rig.start(GATEWAY, AGGREGATOR, DISPATCHER)
    plant.pass_time(settle=False)
    client = squatter(rig, f"retortline-test-{DISPATCHER}")
    assert DISPATCHER in plant.alarm("connection_taken")["text"]
    client.loop_stop()


def test_what_the_broker_kept_under_the_gateways_former_id_is_not_lost(rig):
    folder, login = with_passwords(rig)
    former = paho.Client(paho.CallbackAPIVersion.VERSION2, f"retortline-test-{GATEWAY}", False)
    former.username_pw_set(*login(GATEWAY))
    former.connect("127.0.0.1", rig.mqtt_port)
    former.on_subscribe = lambda *_: former.disconnect()
    former.subscribe("retortline/v1/test/scans/+", 1)
    former.loop_forever()
    plant = rig.client(login=login("twin"))
    for number in range(50):
        plant.send("scans/L1", {"code": f"C{number:03}", "product": "A"}).wait_for_publish()
    for service in (GATEWAY, AGGREGATOR):
        rig.serve(service, passwords=folder)
    wait_for(lambda: (rig.folder / "data" / "test" / GATEWAY / "client-id").exists())
    plant.send("scans/L1", {"code": "C050", "product": "A"})
    wait_for(lambda: len(plant.carts()) == 51)


@pytest.mark.slow
def test_a_wrong_password_and_a_short_access_list_are_named(rig):
    _, login = with_passwords(rig)
    place = f"127.0.0.1:{rig.mqtt_port}"
    rig.serve(DISPATCHER, mqtt=f"mqtt://test%2Fdispatcher:wrong@{place}")
    rig.serve(AGGREGATOR, mqtt=f"mqtt://test%2Fsubscriber:{login('subscriber')[1]}@{place}")
    wait_for(lambda: "refused the user test/dispatcher or its password" in rig.log(DISPATCHER))
    wait_for(lambda: "access list" in rig.log(AGGREGATOR))
    assert "cannot reach" not in rig.log(DISPATCHER)


def test_a_gateway_whose_disk_is_full_answers_and_gives_up_its_lease(rig):
    rig.start(GATEWAY, AGGREGATOR)
    process = rig.children[GATEWAY].process
    lease = f"retortline:{{{rig.plant['id']}}}:lease:{GATEWAY}"
    assert ask_redis(rig.redis_port, "EXISTS", lease) == 1
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, 1))
    status, answer = fetch(f"{rig.url(GATEWAY)}/scans/L1", b'{"code": "C1", "product": "A"}')
    assert status == 503 and "stopping" in answer
    assert process.wait(30) != 0
    assert ask_redis(rig.redis_port, "EXISTS", lease) == 0


@pytest.mark.slow
def test_the_active_instance_stays_so_when_redis_comes_back(rig):
    """Only it knows what it did meanwhile, such as which of a PLC's codes it has sent."""
    rig.start(GATEWAY, AGGREGATOR)
    rig.serve(GATEWAY, name="standby", data="standby")
    for _ in range(3):
        wait_for(lambda: "standing by" in fetch(f"{rig.url('standby')}/readyz")[1])
        rig.kill("redis")
        time.sleep(LEASE_SECONDS)
        rig.children["redis"].start()
        wait_for(lambda: "Redis" not in fetch(f"{rig.url('standby')}/readyz")[1])
        assert not is_active(rig, "standby")
