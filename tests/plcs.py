"""PLCs served by the peers, and the points that fit them."""

import json
import shutil
import subprocess
import sys
from ctypes.util import find_library
from pathlib import Path

import pytest

from retortline.hosting.servers import free_ports

PEERS = Path(__file__).with_name("peers")
needs_peers = pytest.mark.skipif(
    not (shutil.which("node") and (PEERS / ".python").is_dir() and find_library("modbus")),
    reason="needs Node, libmodbus and the packages that `make peers` installs",
)
STEPS = {0: "idle", 10: "come_up", 20: "plateau", 30: "cooling", 40: "done"}
TAGS = {
    "Temp": ("Float", 30, 0, "retorts/R1/temperature", "retort_c"),
    "Step": ("Int16", 0, 2, "retorts/R1/phase", "phase"),
    "Set": ("Int16", 1215, 3, "retorts/R1/phase", "temperature_c"),
    "Program": ("Int16", 7, 4, "retorts/R1/phase", "program"),
    "Action": ("Int16", 9, 5, "retorts/R1/order", "action"),
    "Speed": ("UInt16", 0, 6, "lines/L1/throttle", "rate"),
    "Pace": ("Float", 600, 7, "lines/L1/production", "minutes_per_cart"),
    "Product": ("String", "A", 10, "lines/L1/production", "product"),
    "Exit": ("String", "", 20, "scans/L1", "code"),
    "In": ("String", "", 30, "scans/R1-in", "code"),
    "Out": ("String", "", 40, "scans/R1-out", "code"),
    "Beat": ("Int16", 0, 50, "heartbeat", "bridge"),
}
WRITTEN = ("Action", "Speed", "Beat", "Degrees", "Minutes", "Carts", "Bar")
MORE = {
    "Step": {"values": STEPS},
    "Action": {"values": {0: "wait", 1: "load", 2: "start"}},
    "Set": {"scale": 0.1},
    "Bar": {"scale": 0.1},
    "Speed": {"scale": 0.01},
}
MODBUS_TYPES = {"Float": "float32", "Int16": "int16", "UInt16": "uint16", "String": "text:12"}


S7_FORMS = {"Float": "DBD", "Int16": "DBW", "UInt16": "DBW", "String": "DBB"}


class Plc:
    """`kind` is modbus, rtu, serial, opc, secure-opc, s7, enip or sparkplug.

    Each tag has a type, a first value, a register, and perhaps a topic and a field.
    """

    def __init__(self, folder, kind, tags=TAGS, port=None):
        self.folder, self.kind, self.process, self.tags = folder, kind, None, tags
        self.port = port or free_ports(1)[0]
        self.values = {name: tag[1] for name, tag in tags.items()}

    def point(self, name, topic=None, field=None, **more):
        kind, _, word, *meaning = self.tags[name]
        if self.kind in ("modbus", "rtu", "serial"):
            place = {
                "address": f"holding:{word}",
                "type": MODBUS_TYPES[kind],
                "word_order": "little",
            }
        elif self.kind == "s7":
            place = {"address": f"DB10.{S7_FORMS[kind]}{2 * word}"}
            place["type"] = MODBUS_TYPES[kind].replace("text", "string")
        else:
            place = {"address": f"nsu=urn:hall;s={name}" if "opc" in self.kind else name}
        topic, field = (topic, field) if topic else meaning
        return {"topic": topic, "field": field} | place | MORE.get(name, {}) | more

    def device(self, port=None, points=None, **more):
        if points is None:
            points = [
                self.point(n) for n in self.tags if self.kind != "sparkplug" or n not in WRITTEN
            ]
        place = f"127.0.0.1:{port or self.port}"
        (self.folder / "plc.password").write_text("open sesame\n")
        how = {
            "modbus": {"url": f"modbus://{place}/1"},
            "rtu": {"url": f"modbus+rtu://{place}/7", "timeout_seconds": 1},
            "serial": {
                "url": f"modbus+rtu://{self.folder}/tty?unit=7&parity=N",
                "timeout_seconds": 1,
            },
            "s7": {"url": f"s7://{place}/0/1"},
            "enip": {"url": f"enip://{place}/0"},
            "sparkplug": {"url": "sparkplug://Plant/Edge/Hall"},
            "opc": {"url": f"opc.tcp://{place}", "security": "none"},
            "secure-opc": {
                "url": f"opc.tcp://{place}",
                "user": "bridge",
                "password_file": "plc.password",
            },
        }
        return {"id": "hall", "poll_seconds": 0.1, "points": points} | how[self.kind] | more

    def start(self, namespaces=("urn:hall", "urn:other"), **more):
        """It keeps what its sensors and readers hold, and has forgotten what was written."""
        tags = {
            name: [tag[0], tag[1] if name in WRITTEN else self.values[name], tag[2]]
            for name, tag in self.tags.items()
        }
        settings = {
            "protocol": self.kind,
            "secure": self.kind == "secure-opc",
            "port": self.port,
            "folder": str(self.folder),
            "namespaces": namespaces,
            "tags": tags,
        }
        (path := self.folder / f"plc-{self.port}.json").write_text(json.dumps(settings | more))
        command = ["node", PEERS / "servers.js", path]
        if self.kind in ("s7", "enip", "rtu", "serial"):
            command = [sys.executable, PEERS / "servers.py", path]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        assert self._answer() == "ready"
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _answer(self):
        return json.loads(next(line for line in self.process.stdout if line.startswith("@"))[1:])

    def change(self, **changes):
        print(json.dumps(changes), file=self.process.stdin, flush=True)
        answer = self._answer()
        self.values, self.writes, self.history = answer.values()
        return self.values

    def set(self, **values):
        self.change(**{name: {"value": value} for name, value in values.items()})

    def __getitem__(self, name):
        return self.change()[name]

    def close(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None
