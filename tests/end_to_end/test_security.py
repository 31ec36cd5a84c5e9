"""The generated access list, passwords and TLS, on real Mosquitto and Redis."""

import base64
import json
import subprocess

import pytest

from retortline.hosting import servers
from tests.plants import T0
from tests.rig import (
    AGGREGATOR,
    CORE,
    GATEWAY,
    Rig,
    fetch,
    make_certificate,
    needs,
    retortline,
    wait_for,
)

THROTTLE = {
    "id": "forged",
    "at": T0.isoformat(),
    "rate": 0,
    "expires_at": "2030-01-01T00:00:00Z",
    "reason": "forged",
}
SCAN = {"code": "FORGED", "product": "A"}
FORBIDDEN = [
    ("scanner-L1", "scans/L2", SCAN),
    ("scanner-L1", "scans/R1-out", SCAN),
    ("scanner-L1", "lines/L1/production", {"product": "D", "minutes_per_cart": 1}),
    ("scanner-L1", "lines/L1/throttle", THROTTLE),
    ("scanner-L1", "events/cart_filled", SCAN),
    ("line-L1", "lines/L2/production", {"product": "D", "minutes_per_cart": 1}),
    ("line-L1", "lines/L2/throttle/ack", {"throttle": "forged", "rate": 0}),
    ("line-L1", "lines/L1/throttle", THROTTLE),
    ("line-L1", "lines/L2/throttle", THROTTLE),
    ("line-L1", "lines/L1/throttle/percent", "0"),
    ("line-L1", "scans/L1", SCAN),
    ("line-L1", "commands/override", {"line": "L2", "rate": 0, "author": "forged"}),
    ("retort-R1", "retorts/R2/phase", {"phase": "down"}),
    ("retort-R1", "retorts/R1/order", {"action": "forged"}),
    ("subscriber", "schedule", {"id": "forged"}),
    ("subscriber", "clock", {"now": "2030-01-01T00:00:00Z"}),
    ("dispatcher", "lines/L1/throttle", THROTTLE),
    ("console", "lines/L1/throttle", THROTTLE),
    ("scanner-gateway", "lines/L1/throttle/percent", "0"),
    ("state-aggregator", "lines/L1/throttle", THROTTLE),
    ("optimizer", "state", {"revision": "forged"}),
]


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Rig(tmp_path_factory.mktemp("guarded"), clock="wall") as rig:
        rig.secrets = rig.folder / "secrets"
        assert retortline("access", "--plant", rig.plant_file, "--out", rig.secrets).returncode == 0
        rig.password = lambda name: (rig.secrets / f"{name}.password").read_text().strip()
        rig.login = lambda name, **more: rig.client(
            login=(f"test/{name}", rig.password(name)), **more
        )
        # An onlooker who may read everything, to see what the broker lets through.
        with (rig.secrets / "mosquitto.acl").open("a") as rules:
            rules.write("\nuser test/retort-R3\ntopic read #\n")
        rig.start_broker(rig.secrets)
        rig.start_redis("--requirepass", rig.password("redis"))
        for service in CORE:
            files = {
                f"{name}_password_file": rig.secrets / f"{name}.password"
                for name in ("redis", "metrics")
            }
            rig.serve(service, "--passwords", rig.secrets, "--log-format", "json", **files)
        rig.wait_ready(*CORE)
        rig.onlooker = rig.login("retort-R3")
        yield rig


