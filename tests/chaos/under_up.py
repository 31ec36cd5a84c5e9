"""A plant that `retortline up` runs on the servers from pip, and the faults that can befall it."""

import os
import signal
import sys
import time
from pathlib import Path

from retortline.hosting.supervisor import Child
from tests.rig import COMMAND, GATEWAY, ask_redis, descendants, is_running, retortline, wait_for

NAMED = {"broker": "pip_broker", "redis": "valkey-server"}


class UpSite:
    def __init__(self, rig, stack):
        self.rig, self.instances, self.failovers = rig, {}, 0
        self._flags = [
            "up",
            "--plant",
            rig.plant_file,
            "--data",
            rig.folder / "data",
            "--clock",
            "topic",
        ]
        ports = ["--mqtt-port", rig.mqtt_port, "--http-port", 0, "--keep-events", 600]
        command = [*COMMAND, *map(str, [*self._flags, *ports])]
        rig.run("up", Child("up", command, {"PATH": str(Path(sys.executable).parent)}))
        stack.callback(rig.stop, "up")
        self._starts = 0
        self._wait_until_ready()

    def _wait_until_ready(self):
        self._starts += 1

        def ready():
            if self.rig.children["up"].process.poll() is not None:
                self.rig.children["up"].start()  # The last one's servers have yet to end.
            lines = [line for line in self.rig.log("up").splitlines() if line.startswith("ready")]
            return lines[self._starts - 1 :]

        urls = dict(pair.split("=") for pair in wait_for(ready, 300, poll=0.2)[0].split()[1:])
        self.rig.redis, self._gateway = urls["redis"], urls[GATEWAY]

    def primary(self):
        return "redis", int(self.rig.redis.rpartition(":")[2])

    def gateway_urls(self):
        return [self._gateway]

    def revive(self):
        """`up` does that."""

    settle = revive

    def _children(self):
        return descendants(self.rig.children["up"].process.pid)

    def child(self, part):
        name = NAMED.get(part, f"serve {part}")
        return wait_for(lambda: [pid for pid, args in self._children().items() if name in args])[0]

    def inflict(self, fault, part, seconds):
        if fault == "second":
            assert retortline(*self._flags, "--mqtt-port", 0, "--http-port", 0).returncode == 2
        elif part == "up":
            children = self._children()
            self.rig.kill("up")
            self.rig.children["up"].start()
            self._wait_until_ready()
            assert not any(map(is_running, children))
        elif fault == "flush":
            ask_redis(self.primary()[1], "FLUSHALL")
        elif fault == "kill":
            os.kill(self.child(part), signal.SIGKILL)
        else:
            os.kill(pid := self.child(part), signal.SIGSTOP)
            time.sleep(seconds)
            os.kill(pid, signal.SIGCONT)

    def stop(self):
        """Its Redis must go on for the books to be checked."""
