"""Cycles with a known true curve, whose messages are spoiled as real devices spoil them.

`CYCLES=10000 pytest tests/guard/test_spoiled_cycles.py --timeout 0` is the long run.
"""

import json
import os
import struct
from dataclasses import dataclass
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, event, given, seed, settings
from hypothesis import strategies as st

from tests.plants import at
from tests.script import PHASE, READING, fate, plant_with, played

PROCESS_C, PROCESS_MINUTES, F0_TARGET, LEAST_INITIAL_C, VENT_MINUTES = 121.1, 35, 6, 20, 8
STEAM_ON = 10
PLANT = plant_with(
    guard={"least_come_up_minutes": VENT_MINUTES},
    temperature_c=PROCESS_C,
    f0_target_minutes=F0_TARGET,
    min_initial_c=LEAST_INITIAL_C,
)
FAULTS = ("dip", "short", "set_low", "cold_cans", "no_vent", "slow_core")
HARMLESS = (
    "capitals",
    "nul",
    "real",
    "fahrenheit",
    "text",
    "bare",
    "bad_extra",
    "counter",
    "name",
    "repeat",
)
HARMFUL = (
    "garbled_reading",
    "garbled_phase",
    "silence",
    "lost_phase",
    "retort_probe",
    "core_probe",
)


@dataclass
class Truth:
    fault: str | None
    come_up: float
    plateau: float
    set_c: float
    initial_c: float
    dip: tuple[float, float, float]
    core_lag: float

    def __post_init__(self):
        self.up = STEAM_ON + self.come_up
        self.off = self.up + self.plateau
        self.done = self.off + 12
        self.cores = [self.initial_c]
        for tenth in range(int(10 * (self.done - STEAM_ON)) + 2):
            gap = self.retort_c(STEAM_ON + tenth / 10) - self.cores[-1]
            self.cores.append(self.cores[-1] + gap * 0.1 / self.core_lag)
        self.f0 = sum(0.1 * 10 ** ((core - 121.1) / 10) for core in self.cores)

    def retort_c(self, minute):
        if minute < self.up:
            return 30 + (self.set_c - 30) * max(0, minute - STEAM_ON) / self.come_up
        if minute >= self.off:
            return max(30, self.set_c - 8 * (minute - self.off))
        after, lasts, depth = self.dip
        return self.set_c - depth * (after <= minute - self.up < after + lasts)

    def core_c(self, minute):
        return self.cores[max(0, int(10 * (minute - STEAM_ON)))]


@st.composite
def truths(draw):
    fault = draw(st.sampled_from((None,) * 5 + FAULTS))

    def either(name, bad, good):
        return draw(st.floats(*(bad if fault == name else good)))

    above = either("set_low", (-6, -0.2), (0, 1.9))
    return Truth(
        fault,
        come_up=either("no_vent", (2, 7.5), (8.2, 30)),
        plateau=either("short", (5, 34.7), (35, 39)),
        set_c=PROCESS_C + above,
        initial_c=either("cold_cans", (2, 19), (20.5, 70)),
        dip=(
            draw(st.floats(1, 22)),
            draw(st.floats(0.2, 11)),
            either("dip", (above + 0.2, 15), (0, 0)),
        ),
        core_lag=either("slow_core", (18, 40), (3, 5)),
    )


def spelt(fields, forms, number):
    """The same message in another dialect."""
    fields = dict(fields)
    for key, value in list(fields.items()):
        if isinstance(value, float) and "fahrenheit" in forms and key.endswith("_c"):
            del fields[key]
            key, value = f"{key[:-1]}f", value * 1.8 + 32
        if isinstance(value, float) and "real" in forms:
            value = struct.unpack("f", struct.pack("f", value))[0]
        fields[key] = f"{value} " if "text" in forms and key != "at" else value
    if "bare" in forms and fields.keys() in ({"phase"}, {"retort_c"}):
        return str(*fields.values()).encode()
    if "bad_extra" in forms:
        fields |= {"until": "soon", "author": ""}
    if "counter" in forms or "name" in forms:
        fields["id"] = "logger" if "name" in forms else number
    text = json.dumps(fields)
    return (text.upper() if "capitals" in forms else text).encode() + b"\0" * ("nul" in forms)


