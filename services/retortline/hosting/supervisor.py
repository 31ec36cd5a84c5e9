"""Keeping child processes running, and leaving none behind."""

import contextlib
import ctypes
import logging
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

BAD_INPUT = 2
STOP_SECONDS = 6
STEADY_AFTER_SECONDS = 10
LONGEST_BACKOFF_SECONDS = 5
PR_SET_PDEATHSIG = 1

log = logging.getLogger(__name__)
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def _end_with_parent() -> None:
    """So that even a supervisor that is killed outright takes its children along."""
    if _prctl:
        _prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


@dataclass
class Child:
    name: str
    command: list[str]
    environment: dict[str, str] = field(default_factory=dict)
    log_file: Path | None = None
    process: subprocess.Popen[bytes] | None = None
    started_at: float = 0
    restart_at: float = 0
    quick_deaths: int = 0

    def start(self) -> None:
        with (
            self.log_file.open("ab")
            if self.log_file
            else contextlib.nullcontext(sys.stderr) as output
        ):
            self.process = subprocess.Popen(
                self.command,
                env=os.environ | self.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                process_group=0,
                preexec_fn=_end_with_parent,
            )
        self.started_at = time.monotonic()

    def last_words(self, lines: int) -> list[str]:
        said = self.log_file.read_text(errors="replace") if self.log_file else ""
        return said.splitlines()[-lines:]

    def signal_group(self, number: int) -> None:
        if self.process:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, number)


def stop_together(children: list[Child]) -> None:
    running = [(child, child.process) for child in children if child.process]
    for _, process in running:
        process.terminate()
        process.send_signal(signal.SIGCONT)
    deadline = time.monotonic() + STOP_SECONDS
    for child, process in running:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(max(0, deadline - time.monotonic()))
        child.signal_group(signal.SIGKILL)
        process.wait()
        child.process = None


def restart_the_dead(children: list[Child]) -> Child | None:
    """Returns a child that has just refused its input, if there is one."""
    now, refusing = time.monotonic(), None
    for child in children:
        if child.process and (status := child.process.poll()) is not None:
            child.signal_group(signal.SIGKILL)
            child.process = None
            if status == BAD_INPUT:
                refusing = child
            child.quick_deaths = (
                child.quick_deaths + 1 if now - child.started_at < STEADY_AFTER_SECONDS else 0
            )
            child.restart_at = now + min(
                LONGEST_BACKOFF_SECONDS, 0.1 * 2 ** min(10, child.quick_deaths)
            )
            log.warning("%s ended with status %d", child.name, status)
        if not child.process and now >= child.restart_at:
            child.start()
    return refusing
