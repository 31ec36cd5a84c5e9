"""More PLCs for the tests, which are told what to do as those of servers.js are.

They run on Snap7's C server, cpppo's Logix simulator and libmodbus.
"""

import ctypes
import json
import os
import socket
import struct
import sys
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

SETTINGS = json.loads(Path(sys.argv[1]).read_text())
FORMS = {"Float": "f", "Int16": "h", "UInt16": "H"}


def in_background(function, *arguments, **more):
    threading.Thread(target=function, args=arguments, kwargs=more, daemon=True).start()


class S7:
    """One data block. A string keeps the tail of a longer one, as a PLC's does."""

    def __init__(self):
        import snap7

        self.block = (ctypes.c_uint8 * 16384)()
        self.server = snap7.server.Server(log=False)
        self.server.register_area(snap7.type.SrvArea.DB, 10, self.block)

    def serve(self):
        self.server.start_to("127.0.0.1", SETTINGS["port"])

    def happen(self, event):
        self.server.set_cpu_status({"stops": 4, "runs": 8}[event])

    def put(self, _, kind, word, value):
        if kind == "String":
            data = bytes([12, len(value)]) + value.encode("latin-1")
        else:
            data = struct.pack(f">{FORMS[kind]}", value)
        self.block[2 * word : 2 * word + len(data)] = data

    def get(self, _, kind, word):
        data = bytes(self.block[2 * word : 2 * word + 14])
        if kind == "String":
            return data[2 : 2 + data[1]].decode("latin-1")
        return struct.unpack_from(f">{FORMS[kind]}", data)[0]


class Logix:
    def __init__(self):
        from cpppo.server.enip import main

        types = {
            "Float": "REAL",
            "Int16": "INT",
            "UInt16": "DINT",
            "String": "SSTRING",
            "Boolean": "BOOL",
        }
        tags = [
            f"{name}={types[kind]}[{len(first) if isinstance(first, list) else 1}]"
            for name, (kind, first, _) in SETTINGS["tags"].items()
        ]
        flags = ["--no-config", "--no-udp", "--address", f"127.0.0.1:{SETTINGS['port']}"]
        in_background(main.main, [*flags, *tags])
        self.tags = main.tags
        self.serve()

    def serve(self):
        while socket.socket().connect_ex(("127.0.0.1", SETTINGS["port"])):
            time.sleep(0.02)

    def put(self, name, _kind, _word, value):
        for index, each in enumerate(value if isinstance(value, list) else [value]):
            dict.__getitem__(self.tags, name).attribute[index] = each

    def get(self, name, *_):
        return dict.__getitem__(self.tags, name).attribute.value


class Mapping(ctypes.Structure):
    _fields_ = (
        ("counts", ctypes.c_int * 8),
        ("bits", ctypes.c_void_p * 3),
        ("registers", ctypes.POINTER(ctypes.c_uint16)),
    )


class Rtu:
    """Unit 7 on a pseudo-terminal. A second one, or a socket, stands for the cable."""

    def __init__(self):
        self.library = library = ctypes.CDLL("libmodbus.so.5")
        library.modbus_new_rtu.restype = ctypes.c_void_p
        library.modbus_mapping_new.restype = ctypes.POINTER(Mapping)
        self.cable, own = os.openpty()
        tty.setraw(own)
        made = library.modbus_new_rtu(os.ttyname(own).encode(), 19200, ord("N"), 8, 1)
        self.port = ctypes.c_void_p(made)
        library.modbus_set_slave(self.port, 7)
        assert library.modbus_connect(self.port) == 0
        self.tables = library.modbus_mapping_new(16, 16, 8192, 16)

    def _answer(self):
        question = (ctypes.c_uint8 * 260)()
        while True:
            if (length := self.library.modbus_receive(self.port, question)) > 0:
                self.library.modbus_reply(self.port, question, length, self.tables)

    def _carry(self, ends):
        while True:
            data = os.read(self.cable, 512)
            with suppress(OSError):
                os.write(ends[-1], data)

    def _bring(self, end):
        with suppress(OSError):
            while data := os.read(end, 512):
                os.write(self.cable, data)

    def _accept(self, server, ends):
        while True:
            ends.append(server.accept()[0].detach())
            self._bring(ends[-1])

    def serve(self):
        ends = []
        if SETTINGS["protocol"] == "serial":
            end, plug = os.openpty()
            tty.setraw(plug)
            (link := Path(SETTINGS["folder"]) / "tty").unlink(missing_ok=True)
            link.symlink_to(os.ttyname(plug))
            ends.append(end)
            in_background(self._bring, end)
        else:
            in_background(self._accept, socket.create_server(("127.0.0.1", SETTINGS["port"])), ends)
        in_background(self._carry, ends)
        in_background(self._answer)

    def put(self, _, kind, word, value):
        text = kind == "String"
        data = value.encode().ljust(12, b"\0") if text else struct.pack(f">{FORMS[kind]}", value)
        words = struct.unpack(f">{len(data) // 2}H", data)
        for number, each in enumerate(words if text else words[::-1]):
            self.tables.contents.registers[word + number] = each

    def get(self, _, kind, word):
        words = self.tables.contents.registers[word : word + 6]
        if kind == "String":
            return struct.pack(">6H", *words).rstrip(b"\0").decode()
        data = struct.pack(">2H", *(words[1::-1] if kind == "Float" else words[:2]))
        return struct.unpack_from(f">{FORMS[kind]}", data)[0]


def main():
    sys.path.insert(0, str(Path(__file__).with_name(".python")))
    plc = {"s7": S7, "enip": Logix, "rtu": Rtu, "serial": Rtu}[SETTINGS["protocol"]]()
    places = {name: (name, kind, word) for name, (kind, _, word) in SETTINGS["tags"].items()}
    for name, (_, first, _) in SETTINGS["tags"].items():
        plc.put(*places[name], first)
    plc.serve()
    print('@"ready"', flush=True)
    for line in sys.stdin:
        changes = json.loads(line)
        if event := changes.pop("event", None):
            plc.happen(event)
        for name, change in changes.items():
            plc.put(*places[name], change["value"])
        values = {name: plc.get(*place) for name, place in places.items()}
        print("@" + json.dumps({"values": values, "writes": [], "history": []}), flush=True)


if __name__ == "__main__":
    main()
