"""Retorts that log only their temperature."""

import random
from itertools import pairwise

import numpy as np
import pytest

from retortline.floor.records import CycleRecord
from tests.plants import Floorplay, at, plant_data, small_plant
from tests.script import READING, fate, go_on, plant_with, played

STRAIGHT = [(0, 30), (2, 30), (17, 121.6)]
STEPPED = [(0, 30), (2, 30), (8, 80), (14, 80), (18, 105), (26, 105), (31, 121.6)]


def cooked(heating, plateau, seed=1, dip=(), silent=(0, 0)):
    """The curve runs through these minutes and degrees, with noise, and a reading each 15 s."""
    retorts = [retort | {"phases": "derived"} for retort in plant_data()["retorts"]]
    play, chance = Floorplay(small_plant(retorts=retorts)), random.Random(seed)
    up = heating[-1][0]
    points = [*heating, *((up + m, c) for m, c in dip), (up + plateau, 121.6)]
    points += [(up + plateau + 15, 35), (up + plateau + 18, 35)]
    play.load("C1")
    for (start, first), (end, last) in pairwise(points):
        for step in range(round(4 * (end - start))):
            degrees = first + (last - first) * step / 4 / (end - start)
            if not silent[0] <= start + step / 4 - up < silent[1]:
                play.send("retorts/R1/temperature", retort_c=degrees + chance.uniform(-0.3, 0.3))
            play.wait(0.25)
    play.scan("R1-out", "C1")
    return play


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("heating", [STRAIGHT, STEPPED])
def test_a_whole_process_passes_and_its_record_says_how(heating, seed):
    play = cooked(heating, 35.5, seed)
    (record,) = (each for each in play.records if isinstance(each, CycleRecord))
    assert play.floor.carts == {} and "derived" in " ".join(record.cycle.basis)
    assert (record.cycle.steam_off - record.cycle.temperature_up).total_seconds() <= 60 * 35.8


@pytest.mark.parametrize(
    "spoiled",
    [
        {"heating": STEPPED, "plateau": 34},
        {"heating": STRAIGHT, "plateau": 40, "dip": [(10, 121.6), (11, 118), (12, 121.6)]},
        {"heating": STRAIGHT, "plateau": 40, "dip": [(10, 121.6), (12, 105), (15, 121.6)]},
        {"heating": STRAIGHT, "plateau": 40, "silent": (10, 25)},
    ],
)
def test_a_rest_on_the_way_up_a_dip_and_silence_never_count_as_plateau(spoiled):
    assert "C1" in cooked(**spoiled).holds()


def test_a_silence_splits_the_plateau_and_only_its_longer_part_is_recorded():
    play = cooked(STRAIGHT, 40, silent=(5, 20))
    (record,) = (each for each in play.records if isinstance(each, CycleRecord))
    assert (record.cycle.steam_off - record.cycle.temperature_up).total_seconds() <= 60 * 20.5


def followed(*points, door=()):
    """The curve runs through these minutes and degrees. `door` has the minutes of C1's scans."""
    rows = [(0, "scans/L1", {"code": "C1", "product": "A"})] * bool(door)
    rows += [
        (minute, f"scans/R1-{way}", b"C1") for minute, way in zip(door, ("in", "out"), strict=False)
    ]
    minutes, degrees = zip(*points, strict=True)
    rows += [(t, READING, {"retort_c": np.interp(t, minutes, degrees)}) for t in range(minutes[-1])]
    return played(rows, plant=plant_with(retort={"phases": "derived"}, max_wait_minutes=240))


def whole(start, from_c):
    return [
        (start, from_c),
        (start + 15, 121.6),
        (start + 58, 121.6),
        (start + 70, 35),
        (start + 75, 35),
    ]


@pytest.mark.parametrize("loaded_at", [1, 38])
@pytest.mark.parametrize(
    "before",
    [
        [(0, 30), (8, 58), (40, 58)],
        [(0, 95), (40, 92)],
        [(0, 30), (6, 85), (40, 85)],
        [(0, 60), (10, 35), (20, 55), (40, 50)],
    ],
)
def test_a_warm_retort_makes_no_cycle_and_delays_no_verdict(before, loaded_at):
    play = followed(*before, *whole(41, before[-1][1]), door=(loaded_at, 114))
    (record,) = (each for each in play.records if isinstance(each, CycleRecord))
    assert (fate(play), play.alarms) == ("out", [])
    assert at(41) <= record.cycle.steam_on <= at(48)


def test_an_empty_retort_that_is_heated_leaves_no_record_and_is_free_again():
    play = followed((0, 30), *whole(2, 30), (100, 55), (130, 55))
    assert (play.records, play.alarms, play.floor.retorts["R1"].phase) == ([], [], "idle")


def test_a_cart_that_goes_in_while_the_temperature_rises_earns_nothing():
    assert fate(followed((0, 30), *whole(2, 30), door=(8, 75))) == "unprocessed_cart"


def test_a_cycle_that_runs_cold_is_recorded_and_held():
    play = followed((0, 30), (2, 30), (17, 119), (60, 119), (72, 35), (80, 35), door=(1,))
    assert (fate(play), play.records[0].kind) == ("low_temperature", "cycle")


def test_the_plateau_counts_from_when_the_retort_has_settled():
    swing = [
        (0, 30),
        (2, 30),
        (17, 124),
        (19, 124),
        (21, 120),
        (23, 121.6),
        (60, 121.6),
        (72, 35),
        (80, 35),
    ]
    assert fate(followed(*swing, door=(1, 76))) == "out"


def test_a_sensor_that_never_cools_proves_nothing():
    play = followed((0, 30), (2, 30), (17, 121.6), (70, 121.6), door=(1,))
    go_on(play, [(200, READING, b"30"), (201, "scans/R1-out", b"C1")])
    assert fate(play) == "unproven_cycle"
