from retortline.messages.events import Planned
from retortline.messages.outbound import Throttle
from tests.plants import at


def forecast(play):
    return [
        (cart.product, (cart.at - at(0)).total_seconds() / 60)
        for cart in play.floor.lines["L1"].forecast
    ]


def throttle(play, rate):
    asked = Throttle(id=f"t{rate}", at=play.now, rate=rate, expires_at=at(600), reason="")
    play.record(
        Planned(
            id=f"p{rate}", at=play.now, received=play.now, schedule="s", throttles={"L1": asked}
        )
    )
    return asked.id


def make_carts(play, count, gap):
    for _ in range(count):
        play.wait(gap)
        play.scan("L1", f"C{play.sequence}")


def test_the_forecast_follows_the_run_and_its_changeover(play):
    play.make(
        pace=30,
        carts_left=2,
        next=[{"product": "D", "minutes_per_cart": 50, "carts": 9, "changeover_minutes": 20}],
    )
    assert forecast(play) == [("A", 30), ("A", 60), ("D", 130), ("D", 180)]
    play.send("lines/L1/production", product=None)
    assert forecast(play) == []


def test_a_lines_real_pace_is_learnt_and_a_stop_is_not_a_pace(play):
    play.make(pace=20)
    make_carts(play, 6, 30)
    make_carts(play, 1, 70)
    (_, first), (_, second), *_ = forecast(play)
    assert (first, second) == (280, 310)


def test_a_silent_scanner_raises_one_alarm_that_its_next_scan_clears(play):
    play.make(pace=20)
    for _ in range(12):
        play.wait(10)
    assert play.kinds() == ["scanner_silent"]
    make_carts(play, 1, 0)
    assert play.floor.alarms == {}


def test_a_line_that_does_not_acknowledge_raises_an_alarm(play):
    play.make()
    name = throttle(play, 0.5)
    play.wait(5)
    assert (play.kinds(), play.floor.lines["L1"].obeys, play.floor.lines["L1"].rate) == (
        ["throttle_ignored"],
        False,
        1,
    )
    play.send("lines/L1/throttle/ack", throttle=name, rate=0.5)
    assert (play.floor.alarms, play.floor.lines["L1"].obeys) == ({}, True)


def test_a_line_that_acknowledges_and_runs_on_is_found_out(play):
    play.make(pace=10)
    play.send("lines/L1/throttle/ack", throttle=throttle(play, 0.5), rate=0.5)
    make_carts(play, 3, 10)
    assert (play.kinds(), play.floor.lines["L1"].rate) == (["throttle_ignored"], 1)
    make_carts(play, 1, 20)
    assert (play.floor.lines["L1"].obeys, play.floor.lines["L1"].rate) == (True, 0.5)


def test_a_line_that_is_throttled_to_a_stop_is_not_a_silent_scanner(play):
    play.make(pace=20)
    play.send("lines/L1/throttle/ack", throttle=throttle(play, 0), rate=0)
    play.wait(120)
    throttle(play, 1)
    play.wait(20)
    assert play.kinds() == []
    play.wait(60)
    assert play.kinds() == ["scanner_silent"]


def test_one_cart_that_a_stop_delayed_does_not_make_an_obedient_line_look_too_fast(play):
    play.make(pace=10)
    make_carts(play, 1, 45)
    play.send("lines/L1/throttle/ack", throttle=throttle(play, 0.75), rate=0.75)
    make_carts(play, 3, 13)
    assert (play.kinds(), play.floor.lines["L1"].rate) == ([], 0.75)
