"""From an alarm on the floor, through Prometheus and Alertmanager, to a webhook and a mailbox."""

import json
import socketserver
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest
import yaml

from retortline.hosting.servers import free_ports
from retortline.hosting.supervisor import Child
from tests.rig import AGGREGATOR, GATEWAY, fetch, needs, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.server.got.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(200)
        self.end_headers()


class Mailbox(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                self.server.got.append(b"".join(iter(self.rfile.readline, b".\r\n")).decode())
            self.wfile.write(b"221 bye\r\n" if line.startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def receiver(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.got, server.daemon_threads = [], True
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}", server.got
        server.shutdown()


@pytest.mark.slow
@needs("prometheus", "prometheus-alertmanager")
def test_a_critical_alarm_reaches_a_webhook_and_a_mailbox(rig):
    client = rig.start(GATEWAY, AGGREGATOR)
    assert 'retortline_build_info{format="4"' in fetch(f"{rig.url(GATEWAY)}/metrics")[1]
    own, other = (f"127.0.0.1:{port}" for port in free_ports(2))
    with receiver(Webhook) as (hook, calls), receiver(Mailbox) as (mail, letters):
        routes = (DEPLOY / "alertmanager" / "alertmanager.yml").read_text()
        routes = routes.replace("pager.example.invalid", hook).replace(
            "mail.example.invalid:587", mail
        )
        (rig.folder / "routes.yml").write_text(
            routes.replace("require_tls: true", "require_tls: false")
        )
        scraping = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": [str(DEPLOY / "prometheus" / "alerts.yml")],
            "alerting": {"alertmanagers": [{"static_configs": [{"targets": [own]}]}]},
            "scrape_configs": [
                {
                    "job_name": "retortline",
                    "static_configs": [{"targets": [f"127.0.0.1:{rig.ports[AGGREGATOR]}"]}],
                }
            ],
        }
        (rig.folder / "scraping.yml").write_text(yaml.safe_dump(scraping))
        for program, settings, address, *more in (
            (
                "prometheus-alertmanager",
                "routes",
                own,
                f"--storage.path={rig.folder}/sent",
                "--cluster.listen-address=",
            ),
            (
                "prometheus",
                "scraping",
                other,
                f"--storage.tsdb.path={rig.folder}/series",
                "--rules.alert.resend-delay=1s",
            ),
        ):
            flags = [
                f"--config.file={rig.folder}/{settings}.yml",
                f"--web.listen-address={address}",
            ]
            rig.run(program, Child(program, [program, *flags, *more]))
        client.tell("scans/L1", code="C1")
        wait_for(lambda: calls and letters, 90)
    assert calls[0]["alerts"][0]["labels"]["kind"] == "unknown_product"
    assert "firing: The critical alarm unknown_product is open" in letters[0]
