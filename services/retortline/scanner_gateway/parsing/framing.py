"""Cutting a TCP reader's stream into codes."""

import re

CODE_LIMIT = 1024
QUIET_SECONDS = 2.0
"""A reader that has never sent a terminator has finished its code when it is quiet this long."""
_BREAKS = re.compile(rb"([\x00\x02\x03\x04\t\r\n])")
STX = b"\x02"
_TELNET = re.compile(rb"\xff(?:[\xfb-\xfe].|\xfa.{0,64}?\xff\xf0|[\xf0-\xf9])", re.DOTALL)
_HALF_TELNET = re.compile(rb"\xff(?:[\xfb-\xfe]|\xfa.{0,65})?\Z", re.DOTALL)


def without_telnet(data: bytes) -> tuple[bytes, int]:
    """A serial server in telnet mode mixes in its own commands, with bytes that UTF-8 never has.

    Also returns how many bytes at the end are the first part of another.
    """
    if b"\xff" not in data:
        return data, 0
    data = _TELNET.sub(b"", data)
    half = _HALF_TELNET.search(data)
    return data, len(half[0]) if half else 0


class Framer:
    """A code ends in CR, LF, tab, NUL or ETX. It may be split over packets, or share one."""

    def __init__(self) -> None:
        self._partial = self._half_command = b""
        self._terminates = False
        self._framed = False

    def feed(self, data: bytes) -> list[bytes]:
        data, half = without_telnet(self._half_command + data)
        data, self._half_command = data[: len(data) - half], data[len(data) - half :]
        *parts, rest = _BREAKS.split(self._partial + data)
        codes = []
        for code, mark in zip(parts[::2], parts[1::2], strict=True):
            # A frame that another cuts short holds half a label, which could be another cart's.
            if code and not (mark == STX and self._framed):
                codes.append(code[: CODE_LIMIT + 1])
            self._framed, self._terminates = mark == STX, True
        self._partial = rest[: CODE_LIMIT + 1]
        return codes

    def flush(self) -> list[bytes]:
        """After a silence, or at the end of the connection."""
        if self._terminates or not self._partial:
            return []
        code, self._partial = self._partial, b""
        return [code]