@pytest.mark.slow
@seed(1)
@settings(
    max_examples=int(os.environ.get("CYCLES", 300)),
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
@given(
    truth=truths(),
    every=st.sampled_from((None, 0.5, 1, 2, 5, 10)),
    offset=st.floats(0, 1),
    has_probe=st.booleans(),
    forms=st.sets(st.sampled_from(HARMLESS), max_size=4),
    harm=st.sampled_from((None,) * 6 + HARMFUL),
    harmed=st.tuples(st.floats(0, 1), st.floats(0.2, 15)),
    fault_value=st.sampled_from((float("nan"), -127.0, 3276.7, 150.0, 121.0)),
    polls=st.tuples(*[st.floats(0, 0.05)] * 4),
    clock_off=st.sampled_from((None, 0, -1, -2, 1, 2)),
)
def test_no_under_processed_cart_passes_and_no_sound_one_is_held(
    truth, every, offset, has_probe, forms, harm, harmed, fault_value, polls, clock_off
):
    settings = {"temperature_c": truth.set_c, "plateau_minutes": 35.0, "initial_c": truth.initial_c}
    changes = zip(
        ("come_up", "plateau", "cooling", "done"),
        (STEAM_ON, truth.up, truth.off, truth.done),
        polls,
        strict=True,
    )
    reports = [
        (minute + poll, PHASE, {"phase": phase} | (settings if phase == "come_up" else {}))
        for phase, minute, poll in changes
    ]
    if "repeat" in forms:
        pairs = pairwise(reports.copy())
        reports += [
            (m + n, PHASE, f) for (m, _, f), (end, *_) in pairs for n in range(1, int(end - m), 3)
        ]
    sent = []
    for n in range(int(truth.done / every - offset) if every else 0):
        minute = (n + offset) * every
        core = {"core_c": truth.core_c(minute)} if has_probe else {}
        sent.append(
            (minute, READING, {"retort_c": truth.retort_c(minute) + 0.001 * (n % 7)} | core)
        )

    first = STEAM_ON + harmed[0] * (truth.off - STEAM_ON)
    victim = reports[min(2, int(3 * harmed[0]))]
    rows, shown = [], False
    for number, row in enumerate(sorted(reports + sent, key=lambda row: row[0])):
        minute, topic, fields = row
        hit = topic == READING and first <= minute < first + harmed[1]
        if (harm == "silence" and hit) or (harm == "lost_phase" and row is victim):
            continue
        if harm == "retort_probe" and hit and fault_value != 121:
            fields = fields | {"retort_c": fault_value}
        elif topic == READING and truth.up + 0.2 < minute < truth.up + PROCESS_MINUTES - 0.2:
            shown |= fields["retort_c"] < PROCESS_C - 0.06
        if harm == "core_probe" and "core_c" in fields and (hit or fault_value == 121):
            fields = fields | {"core_c": fault_value}
        if clock_off is not None:
            fields = fields | {"at": at(minute + clock_off).isoformat()}
        payload = spelt(fields, forms, number)
        if (harm == "garbled_reading" and hit) or (harm == "garbled_phase" and row is victim):
            payload = b"\x9c" + payload[: len(payload) // 2]
        rows.append((minute, topic, payload))
    trip = [(1, "scans/L1", {"code": "C1", "product": "a"}), (STEAM_ON - 0.3, "scans/R1-in", b"C1")]
    play = played(trip, rows, [(truth.done + 0.3, "scans/R1-out", b"C1")], plant=PLANT)
    passed = fate(play) == "out"

    # A report that is lost shows nothing, and nor does one whose place a later repeat takes.
    lost = victim[2]["phase"] if harm == "lost_phase" else None
    spoiled = victim[2]["phase"] if harm in ("lost_phase", "garbled_phase") else None
    could_be_shown = {
        "dip": shown,
        "short": lost != "cooling" or shown,
        "set_low": True,
        "cold_cans": spoiled != "come_up",
        "no_vent": spoiled != "plateau",
        # A probe that jumps to a value which the core could have had cannot be told from it.
        "slow_core": bool(every and has_probe)
        and truth.f0 < F0_TARGET
        and not (harm == "core_probe" and fault_value == 121 and every > 2),
    }
    if truth.fault and could_be_shown[truth.fault]:
        event("under-processed, and a message could have shown it")
        assert not passed
    elif not truth.fault and not harm:
        event("sound, with its evidence intact")
        assert passed, play.floor.carts["C1"].hold_reason
    assert "event_set_aside" not in play.kinds()
