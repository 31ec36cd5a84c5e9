"""A plant in which every service has a standby, and the faults that can befall it."""

import contextlib
import itertools
import resource
import signal
import sys
import time

from tests.rig import AGGREGATOR, CORE, GATEWAY, ask_redis, fetch, wait_for
from tests.wires import Wire

BRIDGE = "plc-bridge"
WITH_A_LOOSE_CLOCK = """
import os, signal, time
shift, real = [0], time.time_ns
signal.signal(signal.SIGUSR1, lambda *_: shift.__setitem__(0, 3600 if shift[0] <= 0 else -3600))
time.time_ns = lambda: real() + shift[0] * 10**9
time.time = lambda: time.time_ns() / 1e9
"""
"""The machine's clock, as the service counts by it, jumps two hours at each SIGUSR1."""


def patched(change):
    return [
        sys.executable,
        "-c",
        f"{change}\nfrom retortline.cli.main import main\nraise SystemExit(main())",
    ]


class Site:
    """With Sentinel, services reach Redis where it says, so no wire lies between."""

    def __init__(self, rig, stack, with_sentinel=False, standbys=True, change=""):
        self.rig, self.with_sentinel, self.failovers = rig, with_sentinel, 0
        self._policies = itertools.cycle(("noeviction", "allkeys-random"))
        self.services = (*CORE, *[BRIDGE] * bool(rig.plant.get("devices")))
        self.instances = {s: [s, f"{s}-b"][: 1 + standbys] for s in self.services}
        rig.start_broker()
        ports = {"broker": rig.mqtt_port}
        if with_sentinel:
            rig.start_sentinel()
        else:
            rig.start_redis()
            ports["redis"] = rig.redis_port
        self.wires = {}
        for service, names in self.instances.items():
            for name in names:
                urls = {}
                for server, port in ports.items():
                    wire = stack.enter_context(contextlib.closing(Wire(port)))
                    self.wires[name, server] = wire
                    scheme = {"broker": "mqtt"}.get(server, server)
                    urls[scheme] = f"{scheme}://127.0.0.1:{wire.port}"
                data = "data" if name == service or service == AGGREGATOR else "standby"
                command = patched(WITH_A_LOOSE_CLOCK + change)
                flags = ("--keep-events", 600)
                rig.serve(service, *flags, name=name, data=data, command=command, **urls)
        wait_for(lambda: all(map(self._active, self.services)), 150, "the services")

    def _active(self, service):
        names = self.instances[service]
        return next((n for n in names if fetch(f"{self.rig.url(n)}/activez")[0] == 200), None)

    def primary(self):
        if not self.with_sentinel:
            return "redis", self.rig.redis_port
        question = ("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "plant")
        port = int(wait_for(lambda: ask_redis(self.rig.sentinel_port, *question))[1])
        return next(each for each in self.rig.redis_ports.items() if each[1] == port)

    def revive(self):
        """As a supervisor would."""
        for child in self.rig.children.values():
            if child.process.poll() is not None:
                child.start()

    def settle(self):
        """A second fault is fair only once Redis has a replica again."""
        if self.with_sentinel:
            question = ("SENTINEL", "REPLICAS", "plant")
            wait_for(
                lambda: (
                    "'ok'" in (said := str(ask_redis(self.rig.sentinel_port, *question)))
                    and "down'" not in said.replace("'master-link-down-time'", "")
                    and ask_redis(self.primary()[1], "ROLE")[2:] != [[]]
                ),
                60,
                poll=0.1,
            )

    def inflict(self, fault, part, seconds):
        """A fault in a service befalls its active instance."""
        name = self.primary()[0] if part == "redis" else part
        if part in self.instances:
            name = wait_for(lambda: self.revive() or self._active(part), 200, poll=0.1)
        with self.befalling(fault, name):
            time.sleep(seconds / 4 if fault in ("kill", "old-save", "flush") else seconds)
        self.revive()

    def befalling(self, fault, name):
        kind, _, other_end = fault.partition("-from-")
        wires = [w for ends, w in self.wires.items() if name in ends and other_end in ("", ends[1])]
        return getattr(self, f"_{kind.replace('-', '_')}")(name, wires)

    @contextlib.contextmanager
    def _old_save(self, name, _):
        """The server comes back as it was the last time that this befell it, or else empty."""
        folder, old, now = (self.rig.folder / f"{name}{end}" for end in ("", "-old", "-now"))
        if name == "broker":
            self.rig.signal(name, signal.SIGUSR1)
            time.sleep(0.05)
        self.rig.kill(name)
        old.mkdir(exist_ok=True)
        now.mkdir()
        for path in (
            path for path in folder.iterdir() if path.name in ("appendonlydir", "mosquitto.db")
        ):
            path.rename(now / path.name)
        for path in old.iterdir():
            path.rename(folder / path.name)
        now.replace(old)
        yield

    @contextlib.contextmanager
    def _flush(self, *_):
        ask_redis(self.primary()[1], "FLUSHALL")
        yield

    @contextlib.contextmanager
    def _memory_limit(self, *_):
        """By turns it refuses writes and evicts keys."""
        port = self.primary()[1]
        ask_redis(port, "CONFIG", "SET", "maxmemory-policy", next(self._policies), "maxmemory", 1)
        yield
        wait_for(lambda: ask_redis(port, "CONFIG", "SET", "maxmemory", 0))

    def gateway_urls(self):
        return [self.rig.url(name) for name in self.instances[GATEWAY]]

    def stop(self):
        self.rig.stop(*(name for names in self.instances.values() for name in names))

    @contextlib.contextmanager
    def _kill(self, name, _):
        self.rig.kill(name)
        yield

    @contextlib.contextmanager
    def _failover(self, name, _):
        """A sentinel that was paused does nothing for 30 s. Then the primary just comes back."""
        self.rig.kill(name)
        if "--replicaof" in (command := self.rig.children[name].command):
            first = command.index("--replicaof")
            del command[first : first + 3]  # It was promoted, which a settings file would keep.
        until = time.monotonic() + 8
        wait_for(lambda: self.primary()[0] != name or time.monotonic() > until)
        self.failovers += self.primary()[0] != name
        yield

    @contextlib.contextmanager
    def _pause(self, name, _):
        self.rig.signal(name, signal.SIGSTOP)
        yield
        self.rig.signal(name, signal.SIGCONT)

    @contextlib.contextmanager
    def _cut(self, _, wires):
        for wire in wires:
            wire.is_cut = True
        yield
        for wire in wires:
            wire.mend()

    @contextlib.contextmanager
    def _slow(self, _, wires):
        for wire in wires:
            wire.delay_seconds = 0.2
        yield
        for wire in wires:
            wire.delay_seconds = 0

    @contextlib.contextmanager
    def _full_disk(self, name, _):
        """Every write to a file fails."""
        process = self.rig.children[name].process
        before = resource.prlimit(process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, before[1]))
        yield
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, before)

    @contextlib.contextmanager
    def _clock_jump(self, name, _):
        self.rig.children[name].process.send_signal(signal.SIGUSR1)
        yield