@needs("mosquitto")
@pytest.mark.xdist_group("guarded")
class TestAccessList:
    @pytest.mark.parametrize(("account", "topic", "payload"), FORBIDDEN)
    def test_a_forbidden_publish_has_no_effect(self, guarded, account, topic, payload):
        client = guarded.login(account)
        client.send(topic, payload, retain=True).wait_for_publish(10)
        guarded.onlooker.tell("retorts/R3/temperature", retort_c=20)
        forged = json.loads(payload) if isinstance(payload, str) else payload
        assert forged not in guarded.onlooker.all(topic)

    def test_each_may_do_its_own_job_and_read_only_its_own(self, guarded):
        line = guarded.login("line-L1")
        line.tell("lines/L1/production", product="A", minutes_per_cart=20)
        guarded.login("scanner-L1").tell("scans/L1", code="C001")
        guarded.login("subscriber").wait("carts/C001/route")
        line.wait("lines/L1/throttle/percent")
        assert {topic for topic, _ in line.heard} == {
            "lines/L1/throttle",
            "lines/L1/throttle/percent",
            "receipts/lines/L1/production",
        }

    def test_a_stranger_cannot_connect(self, guarded):
        for login in ([], ["-u", "test/optimizer", "-P", "a guess"]):
            command = [
                "mosquitto_pub",
                "-h",
                "127.0.0.1",
                "-p",
                str(guarded.mqtt_port),
                "-t",
                "x",
                "-m",
                "0",
            ]
            assert (
                "not authorised"
                in subprocess.run(command + login, capture_output=True, text=True).stderr
            )

    def test_http_needs_the_same_passwords(self, guarded):
        def scan(station, account):
            login = base64.b64encode(f"{account}:{guarded.password(account)}".encode()).decode()
            return fetch(
                f"{guarded.url(GATEWAY)}/scans/{station}",
                b"C002",
                {"Authorization": f"Basic {login}"},
            )[0]

        assert (scan("L1", "scanner-L1"), scan("L2", "scanner-L1")) == (202, 401)
        assert fetch(f"{guarded.url(GATEWAY)}/scans/L1", b"C003")[0] == 401
        metrics = f"{guarded.url(GATEWAY)}/metrics"
        assert fetch(metrics)[0] == 401
        assert (
            fetch(metrics, headers={"Authorization": f"Bearer {guarded.password('metrics')}"})[0]
            == 200
        )

    def test_logs_are_json_and_hold_no_secret(self, guarded):
        for service in CORE:
            assert {json.loads(line)["service"] for line in guarded.log(service).splitlines()} == {
                service
            }
            assert not any(
                guarded.password(name) in guarded.log(service) for name in (service, "redis")
            )


@pytest.mark.slow
@needs("mosquitto", "redis-server", "openssl")
def test_both_servers_can_be_reached_over_tls_and_an_unknown_certificate_is_refused(rig):
    certificate, key = make_certificate(rig.folder)
    broker = servers.broker(rig.folder / "broker", rig.mqtt_port)
    with (rig.folder / "broker" / "mosquitto.conf").open("a") as settings:
        settings.write(f"certfile {certificate}\nkeyfile {key}\n")
    rig.run("broker", broker)
    tls = ("--tls-cert-file", certificate, "--tls-key-file", key, "--tls-auth-clients", "no")
    rig.start_redis("--port", 0, "--tls-port", rig.redis_port, *tls, "--requirepass", "s3cret/word")
    rig.mqtt = f"mqtts://127.0.0.1:{rig.mqtt_port}?ca={certificate}"
    rig.redis = f"rediss://:s3cret%2Fword@127.0.0.1:{rig.redis_port}?ca={certificate}"
    for service in (GATEWAY, AGGREGATOR):
        rig.serve(service)
    rig.serve("dispatcher", redis=rig.redis.partition("?")[0])
    rig.wait_ready(GATEWAY, AGGREGATOR)
    rig.client(ca=certificate).tell("scans/L1", code="C001", product="A")
    assert list(rig.store().floor().carts) == ["C001"]
    wait_for(lambda: "CERTIFICATE_VERIFY_FAILED" in rig.log("dispatcher"))
    assert "s3cret" not in rig.log("dispatcher")


@needs("mosquitto", "openssl")
def test_the_log_says_which_side_refused_which_certificate(rig):
    certificate, key = make_certificate(rig.folder)
    stranger, _ = make_certificate(rig.folder, "stranger")
    broker = servers.broker(rig.folder / "broker", rig.mqtt_port)
    with (rig.folder / "broker" / "mosquitto.conf").open("a") as settings:
        settings.write(
            f"certfile {certificate}\nkeyfile {key}\ncafile {certificate}\n"
            "require_certificate true\n"
        )
    rig.run("broker", broker)
    rig.start_redis()
    place = f"127.0.0.1:{rig.mqtt_port}"
    causes = {
        GATEWAY: (f"mqtts://{place}?ca={stranger}", "we refused the broker's certificate"),
        AGGREGATOR: (f"mqtts://{place}?ca={certificate}", "cert= and key="),
        "dispatcher": (f"mqtt://{place}", "mqtts://"),
    }
    for service, (url, _) in causes.items():
        rig.serve(service, mqtt=url)
    for service, (_, cause) in causes.items():
        wait_for(lambda s=service, c=cause: c in rig.log(s), what=cause)
