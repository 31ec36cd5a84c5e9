"""How fast each line really goes, and whether it obeys its throttle."""

from datetime import datetime

from retortline.floor.arrivals import LAST_CART_WITHIN
from retortline.floor.lines import FloorLine
from retortline.languages.texts import say
from retortline.messages.base import minutes, minutes_between
from retortline.messages.events import Planned, ThrottleAcknowledged
from retortline.plant.calendar import YEAR
from retortline.state_aggregator.lines.forecast import put_line, slowness
from retortline.state_aggregator.step import Step

ACK_WITHIN = minutes(5)
FASTEST_OBEDIENT = 0.8
"""A cart in less than this share of its throttled time came too soon for jitter to explain."""
CARTS_THAT_OUTVOTE_A_STOP = 3
LONGEST_STOP = minutes(45)


def on_cart(step: Step, line: FloorLine, product: str | None) -> tuple[str | None, float]:
    """Count a cart off the line. Returns its forecast's id, and the output lost before it."""
    at = step.event.at
    if at < line.filling_since:
        return None, 0
    expected = line.forecast[0] if line.forecast else None
    is_whole = not any(step.plant.off_shift(line.id, max(line.filling_since, at - YEAR), at))
    if line.product and line.minutes_per_cart and line.carts_left != 0 and is_whole:
        line = _learn(step, line, minutes_between(line.filling_since, at) / line.minutes_per_cart)
    line = line.at_rate(line.rate, at)
    put_line(step, line.cart_made(at))
    if line.silent:
        step.close(("scanner_silent",), line=line.id)
    return expected.id if expected and expected.product == product else None, line.carts_lost


def _learn(step: Step, line: FloorLine, took: float) -> FloorLine:
    """`took` is the cart's time over the announced one."""
    at, usual = step.event.at, slowness(line)
    if len(line.slowness) < CARTS_THAT_OUTVOTE_A_STOP:
        usual = min(usual, 1)
    asked = line.asked_rate(at) if step.plant.throttle_mode == "send" else 1
    real = min(1.0, round(usual / max(took, 1e-3), 2))
    if not line.obeys and line.acknowledged == (line.throttle and line.throttle.id):
        if took * asked >= FASTEST_OBEDIENT * usual:
            return _obeying(step, line.at_rate(asked, at))
        return line.at_rate(real, at)
    if (
        line.filling_rate < 1
        and asked < 1
        and took * max(asked, line.filling_rate) < FASTEST_OBEDIENT * usual
    ):
        line = line.came_too_fast()
        # One quick cart proves little: it may have been under way when the throttle came.
        if line.too_fast >= 2:
            return _disobeying(step, line.at_rate(real, at), say("runs at about {:.0%}", real))
        return line
    is_steady = line.filling_rate > 0 and line.filling_rate == line.rate
    return line.paced(round(max(0.2, min(5.0, took * line.filling_rate)), 4) if is_steady else None)


def _disobeying(step: Step, line: FloorLine, how: str) -> FloorLine:
    if line.obeys:
        text = say(
            "{} was asked to run at {:.0%}, but {}", line.id, line.asked_rate(step.event.at), how
        )
        step.alarm("throttle_ignored", "critical", text, line=line.id)
    return line.disobeying()


def _obeying(step: Step, line: FloorLine) -> FloorLine:
    if not line.obeys:
        step.close(("throttle_ignored",), line=line.id)
    return line.obeying()


def on_ack(step: Step, event: ThrottleAcknowledged) -> None:
    line, ack = step.floor.lines[event.line], event.ack
    if (event.retained and not ack.at) or (
        line.too_fast >= 2 and ack.throttle == line.acknowledged
    ):
        return
    line = line.acknowledging(ack.throttle, ack.rate, event.at)
    if line.throttle and ack.throttle == line.throttle.id and ack.rate <= line.throttle.rate + 0.01:
        line = _obeying(step, line)
    put_line(step, line)


def on_planned(step: Step, event: Planned) -> None:
    for name, throttle in event.throttles.items():
        if line := step.floor.lines.get(name):
            line = line.throttled(throttle, event.at)
            put_line(step, _obeying(step, line) if throttle.rate == 1 else line)


def on_tick(step: Step, now: datetime) -> None:
    for listed in step.plant.lines:
        before = line = step.floor.lines[listed.id]
        throttle = line.throttle
        if line.override and now >= line.override.until:
            line = line.overridden(None)
        if throttle and throttle.rate < 1 and now >= throttle.expires_at:
            line = _obeying(step, line.throttle_expired(now))
        elif throttle and throttle.rate < 1 and step.plant.throttle_mode == "send" and line.obeys:
            overdue = line.rate_changes and now - line.rate_changes[-1] >= ACK_WITHIN
            if overdue and line.acknowledged != throttle.id:
                line = _disobeying(step, line, "has not acknowledged it")
            elif overdue and line.rate > throttle.rate + 0.01:
                line = _disobeying(step, line, say("took {:.0%}", line.rate))
        is_overdue = line.forecast and line.forecast[0].at < now
        off = is_overdue and next(step.plant.off_shift(line.id, now - LAST_CART_WITHIN, now), None)
        if off and off.start <= now - LAST_CART_WITHIN < now < off.end:
            line = line.shift_over(now)
        elif line.forecast and line.filling_rate > 0 and not line.silent and line.rate > 0:
            first = line.forecast[0].at
            if line.rate_changes:
                # A line may have stopped with a cart in hand, which it goes on with only now.
                first = max(first, line.rate_changes[-1] + (first - line.filling_since))
            if now > first + LONGEST_STOP + (line.forecast[0].at - line.filling_since) / 4:
                text = say(
                    "{} is running, but its scanner has read no cart for {:.0f} minutes",
                    line.id,
                    minutes_between(line.filling_since, now),
                )
                step.alarm("scanner_silent", "warning", text, line=line.id)
                line = line.fallen_silent()
        if line is not before:
            put_line(step, line)
