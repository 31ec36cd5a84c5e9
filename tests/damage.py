"""What a failing disk does to a file."""

import random

HOW = {
    "cut short": lambda content: content[: len(content) // 2],
    "emptied": lambda content: b"",
    "zeroed": lambda content: bytes(len(content)),
    "noise": lambda content: random.Random(1).randbytes(len(content)),
}


def spoil(path, how):
    path.write_bytes(HOW[how](path.read_bytes()))


def told(damage):
    return [(note.alarm, note.text.rpartition(": ")[2]) for _, note in damage.untold()]
