"""F0, measured and estimated, against a conduction model of a can."""

from itertools import product

import numpy as np
import pytest

from tests.guard.conduction import Can, cycle
from tests.script import (
    PHASE,
    READING,
    WARMING,
    fate,
    go_on,
    loaded,
    phases,
    plant_with,
    played,
    readings,
    unloaded,
)

SIZES = [(0.065, 0.033), (0.073, 0.11), (0.099, 0.118), (0.15, 0.06)]
STEAM_ON = 5


def plant_for(heating, plateau, **more):
    rate, lag = map(float, heating)
    return plant_with(heating_rate_minutes=rate, heating_lag=lag, plateau_minutes=plateau, **more)


def rows_of(retort_c, come_up, until, every=1, offset=0.3, **settings):
    return [
        *loaded(),
        (STEAM_ON, PHASE, {"phase": "come_up"} | settings),
        (STEAM_ON + come_up, PHASE, {"phase": "plateau"}),
        *(
            (STEAM_ON + t, READING, {"retort_c": retort_c(t)})
            for t in np.arange(offset, until, every)
        ),
    ]


def ended(rows, off, end, plant):
    last = [(STEAM_ON + off, PHASE, b"cooling"), (STEAM_ON + end, PHASE, b"done")]
    return played(rows, last, plant=plant).records[0].cycle


def test_the_model_agrees_with_the_series_solution_for_a_cylinder():
    can = Can(0.073, 0.11, biot=1e9)
    f_h = np.log(10) / (60 * 1.6e-7 * ((2.4048 / 0.0365) ** 2 + (np.pi / 0.11) ** 2))
    assert can.tested(0.01, 1) == pytest.approx((f_h, 1.602 * 4 / np.pi), rel=0.03)


def shares_of_the_truth(sizes=SIZES, tests=((5, 1), (15, 0.3)), everies=(1,)):
    """The estimate over the true F0, for come-ups that are like the test's and unlike it."""
    for size, test, every in product(sizes, tests, everies):
        can = Can(*size)
        plateau = round(1.5 * can.f_h)
        plant = plant_for(can.tested(*test), plateau)
        for come_up, shape, dip in ((12, 0.4, 0), (15, 1, 0), (40, 2, 0), (15, 1, 8)):
            retort_c = cycle(come_up, plateau, shape, (plateau / 2, plateau / 6, dip))
            end = come_up + plateau + can.f_h
            rows = rows_of(retort_c, come_up, end, every, initial_c=30)
            estimate = ended(rows, come_up + plateau, end, plant).estimated_f0_minutes
            yield estimate / can.f0(30, retort_c, end)


@pytest.mark.slow
@pytest.mark.parametrize("size", SIZES)
def test_the_estimate_is_never_above_the_true_f0_and_not_far_below(size):
    assert all(0.6 < share <= 1 for share in shares_of_the_truth([size]))


def test_sparse_readings_do_not_raise_the_estimate():
    assert max(shares_of_the_truth(SIZES[1:2], everies=(5, 10))) <= 1


def test_without_an_initial_temperature_it_assumes_cans_near_freezing_and_says_so():
    can, retort_c = Can(0.073, 0.11), cycle(15, 70)
    found = ended(rows_of(retort_c, 15, 120), 85, 120, plant_for(can.tested(10, 0.5), 70))
    assert 0 < found.estimated_f0_minutes <= can.f0(1, retort_c, 120)
    assert "assumes 0 °C" in " ".join(found.basis)


@pytest.mark.parametrize("size", SIZES[:3])
@pytest.mark.parametrize("has_target", [True, False])
def test_after_a_dip_the_advised_minutes_restore_the_true_f0(size, has_target):
    can = Can(*size)
    plateau = round(1.6 * can.f_h)
    dip, heating = (round(0.6 * plateau), round(plateau / 5), 10), can.tested(12, 0.4)
    goal = float(can.f0(30, cycle(12, plateau, 0.4), 12 + plateau + can.f_h))
    plant = plant_for(heating, plateau, f0_target_minutes=goal if has_target else None)
    rows = rows_of(cycle(12, 999, 0.4, dip), 12, 12 + dip[0] + dip[1] + 2, initial_c=30)
    play = played(rows, plant=plant)
    more = play.floor.retorts["R1"].cycle.more_minutes
    told = [alarm.text for alarm in play.alarms if alarm.kind == "restore_f0"]
    assert (f"a plateau {more:.0f} minutes longer" in told[-1], fate(play)) == (
        True,
        "low_temperature",
    )
    longer = cycle(12, plateau + more, 0.4, dip)
    assert goal <= can.f0(30, longer, 12 + plateau + more + can.f_h) < 3 * goal


@pytest.mark.parametrize("every", [1 / 6, 1, 5, 10])
@pytest.mark.parametrize("offset", [0.01, 0.37, 0.8])
def test_measured_f0_is_never_too_high_and_loses_little_at_any_sampling(every, offset):
    can, retort_c = Can(0.073, 0.11), cycle(2, 83)
    times, cores = can.cores(30, retort_c, 110)
    rows = [
        (STEAM_ON + t, READING, {"retort_c": retort_c(t), "core_c": np.interp(t, times, cores)})
        for t in np.arange(offset * every, 109, every)
    ]
    counted = ended(rows_of(retort_c, 2, 0) + rows, 85, 110, plant_with()).f0_minutes
    assert 0.98 - 0.03 * every < counted / can.f0(30, retort_c, 110) <= 1


def test_an_estimate_below_the_target_holds_nothing_and_one_above_it_frees_nothing():
    def end(off, target):
        rows = phases(off=off), WARMING, readings(20, off - 1)
        play = played(loaded(), *rows, plant=plant_for((22, 1.5), 35, f0_target_minutes=target))
        go_on(play, unloaded())
        return fate(play), play.records[0].cycle.estimated_f0_minutes > target

    assert (end(55, 99), end(50, 0.5)) == (("out", False), ("cycle_cut_short", True))
